"""A job reads files as `run` does, but follows no reference out of the data folder."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shapely import Point, box

from gridcalc.service.confinement import Forbidden, job_environment, load_confined
from tests.inputs.helpers import EAST, NORTH, ROAD, features, moved, write_raster
from tests.projects import write_project

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
IN_FEET = '<PAMDataset><PAMRasterBand band="1"><UnitType>ft</UnitType></PAMRasterBand></PAMDataset>'


@pytest.fixture
def data(tmp_path):
    (data := tmp_path / "data").mkdir()
    features([moved(box(10, 10, 20, 20))], height=6.0).to_file(data / "town.gdb", driver="OpenFileGDB")
    features([moved(ROAD)], height=1.0, lw_1000=80.0).to_file(data / "road.tab", driver="MapInfo File")
    features([moved(Point(50, 40))], height=2.0).to_file(data / "points.gml", driver="GML")
    features([moved(box(0, 30, 90, 90))], g=1.0).to_file(data / "ground.kml", driver="LIBKML")
    write_raster(data / "dem.tif", np.full((20, 20), 100), EAST - 50, NORTH + 100, 10)
    (data / "dem.tif.aux.xml").write_text(IN_FEET)
    files = {"buildings": "town.gdb", "points": "points.gml", "ground": "ground.kml", "terrain": "dem.tif"}
    write_project(data, sources=[{"path": "road.tab"}], **{role: {"path": name} for role, name in files.items()})
    return data


def test_a_job_reads_these_formats_and_a_rasters_sidecar(data):
    load_confined(data, Path("project.toml"), [], is_text=False)
    script = """if True:
        from gridcalc.inputs import read_inputs
        from gridcalc.project import load_project
        print(*read_inputs(load_project("project.toml")).site.buildings.roof_m)
    """
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=data, env=os.environ | job_environment(), capture_output=True
    )
    assert float(done.stdout or "nan") == pytest.approx(30.48 + 6), done.stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("road.tab", "!table\n" + "\n" * 70_000 + 'Open Table "../other" Hide\nCreate View road As\n'),
        ("road.tab", '!table\nbegin_metadata\n"\\IsSeamless" = "TRUE"\nend_metadata\n'),
        ("dem.tif.aux.xml", '<PAMDataset><MDI key="OVERVIEW&#95;FILE">../other.tif</MDI></PAMDataset>'),
    ],
    ids=["view", "seamless", "overview"],
)
def test_a_file_that_names_others_is_refused(data, name, text):
    (data / name).write_text(text)
    with pytest.raises(Forbidden, match="refers to other files"):
        load_confined(data, Path("project.toml"), [], is_text=False)


def test_a_link_in_a_geodatabase_is_refused_whichever_part_is_named(data):
    (data / "town.gdb/a0000000f.gdbtable").symlink_to(data.parent)
    for path in ("town.gdb", "town.gdb/a00000001.gdbtable"):
        with pytest.raises(Forbidden, match="outside the data folder"):
            load_confined(data, Path("project.toml"), [f"buildings.path={path}"], is_text=False)
