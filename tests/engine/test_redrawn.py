"""Cutting, reversing, overlapping or merging features moves no level and no maximum of `exact`.

Each scene is drawn twice: whole, and then in pieces. Read the other way, that is merging.
"""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, affinity, box
from shapely.ops import substring

from tests.projects import layer, points, run_project

ROAD = {"emission": "cnossos-road"}, {"light_flow": 500, "heavy_flow": 80, "speed": 50}
TRAINS = {"emission": "kilde"}, {"trains": 30, "train_length": 90, "speed": 90}
MACHINE = {"emission": "power"}, {"height": 1, "lwa": 70, "lwamax": 90}
VAN = MACHINE[0], MACHINE[1] | {"event_length": 15}
SOURCES = {
    "cnossos": ROAD,
    "kilde": TRAINS,
    "iso9613": MACHINE,
    "nord2000": VAN,
}


def town(random):
    """Shapes with their fields. Houses are L-shaped, so that a piece of one covers a part of another's wall."""

    def house(x, y):
        width, depth, notch = random.uniform(6, 10), random.uniform(4, 7), random.uniform(-2, 2, 2)
        shape = box(-width, -depth, width, depth).difference(box(*notch, 20, 20))
        return affinity.translate(affinity.rotate(shape, random.uniform(0, 360), (0, 0)), x, y)

    def lane(y, reach):
        return LineString([(x, y + random.uniform(-2, 2)) for x in np.linspace(-reach, reach, 5)])

    houses = [house(x, y) for x in (-30, 0, 30) for y in (28, -22)]
    return {
        "sources": [(lane(0, 120), {})],
        "buildings": [(shape, {"height": random.uniform(5, 12)}) for shape in houses],
        "barriers": [(lane(8, 35), {"height": 2.5})],
        "ground": [(Point(10, 10).buffer(40, 3), {"g": 0.9})],
    }


def redrawn(shape, random, overlap_m):
    """Pieces in any direction, each reaching so far into the next."""
    if shape.geom_type == "LineString":
        cuts = [0, *(np.arange(1, 4) + random.uniform(-0.2, 0.2, 3)) * shape.length / 4, shape.length]
        parts = [substring(shape, a, min(b + overlap_m, shape.length)) for a, b in pairwise(cuts)]
    else:
        # One cut goes on along a wall, and one runs anywhere.
        a, b = shapely.get_coordinates(shape)[random.integers(5) :][:2]
        knives = [(a, b - a), (np.array(shape.centroid.coords[0]), random.normal(size=2))]
        parts = [shape]
        for place, along in knives:
            along = along / np.hypot(*along)
            line = LineString([place - 200 * along, place + 200 * along])
            sides = [line.buffer(200, single_sided=True), line.buffer(-200, single_sided=True).buffer(overlap_m)]
            parts = shapely.get_parts(shapely.intersection(np.array(parts)[:, None], sides).ravel())
            parts = [part for part in parts if part.area > 1e-6]
    return [part.reverse() if random.random() < 0.5 else part for part in parts]


def levels(folder, scene, method, terrain):
    def as_layer(features, **common):
        shapes, fields = zip(*features, strict=True)
        return layer(shapes, **{name: [own[name] for own in fields] for name in fields[0]}, **common)

    keys, fields = SOURCES[method]
    fan = layer([Point(14, -6)], height=3, lwa=90) | {"propagation": "iso9613" if method == "kilde" else method}
    table = run_project(
        folder,
        calculation={"quality": "exact", "reflection_order": 2, "search_radius": 200},
        sources=[as_layer(scene["sources"], **fields) | keys | {"propagation": method}, fan],
        points=points((15, 30, 2), (-14, 13, 4), (-16, -9, 1.5), (3, 48, 4)),
        terrain=terrain,
        **{role: as_layer(scene[role]) for role in ("buildings", "barriers", "ground")},
    ).points
    return table.filter(regex="^la(eq|max)").to_numpy(float)


@pytest.mark.parametrize("method", SOURCES)
@pytest.mark.parametrize("seed", range(2))
def test_redrawing_moves_no_level(tmp_path, method, seed):
    random = np.random.default_rng([seed, len(method)])
    scene, terrain = town(random), None
    if seed % 2:  # a roof's height counts from the ground along its own outline, so on a slope it is an altitude
        terrain = layer([Point(x, y, 0.04 * x + random.uniform(-2, 2)) for x in (-300, 5, 300) for y in (-300, 300)])
        scene["buildings"] = [(shape, {"roof_elevation": own["height"] + 3}) for shape, own in scene["buildings"]]
    whole = levels(tmp_path, scene, method, terrain)
    for overlap_m in (0, random.uniform(0.02, 4)):
        pieces = {
            role: [(part, fields) for shape, fields in features for part in redrawn(shape, random, overlap_m)]
            for role, features in scene.items()
        }
        moved_db = (levels(tmp_path, pieces, method, terrain) - whole).round(2)  # as the table prints them
        assert moved_db == pytest.approx(0 * whole, abs=0.05, nan_ok=True)
