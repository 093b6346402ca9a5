"""The demo town: an old centre, a park on a hill, houses behind a barrier on the bypass, and a dairy."""

from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np
import rasterio
import shapely
from shapely import affinity
from shapely.ops import substring

from gridcalc.acoustics.bands import A_WEIGHTS_DB, OCTAVES_HZ, to_energy, to_level
from gridcalc.arrays import Floats
from gridcalc.examples import blocks
from gridcalc.examples.files import Feature, write_features

EPSG = 32632
ORIGIN = (500_000.0, 5_600_000.0)
WIDTH_M, HEIGHT_M = 840, 600

# Streets lie on a bent lattice. Each letter is a block: perimeter block, church, slabs, houses or park.
STREETS_X = (-70, 35, 140, 240, 345, 455, 560, 660, 765, 880)
STREETS_Y = (670, 570, 475, 380, 285, 195, 110)
PLAN = (
    "BBBBSSHHH",
    "BBBBPPPHH",
    "BBCBPPPHH",
    "BBBBBSSHH",
    "SBBBBHHHH",
    "..SSHHHHH",
)
BUILDERS = {"B": blocks.perimeter_block, "C": blocks.church, "S": blocks.slabs, "H": blocks.houses}
TRAFFIC_SPECTRUM_DB = np.array([3.0, -2, -3, -2, 0, -3, -10, -18])
FAN_SPECTRUM_DB = np.array([4.0, 6, 5, 2, 0, -4, -9, -15])

PROJECT = f"""\
# A generated town. Change something, then: gridcalc run project.toml
name = "Demo town"

[calculation]
ground = 0.0

[periods]
day = 7
evening = 19
night = 23

[buildings]
path = "buildings.geojson"
values = {{ reflection_loss = 1.0 }}

[barriers]
path = "barriers.geojson"

[ground]
path = "ground.geojson"

[terrain]
path = "terrain.tif"

[[sources]]
name = "roads"
path = "roads.geojson"
emission = "power"
values = {{ height = 0.5 }}

[[sources]]
name = "dairy fan"
path = "fan.geojson"
emission = "power"

[[sources]]
name = "dairy yard"
path = "yard.geojson"
emission = "power"

[grid]
spacing = 5
height = 4
bounds = [{ORIGIN[0]:.0f}, {ORIGIN[1]:.0f}, {ORIGIN[0] + WIDTH_M:.0f}, {ORIGIN[1] + HEIGHT_M:.0f}]

[points]
path = "points.geojson"
"""


def write_town(folder: Path) -> Path:
    """Writes the layers and returns the path of project.toml."""
    folder.mkdir(parents=True, exist_ok=True)
    roads = list(_roads())
    bypass = roads[0][0]
    dairy = [(_at_dairy(shapely.box(0, 0, 70, 34)), 9.0), (_at_dairy(shapely.box(0, 34, 26, 62)), 12.0)]
    silos = [(_at_dairy(shapely.Point(x, 8).buffer(4.5, quad_segs=4)), 18.0) for x in (80, 92)]
    buildings = [*_buildings(roads), *dairy, *silos]
    barrier = substring(bypass.offset_curve(11), 640, 940).simplify(0.1)
    layers: dict[str, list[Feature]] = {
        "buildings": [
            (shape, {"id": n + 1, "height": round(height, 1)}) for n, (shape, height) in enumerate(buildings)
        ],
        "barriers": [(barrier, {"id": "bypass barrier", "height": 5.0, "reflection_loss": 4.0})],
        "ground": list(_ground(bypass)),
        "roads": roads,
        "fan": [
            (_at_dairy(shapely.Point(52, 28)), {"id": "fan", "height": 10.5} | _power(FAN_SPECTRUM_DB, 97, 97, 94))
        ],
        "yard": [
            (
                _at_dairy(shapely.box(34, 40, 92, 64)),
                {"id": "yard", "height": 1.5} | _power(FAN_SPECTRUM_DB, 64, 60, 52),
            )
        ],
        "points": [
            (shapely.Point(_block(3, 2).centroid), {"id": "courtyard", "height": 1.5}),
            (shapely.Point(_corner(2, 5)), {"id": "park", "height": 1.5}),
            (shapely.Point(_block(5, 6).centroid), {"id": "garden behind the barrier", "height": 1.5}),
            (shapely.Point(_corner(3, 2) + 20), {"id": "church square", "height": 1.5}),
        ],
    }
    for name, features in layers.items():
        write_features(folder / f"{name}.geojson", features, epsg=EPSG, origin=ORIGIN)
    _write_terrain(folder / "terrain.tif")
    (folder / "project.toml").write_text(PROJECT, encoding="utf-8")
    return folder / "project.toml"


def _corner(row: int, column: int) -> Floats:
    x, y = STREETS_X[column], STREETS_Y[row]
    return np.array(
        [x - 0.14 * (y - 380) + 14 * np.sin(y / 120 + x / 400), y + 0.07 * (x - 400) + 20 * np.sin(x / 170)]
    )


def _block(row: int, column: int) -> shapely.Polygon:
    return shapely.Polygon([_corner(row + down, column + right) for down, right in ((0, 0), (1, 0), (1, 1), (0, 1))])


def _at_dairy(shape: shapely.Geometry) -> shapely.Geometry:
    return affinity.translate(affinity.rotate(shape, 9, origin=(0, 0)), 55, 85)


def _roads() -> Iterator[Feature]:
    x = np.linspace(-200, 1050, 51)
    bypass = shapely.LineString(np.column_stack([x, 56 + 0.02 * x + 5e-5 * x**2]))
    yield bypass, {"id": "Bypass"} | _power(TRAFFIC_SPECTRUM_DB, 85, 82, 76)
    across, down = range(len(STREETS_X)), range(len(STREETS_Y))
    junction = bypass.interpolate(bypass.project(shapely.Point(_corner(6, 4)))).coords[0]
    for name, corners, day_db in (
        ("Park Avenue", [_corner(3, column) for column in across], 79),
        ("High Street", [*(_corner(row, 4) for row in down), junction], 76),
        ("Mill Lane", [_corner(row, 1) for row in down[:6]], 68),
        ("School Road", [_corner(row, 7) for row in down[:4]], 65),
        ("Dairy Road", [_corner(5, column) for column in across[:5]], 68),
    ):
        yield shapely.LineString(corners), {"id": name} | _power(TRAFFIC_SPECTRUM_DB, day_db, day_db - 3, day_db - 9)


def _power(spectrum_db: Floats, day_dba: float, evening_dba: float, night_dba: float) -> dict[str, float]:
    shape_db = spectrum_db - to_level(to_energy(spectrum_db + A_WEIGHTS_DB).sum())
    return {
        f"lw_{hz}_{period}": round(float(total_dba + band_db), 1)
        for period, total_dba in (("day", day_dba), ("evening", evening_dba), ("night", night_dba))
        for hz, band_db in zip(OCTAVES_HZ, shape_db, strict=True)
    }


def _uses() -> Iterator[tuple[str, shapely.Polygon]]:
    for row, letters in enumerate(PLAN):
        for column, use in enumerate(letters):
            yield use, _block(row, column)


def _buildings(roads: list[Feature]) -> Iterator[blocks.Building]:
    random = Random(9613)
    bypass = roads[0][0]
    main_streets = shapely.union_all(
        [road.buffer(12, cap_style="square", join_style="mitre") for road, _ in roads[1:3]]
    )
    for use, block in _uses():
        if use in BUILDERS:
            land = block.buffer(-7.5, join_style="mitre").difference(main_streets).simplify(0.5)
            yield from (each for each in BUILDERS[use](land, random) if each[0].distance(bypass) > 22)


def _ground(bypass: shapely.LineString) -> Iterator[Feature]:
    fields = shapely.Polygon([*bypass.offset_curve(-10).coords, (1050, -100), (-200, -100)])
    yield fields, {"id": "fields", "g": 1.0}
    yield shapely.union_all([block for use, block in _uses() if use == "P"]).buffer(-9), {"id": "park", "g": 1.0}
    for number, block in enumerate(block for use, block in _uses() if use in "HS"):
        yield block.buffer(-7.5, join_style="mitre"), {"id": f"gardens {number + 1}", "g": 0.7}


def _write_terrain(path: Path) -> None:
    cell_m, west, north = 10, -250, 850
    x, y = np.meshgrid(np.arange(west, 1100, cell_m) + cell_m / 2, np.arange(north, -150, -cell_m) - cell_m / 2)
    top_x, top_y = _corner(2, 5) + np.array([45, -8])
    altitude_m = 40 + 16 * np.exp(-(((x - top_x) / 75) ** 2) - ((y - top_y) / 42) ** 2)
    transform = rasterio.Affine(cell_m, 0, ORIGIN[0] + west, 0, -cell_m, ORIGIN[1] + north)
    size = {"height": x.shape[0], "width": x.shape[1], "count": 1}
    with rasterio.open(path, "w", dtype="float32", crs=f"EPSG:{EPSG}", transform=transform, **size) as raster:
        raster.write(altitude_m.round(2).astype(np.float32), 1)
