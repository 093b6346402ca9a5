import csv

import numpy as np
import pytest
from shapely import LineString

from gridcalc.inputs import read_inputs
from gridcalc.project import load_project
from tests.inputs.helpers import ROAD, decibels, read, refusal, said, usual
from tests.projects import layer, points, run_project, street, write_project

RECEIVERS = "id,x,y,height\nÉcole,10.5,40.25,1.5\n007,1050.125,-30,4\n"
TRAFFIC = "line,train_type,trains,train_length,speed\nÉst,TER,10.5,80.25,120\nÉst,FRET,4,1200,90\n"
PERIODS = {"day": 7, "evening": 19, "night": 23}


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def with_header(change):
    return lambda text: change(text.split("\n")[0]) + text[text.index("\n") :]


FORMS = {
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "bars": lambda text: text.replace(",", " | ").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "decimal commas": lambda text: continental(text).encode(),
    "quoted decimal commas": lambda text: "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in continental(text).splitlines()
    ).encode(),
    "thousands": lambda text: continental(text).replace("1050", "1.050").replace("1200", "1\u00a0200").encode(),
    "spaced thousands": lambda text: continental(text).replace("1050", "1 050").encode(),
    "units and a total": lambda text: (
        with_header(lambda header: f"{header}\n-,m,[m],m")(text) + "Total,1,2,3"
    ).encode(),
    "remarks": lambda text: f"# exported\n{text}# end, at last\nSource: own survey\n".encode(),
    "sep line": lambda text: f"sep=;\n{continental(text)}".encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: continental(text).replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "capitals": lambda text: with_header(str.upper)(text).encode(),
    "spaced names": lambda text: with_header(lambda header: header.replace("_", " ").title())(text).encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n,,,\n\n")).encode(),
    "title": lambda text: f"Survey, phase 2;;;\nDate;3.5.2024;;\n\n{continental(text)}".encode(),
    "trailing separators": lambda text: text.replace("\n", ",,\n").encode(),
}


def tables_in(folder, form):
    folder.mkdir()
    (folder / "points.csv").write_bytes(form(RECEIVERS))
    (folder / "traffic.csv").write_bytes(form(TRAFFIC))
    keys = {"emission": "kilde", "join": {"path": "traffic.csv", "key": "line"}}
    return {"sources": [layer([ROAD], line="Ést") | keys], "points": {"path": "points.csv"}}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them_give_the_same_levels(tmp_path, form):
    result = run_project(tmp_path / "a", **tables_in(tmp_path / "a", FORMS[form])).points
    clean = run_project(tmp_path / "b", **tables_in(tmp_path / "b", str.encode)).points
    assert result["id"].tolist() == ["École", "007"]
    assert result.geometry.x.tolist() == [10.5, 1050.125]
    assert result[["height", "laeq", "lamax"]].equals(clean[["height", "laeq", "lamax"]])
    assert result["laeq"].notna().all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id;x;y\na;1,234;40\n", ['"1,234" may be 1.234 or 1234', "decimal =", "line 2"]),
        ("id;x;y\na;1.234;40\n", ['"1.234" may be 1.234 or 1234']),
        ("id,x,y\na,10,5,40,25\n", ["line 2 has 5 cells", "decimal marks"]),
        ("id,x,y,X\na,1,2,3\n", ["x and X"]),
        ("id,x,y,y\na,1,2,3\n", ["has y twice"]),
        ("10,40\n20,40\n", ["no header"]),
        ("id,a,b\n1,10,40\n", ["no x and y", "columns = { x"]),
        ("id,x,y\na,10,40\nb,,40\n", ["have no x or no y", "line 3"]),
        ("id,x,y\na,ten,40\n", ['"ten"', "line 2"]),
        ('x,y,id\n1,2,"a\n3,4,b\n', ["quote on line 2 is never closed"]),
        ("id,wkt\na,POINT (1)\n", ["no readable WKT"]),
        ("id,x,y\nMill Lane,,\nb,1,2\n", ["have no x or no y", "line 2"]),
        ("id,x,y\n", ["holds no receivers"]),
    ],
)
def test_an_ambiguous_or_broken_table_says_why(tmp_path, text, words):
    (tmp_path / "points.csv").write_text(text)
    message = refusal(tmp_path, points={"path": "points.csv"})
    assert all(word in message for word in ("points.csv", *words)), message


def test_the_decimal_mark_and_the_encoding_can_be_stated(tmp_path):
    (tmp_path / "points.csv").write_bytes("id;Ost;Nord\nŁódź;1,234;40\n".encode("cp1250"))
    keys = {"path": "points.csv", "columns": {"x": "ost", "y": "nord"}, "encoding": "cp1250"}
    for mark, x in ((",", 1.234), (".", 1234)):
        inputs = read(tmp_path, points=keys | {"decimal": mark})
        assert (inputs.point_ids.tolist(), inputs.points.x.tolist()) == (["Łódź"], [x])


def roads(**keys):
    lines = [LineString([(0, y), (100, y)]) for y in (0, 1, 2)]
    columns = {
        "TV_D": [110, 1020, 0],
        "HV_D": [10, 20, 0],
        "PVMT": ["NL05", "nl05", "0"],
        "Road class": ["A", "b", None],
    }
    return [layer(lines, height=0.5, **columns) | keys]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("10 * log10(TV_D - hv_d)", [20, 30, -np.inf]),
        ("-2^2 + 2 ** 3 ^ 0 * 3 - 8 / 4 / 2", [1, 1, 1]),
        ("if(TV_D > 0, 100 * HV_D / (TV_D - HV_D), 7)", [10, 2, 7]),
        ("max(min(HV_D, 15), 1, abs(-2)) + sqrt(4)", [12, 17, 4]),
        ("if(\"Road class\" in ('a', 'c') or \"Road class\" is null, 1, 2)", [1, 2, 1]),
        ("if(PVMT = 'NL05' AND NOT HV_D <> 20, 1, 2)", [2, 1, 2]),
        ("3 * not HV_D = 20", [3, 0, 3]),
        ("HV_D not in (20) * 4 + 2^-1", [4.5, 0.5, 4.5]),
        pytest.param("+".join(["0.01"] * 700), [7, 7, 7], id="a long sum"),
    ],
)
def test_arithmetic_on_columns(tmp_path, expression, expected):
    [sources] = read(tmp_path, sources=roads(columns={"lw_1000": expression})).layers
    assert sources.power[:, 0, 4] == pytest.approx(10 ** (np.array(expected) / 10))


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("__import__('os').getcwd()", "cannot read"),
        ("open('x')", "no function open"),
        ("TV_D.real", "cannot read"),
        ("TV_X", "Did you mean TV_D?"),
        ("HV_D / TV_D", "1 of 3 sources get no number"),
        ("log10(HV_D - 15)", "2 of 3 sources get no number"),
        ("9^9^9^9", "lw_1000 = inf"),
        ("(" * 100 + "1" + ")" * 100, "nested beyond the limit"),
        ("1+" * 3000 + "1", "over the limit"),
        ("1,5", "out of place"),
        ("1 + 2)", ") is out of place"),
        ("max(1, 2", "expected ) before the end"),
        ("1 + * 2", "expected a column or a number before *"),
        ("TV_D is empty", "write `is null`"),
        ("PVMT + 1", "no number in the column PVMT"),
        ("hourly(TV_D)", "profile ="),
    ],
    ids=lambda text: text[:20],
)
def test_expressions_are_never_python_and_never_silent(tmp_path, expression, words):
    assert words in refusal(tmp_path, sources=roads(columns={"lw_1000": expression}))


def test_a_row_filter(tmp_path):
    inputs = read(tmp_path, sources=roads(where="TV_D > 100 and \"road class\" != 'B'", values={"lwa": 70}))
    assert inputs.layers[0].ids.tolist() == ["0"]
    assert "keeps 1 of 3 rows" in said(inputs)
    assert "keeps none" in refusal(tmp_path, sources=roads(where="TV_D < 0"))
    assert "where = 'TV_D >': expected a column" in refusal(tmp_path, sources=roads(where="TV_D >"))


def test_a_look_up_table_makes_a_column(tmp_path):
    keys = {"lookups": {"surface_db": {"column": "pvmt", "table": {"NL05": -2, "*": 0}}}}
    [sources] = read(tmp_path, sources=roads(columns={"lw_1000": "80 + surface_db"}, **keys)).layers
    assert decibels(sources.power[:, 0, 4]) == pytest.approx([78, 78, 80])


@pytest.mark.parametrize(
    ("profile", "flows"),
    [
        ("flat", [100, 100, 100]),
        ({"day": 0.8, "evening": 0.15, "night": 0.05}, [160, 90, 15]),
        ([0] * 7 + [5] * 12 + [8] * 4 + [8], [120, 192, 24]),
    ],
)
def test_hourly_flows_from_daily_ones(tmp_path, profile, flows):
    keys = {"profile": profile, "columns": {"lw_1000": "10 * log10(hourly(AADT))"}}
    [sources] = read(tmp_path, sources=[layer([ROAD], height=1, AADT=2400) | keys], periods=PERIODS).layers
    assert sources.power[0, :, 4] == pytest.approx(flows)


def test_a_join_adds_up_a_features_rows_and_reports_strays(tmp_path):
    (tmp_path / "power.csv").write_text("road,lane,lw_1000\n01,1,80\n1.0,2,80\n9,1,99\n")
    keys = {"join": {"path": "power.csv", "key": "road", "layer_key": "pk", "add_by": ["lane"]}}
    two_roads = layer([ROAD, LineString([(0, 5), (9, 5)])], height=1, pk=[1, 2]) | keys
    assert "1 of 2 sources have no lw_1000" in refusal(tmp_path, sources=[two_roads])
    inputs = read(tmp_path, sources=[two_roads | {"values": {"lw_1000": 60}}])
    assert inputs.layers[0].power[:, 0, 4] == pytest.approx([2e8, 1e6])
    assert "1 rows match no feature" in said(inputs)
    assert "1 of 2 sources have no row in power.csv" in said(inputs)
    assert "hold the same keys" in refusal(tmp_path, sources=[layer([ROAD], height=1, pk=5) | keys])


def test_a_receiver_named_like_a_formula_stays_text(tmp_path):
    names = ["=1+1", "+A1", "@x", "-2+3"]
    result = run_project(tmp_path, **usual({"points": points(*[(10 * n, 40) for n in range(4)], ids=names)}))
    assert result.points["id"].tolist() == names
    with (tmp_path / "out" / "points.csv").open(encoding="utf-8-sig") as file:
        written = [row["id"] for row in csv.DictReader(file)]
    assert all(cell.endswith(name) and cell[0] not in "=+-@" for cell, name in zip(written, names, strict=True))


def test_words_in_a_cell_are_not_taken_for_the_header(tmp_path):
    (tmp_path / "r.csv").write_text('id,wkt\nnorth x,"POINT Z (40 5 2)"\n')
    project = write_project(tmp_path, **street(1, grid=None), points={"path": "r.csv", "z": "height"})
    assert read_inputs(load_project(project)).point_ids.tolist() == ["north x"]
