"""A result is handed on. It holds no column that was not read, and no folder of the machine that made it."""

import json
import shutil
import zipfile
from pathlib import Path

import pyarrow.parquet
import pytest
import shapely

import gridcalc
from gridcalc.model import apply_case
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project.cases import Case
from gridcalc.project.portable import portable_path
from gridcalc.report import write_report
from gridcalc.store.records import CODEC, decode
from tests.projects import command, layer, points, write_project
from tests.stored.make import write_inputs

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")


def unpacked(path):
    data = path.read_bytes()
    if data.startswith(b"PAR1"):
        return data + repr(pyarrow.parquet.read_table(path).to_pydict()).encode()
    if zipfile.is_zipfile(path) and data.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    return bytes(CODEC.decode(data)) if data.startswith(b"\x28\xb5\x2f\xfd") and decode(data) else data


def files_with(text, folder):
    spellings = text.encode(), text.encode("utf-32-le")
    files = filter(Path.is_file, folder.rglob("*"))
    return [str(path) for path in files if any(spelling in unpacked(path) for spelling in spellings)]


def test_results_versions_reports_and_comparisons_hold_no_unread_column_and_no_absolute_path(tmp_path):
    (home := tmp_path / "home-of-jane").mkdir()
    project, made = write_inputs(inputs := home / "inputs"), home / "made"
    for path in inputs.glob("*.geojson"):
        content = json.loads(path.read_text())
        for feature in content["features"]:
            feature["properties"] |= {"owner": "Mrs Confidential"}
        path.write_text(json.dumps(content))
    (afar := tmp_path / "a/b").mkdir(parents=True)
    case = {
        "format_version": 1,
        "name": "other",
        "set": {"barriers.path": shutil.copy(inputs / "barriers.geojson", afar)},
    }
    (inputs / "cases").mkdir()
    (inputs / "cases/other.case.json").write_text(json.dumps(case))
    options = "--set", "calculation.quality=draft", "--set", "calculation.reflection_order=0", "--set", "cases=[]"
    for arguments in (
        ("run", project, "--out", made / "out", *options),
        ("refresh", project, "--store", made / "store", *options),
        ("compare", made / "out", f"{made}/store@1", "--out", made / "difference"),
    ):
        outcome = command(*arguments)
        assert outcome.status == 0, outcome.stderr
    write_report(made / "out", formats=["xlsx"])
    assert files_with("light_flow", made / "out/map.scene") and files_with("garden", made / "store/objects")
    for secret in ("Confidential", "home-of-jane", tmp_path.name):
        assert files_with(secret, made) == []
    summary = json.loads((made / "out/cases/other/run.json").read_text())
    assert {"dem.tif", "by-law.toml", "../../a/b/barriers.geojson"} <= summary["input_hashes"].keys()


@pytest.mark.parametrize(
    ("folder", "path", "shown"),
    [
        ("/data", "/data/gis/roads.shp", "gis/roads.shp"),
        ("/home/jane/town", "/home/jane/gis/roads.shp", "../gis/roads.shp"),
        ("/home/jane", "/home/john/roads.shp", "elsewhere-*/roads.shp"),
        ("/", "/srv/gis/roads.shp", "elsewhere-*/roads.shp"),
    ],
)
def test_a_path_from_afar_keeps_only_its_name(folder, path, shown):
    found = Path(portable_path(Path(path), Path(folder)))
    assert found.match(shown) and len(found.parts) == len(Path(shown).parts)


def test_a_case_on_the_stored_tables_equals_one_on_the_files(tmp_path):
    """Two fans differ only in a column that is not kept, and a third row is a copy."""
    fans = layer([shapely.Point(0, 0)] * 3, id="fan", height=2, maker=["A", "B", "B"], **{"rated:power": 87})
    project = write_project(
        tmp_path,
        sources=[fans | {"name": "plant", "columns": {"lw_1000": "rated:power + 3"}}],
        points=points((50, 0)),
    )
    result = gridcalc.run(project)
    stored = read_snapshot(result)
    assert "maker" not in stored.inputs.frames.sources[0].table
    quieter = apply_case(stored, Case(name="quieter", changes=[{"layer": "plant", "gain": -10}]))
    assert len(quieter.inputs.layers[0]) == 2
    assert quieter.inputs.layers[0].power.sum() == pytest.approx(stored.inputs.layers[0].power.sum() / 10)
