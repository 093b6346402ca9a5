import hashlib
import json
import shutil
import sys

import pypdfium2
import pytest
from shapely import Point

import gridcalc
from gridcalc.report.atlas import Atlas
from tests.projects import command, layer, points, street, write_project
from tests.report.reading import counts, pdf_pages, records, sheets, squeezed, texts, word_lines

FILES = ["report.docx", "report.pdf", "report.xlsx"]


def fan(**changes):
    """By hemispherical spreading, 100 - 20 lg r - 8: 52 dB at 100 m and 72 dB at 10 m."""
    source = layer([Point(0, 0)], height=2, lw_1000=100) | {"name": "fan", "propagation": "simple"}
    return {"sources": [source], "points": points((100, 0, 2), (0, 10, 2), ids=["far", "near"])} | changes


def reports_in(folder):
    return sorted(path.name for path in folder.glob("*report.*"))


def pictures(folder):
    pdf = pypdfium2.PdfDocument((folder / "report.pdf").read_bytes())
    return [part for page in pdf for part in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A result with points only, which was moved away from its inputs before the report was written."""
    root = tmp_path_factory.mktemp("plain")
    about = {"client": "Town council", "author": "Acoustics office", "reference": 4711, "date": "1 May 2030"}
    gridcalc.run(write_project(root / "project", name="Fan noise", report=about, **fan()))
    hashes = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in root.glob("project/*.geojson")}
    shutil.move(root / "project/out", root / "moved")
    shutil.rmtree(root / "project")
    outcome = command("report", root / "moved")
    assert outcome.status == 0, outcome.stderr
    return root / "moved", hashes, texts(root / "moved")


def test_a_plain_result_gets_its_levels_and_no_verdict_in_all_three(plain):
    folder, _, read = plain
    assert reports_in(folder) == FILES
    assert counts(read, "The highest LAeq,24h at the 2 receivers is 72.0 dB (near)") == [1, 1, 1]
    assert counts(read, "gives levels and no verdict") == [1, 1, 1]
    assert counts(read, "far 100.0 0.0 2.0 52.0")[:2] == [1, 1]
    assert [row["LAeq,24h"] for row in records(sheets(folder)["Receivers"])] == pytest.approx([52, 72], abs=0.02)
    assert len(pictures(folder)) == 1


def test_the_inputs_are_named_with_their_hashes_and_their_sound_power(plain):
    folder, hashes, read = plain
    assert len(hashes) == 2
    for name, sha256 in hashes.items():
        assert counts(read, name + sha256) == [1, 1, 1]
    assert counts(read, str(folder.parent)) == [0, 0, 0]
    assert [row["Lw 1000 (dB)"] for row in records(sheets(folder)["Sources fan"])] == [100]
    assert counts(read, "There is no [terrain], so the ground is flat") == [1, 1, 1]


def test_the_title_page_the_contents_and_the_page_numbers(plain):
    folder, _, _ = plain
    cover, contents, *_ = pages = list(map(squeezed, pdf_pages(folder)))
    assert all(squeezed(text) in cover for text in ("Fan noise", "Client Town council", "Reference 4711", "1 May 2030"))
    assert all(f"Page{n}of{len(pages)}" in page for n, page in enumerate(pages[1:], 2))
    assert f"Sign-off{len(pages)}" in contents.replace(".", "")
    assert "PreparedbyCheckedbyApprovedby" in pages[-1]
    assert [line for line in word_lines(folder)[-15:] if line] == ["Prepared by", "Checked by", "Approved by"]


def test_the_conformity_table_holds_only_what_was_run(plain):
    folder, _, read = plain
    rows = records(sheets(folder)["Conformity"])
    assert [row["Case"] for row in rows] == ["simple point", "simple line", "simple area by total power"]
    assert rows[0]["Expected"] == 52 and {row["Result"] for row in rows} == {"pass"}
    assert counts(read, "claims no conformity with any standard") == [1, 1, 1]
    assert counts(read, "another engine") == [0, 0, 0]


def test_a_supplied_case_that_fails_and_another_engine_are_both_said(plain, tmp_path, shared):
    folder = shutil.copytree(plain[0], tmp_path / "result")
    run = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(run | {"engine_version": "0123abcd"}))
    file = json.loads((shared / "cases/cnossos_road.json").read_text())
    file["cases"] = file["cases"][:2]
    file["cases"][1]["expected_lw_per_m_db"] = [db + 1 for db in file["cases"][1]["expected_lw_per_m_db"]]
    (tmp_path / "cases.json").write_text(json.dumps(file))
    assert command("report", folder, "--validate", tmp_path / "cases.json").status == 0
    read = texts(folder)
    assert counts(read, "passed 4 of 5 reference cases, and FAILED 1") == [1, 1, 1]
    assert counts(read, "computed by another engine, 0123abcd") == [1, 1, 1]


def test_a_later_run_removes_the_report_but_keeps_what_a_person_edited(plain, tmp_path):
    folder = shutil.copytree(plain[0], tmp_path / "out")
    (folder / "report.docx").write_bytes(b"signed")
    outcome = command("run", write_project(tmp_path, **fan()))
    [kept] = reports_in(folder)
    assert kept.startswith("superseded-") and (folder / kept).read_bytes() == b"signed"
    assert f"report.docx was edited after gridcalc wrote it, and is kept as {kept}" in outcome.stderr


def test_somebody_elses_report_is_neither_replaced_nor_removed(tmp_path):
    project = write_project(tmp_path, **fan())
    gridcalc.run(project)
    (tmp_path / "out/report.pdf").write_bytes(b"mine")
    outcome = command("report", tmp_path / "out")
    assert outcome.status == 2 and "report.pdf, which gridcalc did not write" in outcome.stderr
    gridcalc.run(project)
    assert reports_in(tmp_path / "out") == ["report.pdf"] and (tmp_path / "out/report.pdf").read_bytes() == b"mine"


def test_a_missing_extra_gives_the_install_line_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    for arguments in (("report", tmp_path), ("run", write_project(tmp_path, **fan()), "--report")):
        outcome = command(*arguments)
        assert outcome.status == 2 and 'pip install ".[report]"' in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_a_folder_that_is_no_result_is_refused(tmp_path):
    outcome = command("report", tmp_path)
    assert outcome.status == 2 and "not a finished result" in outcome.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_long_table_is_cut_in_the_documents_and_whole_in_the_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.report.workbook.SHEET_ROWS", 42)
    receivers = points(*((10 * (100 - n), 0, 2) for n in range(100)), ids=[f"R{n:03}" for n in range(100)])
    project = write_project(tmp_path, **fan(points=receivers, calculation={"search_radius": 2000}))
    assert command("run", project, "--report").status == 0
    read, book = texts(tmp_path / "out"), sheets(tmp_path / "out")
    assert counts(read, "These are the 40 loudest of 100 rows")[:2] == [1, 1]
    assert all(counts(read, "R060")) and counts(read, "R059")[:2] == [0, 0]
    parts = [records(book[name]) for name in ("Receivers", "Receivers (2)", "Receivers (3)")]
    assert [len(part) for part in parts] == [40, 40, 20]
    assert [row["Receiver"] for part in parts for row in part] == [f"R{n:03}" for n in range(100)]


def test_a_large_grid_is_thinned_for_its_map_but_not_for_its_areas(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.report.atlas.PICTURE_CELLS", 10)
    monkeypatch.setattr("gridcalc.maps.grid.BLOCK_CELLS", 7)
    result = gridcalc.run(write_project(tmp_path, **fan(grid={"bounds": [0, 0, 290, 230], "tile": 7})))
    survey, levels = Atlas(result).survey("laeq"), result.grid["laeq"].to_numpy()
    assert (survey.cells == levels[::3, ::3]).all()
    assert survey.by_band.total() == 29 * 23 and survey.by_band[50] == ((levels >= 50) & (levels < 55)).sum()


def test_a_published_version_and_its_export_get_the_same_report(tmp_path):
    project, store = write_project(tmp_path, **street(2, facades={})), tmp_path / "store"
    assert command("refresh", project, "--store", store).status == 0
    assert command("versions", "export", store, tmp_path / "export").status == 0
    assert command("report", f"{store}@1").status == command("report", tmp_path / "export").status == 0
    published, exported = store / "reports/1", tmp_path / "export"
    assert counts(texts(published), "Published version 1") == [1, 1, 1]
    for name in ("Buildings", "Façade points", "Areas"):
        assert sheets(published)[name] == sheets(exported)[name]
    assert [bytes(part.get_data()) for part in pictures(published)] == [
        bytes(part.get_data()) for part in pictures(exported)
    ]
    # 6 by 12 cells of 0.01 ha, of which each of the four houses covers two
    assert sum(row["LAeq,24h"] for row in records(sheets(published)["Areas"])) == pytest.approx(0.64)
    assert command("versions", "verify", store).status == 0


def test_a_site_that_stays_in_its_files_gives_the_same_map_unless_it_is_too_crowded(tmp_path, monkeypatch):
    result = gridcalc.run(write_project(tmp_path, **street(2)))
    held = Atlas(result).levels("laeq").png()
    monkeypatch.setattr("gridcalc.model.snapshot.is_few", lambda _: False)
    assert Atlas(result).levels("laeq").png() == held
    monkeypatch.setattr("gridcalc.report.atlas.MOST_OPENED", 3)
    assert Atlas(result).levels("laeq").png() != held
