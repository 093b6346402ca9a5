import pickle

import numpy as np
import shapely

from gridcalc.inputs.shapes import Shapes
from gridcalc.inputs.terrain.patches import terrain_under
from gridcalc.inputs.terrain.raster import Blocks
from gridcalc.model import SOURCES, TABLES, read_model
from gridcalc.project import load_project
from tests.projects import layer, points, write_project

HOUSES = [shapely.box(x, 20, x + 20, 30) for x in (5000, 100, 2040, 1000)]


def model_of(folder, heights):
    road = layer([shapely.LineString([(0, 0), (5000, 0)])], height=0.5, lw_500=80)
    houses = layer(HOUSES, id=list("abcd"), height=heights)
    return read_model(load_project(write_project(folder, sources=[road], buildings=houses, points=points((9, 9)))))


def test_a_part_holds_what_is_near_and_its_hash_follows_only_that(tmp_path):
    model, higher = model_of(tmp_path / "a", [6, 6, 6, 6]), model_of(tmp_path / "b", [9, 6, 6, 6])
    squares, layers = model.blocks.squares("buildings"), ("buildings", SOURCES, TABLES)
    assert [model.blocks.rows(square, "buildings").tolist() for square in squares] == [[1, 3], [2], [0]]
    part = pickle.loads(pickle.dumps(model.part(squares[0].bounds, 10, layers))).open()
    buildings = part.inputs.site.buildings
    assert list(buildings.ids) == ["b", "c", "d"]
    assert list(buildings.ids[squares[0].owns(buildings.geometry)]) == ["b", "d"]
    assert list(part.inputs.frames.by_role["buildings"].table["id"]) == ["b", "c", "d"]
    assert np.array_equal(part.inputs.layers[0].power, model.inputs.layers[0].power)
    is_same = [len({m.blocks.hash_near(own.bounds, 10, layers) for m in (model, higher)}) == 1 for own in squares]
    assert is_same == [True, True, False]


def test_a_job_is_sent_only_the_terrain_along_its_lines_and_finds_the_same_ground():
    class Plane(Blocks):
        def make_block(self, columns, rows):
            return np.add.outer(rows, columns).astype("float32")

    raster, line = Plane(0, 0, 10, 10, range(1024), range(1024)), [(0, 1000), (2555, 1000), (1000, 1000), (1000, 2555)]
    sent = terrain_under(raster, Shapes(np.array([shapely.LineString(line)]))).terrain()
    x, y = np.transpose(line).astype(float)
    assert len(sent.held) == 3 and np.allclose(sent.altitude_m(x, y), (x + y) / 10)
