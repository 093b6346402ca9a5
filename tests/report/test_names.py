"""Names appear as typed, whatever they would mean to typst, XML, matplotlib or a spreadsheet."""

import zipfile

import openpyxl
import pytest
from shapely import Point

from gridcalc.maps.lettering import without_font
from tests.projects import command, layer, points, write_project
from tests.report.reading import counts, records, sheets, squeezed, texts, word_lines

TITLE = r'#import "@preview/x:1.0.0": * $\frac{a}$ <w:b/> &amp; *Süd*'
CLIENT = "= Heading // not a comment /* nor this */ `raw` _it_ @ref <label> -- 'office' ... ~ ]"
LAYER = "=fan/[1]:*?'"
CASE = '=HYPERLINK("x") #panic() $\\nonsense$'
NAMES = [
    "=1+1",
    "+SUM(A1)",
    "@cmd",
    "#N/A",
    "'quoted",
    "007",
    "<r>A & B</r>",
    r"$x^{2$ \alpha",
    "$\\nonsense$",
    "]]><w:t>&lt;",
    "Čerňák Ørsted Nguyễn",
    "Ωμέγα Москва",
    "Averyveryverylongnamewithoutanyspaceinitatallthatmustbreaksomewhere0123456789",
]
CONTROLS = {"bell\a null\0": r"bell\u0007 null\u0000", "back\u202ewards": r"back\u202Ewards"}
SCRIPTS = ["東京駅", "שלום", "محطة"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, ids = tmp_path_factory.mktemp("names"), [*NAMES, *SCRIPTS, "bell\a", "back\u202ewards", "a_x0041_b"]
    project = write_project(
        folder,
        name=TITLE,
        report={"client": CLIENT, "site": "bell\a null\0", "author": "back\u202ewards"},
        sources=[layer([Point(0, 0)], id="=2+2", height=2, lw_1000=100) | {"name": LAYER, "propagation": "simple"}],
        points=points(*((40 + 30 * (n % 5), 20 * (n // 5), 2) for n in range(len(ids))), ids=ids),
        cases=[{"name": CASE, "changes": [{"layer": LAYER, "gain": 3}]}],
        criteria={"limits": {"laeq": 50}},
        treatments={},
    )
    outcome = command("run", project, "--report")
    assert outcome.status == 0, outcome.stderr
    return folder / "out", texts(folder / "out"), outcome.stderr


@pytest.mark.parametrize("name", [TITLE, CLIENT, LAYER, CASE, *NAMES])
def test_a_name_is_in_all_three_as_typed(report, name):
    assert all(counts(report[1], name))


def test_names_are_whole_cells_with_nothing_added(report):
    folder, book = report[0], sheets(report[0])
    assert {*NAMES, *SCRIPTS, "a_x0041_b", TITLE, CLIENT, CASE} <= set(word_lines(folder))
    for sheet in ("Receivers", "Cases LAeq,24h", "Governing cases"):
        assert {*NAMES, *SCRIPTS} <= {row["Receiver"] for row in records(book[sheet])}
    assert {"=1+1", "+SUM(A1)", "007"} <= {row["Receiver"] for row in records(book["Quick barriers"])}
    assert f"=2+2 ({LAYER})" in {row["Source"] for row in records(book["Allowances"])}


def test_control_characters_are_spelt_out(report):
    for spelt in CONTROLS.values():
        assert all(counts(report[1], spelt))


@pytest.mark.parametrize("name", SCRIPTS)
def test_another_script_is_in_the_pdf_or_the_lack_of_a_font_is_said(report, name):
    _, read, stderr = report
    if without_font(name):
        assert "no installed font has" in stderr
    else:
        assert squeezed(name) in read["pdf"] or squeezed(name)[::-1] in read["pdf"]  # as drawn, from the left


def test_the_workbook_holds_no_formula_no_error_and_no_escape(report):
    path = report[0] / "report.xlsx"
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    with zipfile.ZipFile(path) as parts:
        xml = b"".join(map(parts.read, parts.namelist()))
    assert b"a_x005F_x0041_b" in xml and b"a_x0041_b" not in xml  # Excel would read the second as "aAb"
