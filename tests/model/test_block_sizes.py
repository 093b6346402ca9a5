"""Cleaning by block gives what one block gives, whatever their size."""

import json
import pickle

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from shapely import LineString, box

import gridcalc
from gridcalc.errors import InputError
from gridcalc.inputs.blocks.layer import Blocked
from gridcalc.model import apply_case, read_model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.stages import Stages
from tests.projects import CRS, layer, points, write_project


class Afar(Stages):
    """As a worker sees its job."""

    def run(self, stage, function, jobs):
        return (function(*pickle.loads(pickle.dumps(job.arguments()))) for job in jobs)


def in_blocks_of(patch, side_m, batch_rows=50):
    patch.setattr("gridcalc.inputs.blocks.squares.SIDE_M", side_m)
    patch.setattr("gridcalc.inputs.blocks.squares.FEW_ROWS", 0)
    patch.setattr("gridcalc.inputs.shapes.BATCH_ROWS", batch_rows)


def write_town(folder, **changes):
    """All of it crosses the borders at 64, 128 and 192 m."""
    random = np.random.default_rng(3)
    steps = [(x + dx, 150 + dy) for x in range(56, 72) for dx, dy in ((0, x - 56), (1, x - 56))]
    houses = [
        *((box(x, 20, x + 10, 30), 6 + x % 3) for x in range(0, 250, 10)),  # a terrace
        *((box(x, 40, x + 12, 50), 7) for x in range(0, 250, 10)),  # one building, drawn as a chain
        *((box(x, 58, x + 9.95, 70), 5 + x % 7) for x in range(0, 250, 10)),  # slits
        *(
            (box(x, y, x + 18, y + 14), random.choice([6, 6, 9]))
            for x, y in random.uniform((0, 90), (230, 130), (40, 2))
        ),
        (shapely.Polygon([*steps, (72, 175), (56, 175)]), 8),  # traced from a raster
        (box(72, 160, 90, 175), 12),
        (box(120, 150, 140, 170).difference(box(125, 155, 135, 165)), 9),
        (box(0, 20, 10, 30), 6),
        (shapely.MultiPolygon([box(100, 180, 110, 190), box(190, 180, 200, 190)]), 6),
        (shapely.Polygon([(150, 180), (160, 190), (160, 180), (150, 190)]), 6),  # it crosses itself
        (box(185, -5, 200, 5), 9),  # over the road
    ]
    folder.mkdir(exist_ok=True)
    x, y = np.meshgrid(np.arange(-50, 350, 0.5), np.arange(250, -100, -0.5))
    profile = {"width": 800, "height": 700, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        folder / "dem.tif", "w", transform=rasterio.Affine(0.5, 0, -50, 0, -0.5, 250), **profile
    ) as file:
        file.write((10 + 3 * np.sin(x / 40) + y / 50).astype("float32"), 1)
    links = [LineString([(x, y), (x + 50, y)]) for y in (0, 20) for x in range(0, 250, 50)]
    tracks = [LineString([(x, -30), (x + 40, -30)]) for x in range(0, 280, 40)]
    zones = [
        box(-20, -40, 280, 200),
        *(box(x, -10, x + 70, 40 + x / 9) for x in range(0, 250, 50)),
        box(0, -10, 70, 40),
    ]
    tables = {
        "calculation": {"reflection_order": 1, "search_radius": 120, "quality": "draft"},
        "terrain": {"path": "dem.tif"},
        "buildings": layer(
            [shape for shape, _ in houses],
            height=[height for _, height in houses],
            address=[f"{number} High Street" for number in range(len(houses))],
            clearance=[0] * (len(houses) - 1) + [5],
        ),
        "ground": layer(zones, g=np.linspace(0, 1, len(zones))),
        "foliage": layer(zones[1:], height=[5, 9, 7, 8, 6, 9]),
        "barriers": layer([LineString([(x, 10), (x + 50, 10)]) for x in range(0, 250, 50)], height=2),
        "sources": [
            layer(links, light_flow=500, speed=50, bridge=[0, 1, 1] + [0] * 7, deck_width=[0, 8, 8] + [0] * 7)
            | {"name": "road", "emission": "cnossos-road"},
            layer(tracks, trains=20, train_length=200, speed=80) | {"name": "rail", "emission": "kilde"},
        ],
        "points": points((63, 35), (130, 80), (200, 140)),
    }
    return write_project(folder, **tables | changes)


def assert_alike(model, whole):
    for one, other in zip(*((*m.inputs.site.layers.values(), *m.inputs.layers) for m in (model, whole)), strict=True):
        assert one.arrays().keys() == other.arrays().keys()
        xyz = [shapely.get_coordinates(each.geometry, include_z=True) for each in (one, other)]
        np.testing.assert_allclose(*xyz, rtol=0, atol=1e-9)
        for name, array in one.arrays().items():
            if array.dtype == float:
                np.testing.assert_allclose(array, getattr(other, name), rtol=1e-12, err_msg=name)
            elif name != "geometry":
                assert np.array_equal(array, getattr(other, name)), name


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    project = write_town(tmp_path_factory.mktemp("town"))
    return project, read_model(load_project(project))


@pytest.mark.parametrize("side_m", [16, 64, 2048])
def test_the_scene_and_what_is_said_of_it_are_those_of_one_block(town, side_m, monkeypatch):
    project, whole = town
    kinds = {repair.kind for repair in whole.inputs.repairs}
    assert kinds >= {"party wall", "overlap", "gap under 10 cm", "traced outline", "duplicate", "drawn on a wall"}
    in_blocks_of(monkeypatch, side_m)
    model = read_model(load_project(project), stages=Afar())
    assert (len(model.inputs.site.held["buildings"].blocks) > 8) == (side_m < 2048)
    assert_alike(model, whole)
    assert list(map(str, model.inputs.repairs)) == list(map(str, whole.inputs.repairs))
    assert [(d.text, d.features) for d in model.inputs.doubts] == [(d.text, d.features) for d in whole.inputs.doubts]
    case = Case(name="gap", changes=[{"layer": "buildings", "id": ["31"], "remove": True}])
    assert_alike(apply_case(model, case, Afar()), apply_case(whole, case))


def test_a_refusal_names_the_features_of_all_blocks(tmp_path, monkeypatch):
    houses = layer([box(x, 40, x + 9, 50) for x in (0, 100, 200)], roof_elevation=[1, 30, 1])
    in_blocks_of(monkeypatch, 64)
    with pytest.raises(InputError, match=r"2 of 3 buildings have a roof_elevation below the ground \(features 0 and 2"):
        read_model(load_project(write_town(tmp_path, buildings=houses)))


def test_levels_are_the_same_and_the_scene_is_geoparquet(town, tmp_path, monkeypatch):
    project, whole = town
    expected = gridcalc.run(project, out=tmp_path / "whole")
    in_blocks_of(monkeypatch, 64)
    result = gridcalc.run(project, out=tmp_path / "out")
    for name in ("laeq", "lamax"):
        np.testing.assert_allclose(result.points[name], expected.points[name], atol=1e-6)
    assert result.summary["repairs"] == expected.summary["repairs"]
    stored = read_snapshot(result)
    assert isinstance(stored.inputs.site.held["buildings"], Blocked)
    assert_alike(stored, whole)

    scene, buildings = tmp_path / "out/map.scene", whole.inputs.site.buildings
    block = json.loads((scene / "index.json").read_text())["blocks"]["buildings"][0]
    table = geopandas.read_parquet(scene / f"buildings/{block['name']}.parquet")
    assert table.crs == CRS and list(table.total_bounds) == block["bounds"]
    assert set(zip(table["ids"], table["roof_m"], strict=True)) < set(zip(buildings.ids, buildings.roof_m, strict=True))
