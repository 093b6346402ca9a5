"""The scene that a result keeps gives what the project's files give."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

from gridcalc.errors import InputError
from gridcalc.model import apply_case, read_model
from gridcalc.model.snapshot import read_snapshot, write_snapshot
from gridcalc.model.stored_terrain import has_ground
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.hashes import FeatureHashes
from gridcalc.tiles.plan import make_plan
from tests.projects import CRS, layer, points, write_project

CONFIGS = Path(__file__).parents[2] / "configs"


def kept(model, folder):
    plan = make_plan(model)
    write_snapshot(folder, model, plan.fingerprint, [tile.places.bounds for tile in plan.tiles])
    return read_snapshot(Result(LocalStorage(folder), {"fingerprint": plan.fingerprint}))


def content(model):
    site = model.inputs.site
    layers = (site.buildings, site.barriers, site.ground, *model.inputs.layers)
    hashes = [FeatureHashes(features, with_emission=True).rows.tolist() for features in layers]
    return hashes, [list(features.ids) for features in model.inputs.layers], model.settings


@pytest.mark.parametrize("example", ["factory", "railway", "road-barrier", "nordic-rail"])
def test_an_example_is_kept_to_the_last_bit_and_can_be_edited_without_its_files(example, tmp_path):
    model = read_model(load_project(shutil.copytree(CONFIGS / example, tmp_path / "inputs")))
    shutil.rmtree(tmp_path / "inputs")
    restored = kept(model, tmp_path)
    assert content(restored) == content(model)
    x, y = model.inputs.layers[0].geometry[0].centroid.coords[0]
    changes = [{"layer": each.name, "id": each.ids[0], "gain": -3} for each in model.inputs.layers]
    case = Case(name="all", changes=changes, barriers=[{"line": [(x, y + 3), (x + 9, y + 3)], "height": 2}])
    assert content(apply_case(restored, case)) == content(apply_case(model, case)) != content(model)


def test_of_a_large_raster_only_what_the_receivers_can_hear_is_kept(tmp_path):
    altitudes = np.random.default_rng(0).uniform(0, 1, (1800, 1800)).astype("float32")
    profile = {"width": 1800, "height": 1800, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(tmp_path / "dem.tif", "w", transform=rasterio.Affine(1, 0, 0, 0, -1, 1800), **profile) as file:
        file.write(altitudes, 1)
    project = write_project(
        tmp_path,
        calculation={"search_radius": 50},
        terrain={"path": "dem.tif"},
        sources=[layer(shapely.points([(110, 110), (1700, 1700)]), height=2, lwa=90)],
        grid={"spacing": 10, "bounds": [0, 0, 1800, 1800], "corridor": 20, "tile": 8},
    )
    model = read_model(load_project(project))
    restored = kept(model, tmp_path / "out")
    windows = [each.inputs.site.terrain.near((1690, 1690, 1720, 1720), 51).z for each in (model, restored)]
    assert np.array_equal(*windows) and len(list((tmp_path / "out/map.scene/terrain").iterdir())) < 12
    assert has_ground(restored, 120, 100) and not has_ground(restored, 900, 900)


def test_the_scene_of_another_run_or_format_is_refused(tmp_path):
    project = write_project(tmp_path, sources=[layer([shapely.Point(0, 0)], height=1, lwa=90)], points=points((9, 9)))
    kept(read_model(load_project(project)), tmp_path)
    path = tmp_path / "map.scene/index.json"
    index = json.loads(path.read_text())
    for change, said in (({"fingerprint": "other"}, "not the one that made"), ({"format_version": 99}, "Upgrade")):
        path.write_text(json.dumps(index | change))
        with pytest.raises(InputError, match=said):
            read_snapshot(Result(LocalStorage(tmp_path), {"fingerprint": index["fingerprint"]}))
