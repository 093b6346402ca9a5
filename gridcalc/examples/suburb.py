"""A suburb beside a straight railway, after the experiment in Hansen, Acoustics 2025.

The track, its traffic and the number of buildings are the paper's. It gives no layout, so this is a plain one: on each
side four rows of lots along two streets, with the first row's back yards on the railway.
"""

from collections.abc import Iterator
from pathlib import Path
from random import Random

import shapely
from shapely import affinity

from gridcalc.examples.files import Feature, write_features

EPSG = 7856  # GDA2020 / MGA zone 56
ORIGIN = (500_000.0, 6_950_000.0)
TRACK_M = 13_160
BUILDINGS = 433
LOTS_IN_ROW = 36
LOT_M = 20.0  # along the track
LOTS_IN_BLOCK = 9
CROSS_STREET_M = 16.0
ROWS_M = ((18.0, 50.0), (98.0, 66.0), (98.0, 130.0), (178.0, 146.0))  # from the track to the back fence and the front

PROJECT = """\
# The reflection-order experiment of Hansen, Acoustics 2025, on a generated suburb:
#   gridcalc study project.toml --orders 0,1,2,3,4,10
name = "Suburb beside a railway"

[calculation]
ground = 0.0

[buildings]
path = "buildings.geojson"
values = { reflection_loss = 1.0 }

[[sources]]
name = "railway"
path = "track.geojson"
emission = "kilde"
values = { trains = 10, train_length = 100, speed = 80, engine_correction = -99 }

[facades]
spacing = 5
offset = 1
heights = [2]
own_reflection = false
"""


def write_suburb(folder: Path) -> Path:
    """Writes the layers and returns the path of project.toml."""
    folder.mkdir(parents=True, exist_ok=True)
    track = shapely.LineString([(-TRACK_M / 2, 0), (TRACK_M / 2, 0)])
    write_features(folder / "track.geojson", [(track, {"id": "track"})], epsg=EPSG, origin=ORIGIN)
    write_features(folder / "buildings.geojson", _buildings(Random(67130)), epsg=EPSG, origin=ORIGIN)
    (folder / "project.toml").write_text(PROJECT, encoding="utf-8")
    return folder / "project.toml"


def _buildings(random: Random) -> Iterator[Feature]:
    length_m = LOTS_IN_ROW * LOT_M + (LOTS_IN_ROW // LOTS_IN_BLOCK - 1) * CROSS_STREET_M
    lots = [
        (lot * LOT_M + lot // LOTS_IN_BLOCK * CROSS_STREET_M - length_m / 2, side * back, side * front)
        for side in (1, -1)
        for back, front in ROWS_M
        for lot in range(LOTS_IN_ROW)
    ]
    with_shed = set(sorted(range(len(lots)), key=lambda _: random.random())[: BUILDINGS - len(lots)])
    for number, (west, back, front) in enumerate(lots):
        onto_lot = [1, 0, 0, 1 if front > back else -1, west, back]
        house = affinity.rotate(_house(random), random.uniform(-3, 3))
        height_m = random.uniform(6.5, 8) if random.random() < 0.25 else random.uniform(4, 5)
        yield affinity.affine_transform(house, onto_lot), {"id": f"house-{number + 1}", "height": round(height_m, 1)}
        if number in with_shed:
            shed, height_m = _shed(random), random.uniform(2.4, 3.2)
            yield affinity.affine_transform(shed, onto_lot), {"id": f"shed-{number + 1}", "height": round(height_m, 1)}


def _house(random: Random) -> shapely.Polygon:
    """In its lot's frame: x from the western fence, y from the back fence. One in four has a front wing."""
    width, depth = random.uniform(12, 16), random.uniform(9, 13)
    west, back = random.uniform(1.8, LOT_M - 1.8 - width), random.uniform(10, 13)
    body = shapely.box(west, back, west + width, back + depth)
    if random.random() > 0.25:
        return body
    start = west if random.random() < 0.5 else west + width - 6
    return body.union(shapely.box(start, back + 1, start + 6, back + depth + random.uniform(2.5, 4))).simplify(1e-6)


def _shed(random: Random) -> shapely.Polygon:
    width, depth = random.uniform(4, 9), random.uniform(3, 5)
    west, back = random.uniform(1.2, LOT_M - 1.2 - width), random.uniform(1.2, 2.5)
    return shapely.box(west, back, west + width, back + depth)
