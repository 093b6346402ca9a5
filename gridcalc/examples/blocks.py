"""Ways to build on a street block. Each takes the land inside the pavements and yields footprints with heights."""

from collections.abc import Iterator
from random import Random

import numpy as np
import shapely
from shapely import affinity

from gridcalc.arrays import Floats

Building = tuple[shapely.Polygon, float]
STOREY_M = 3.1


def perimeter_block(land: shapely.Polygon, random: Random) -> Iterator[Building]:
    """Town houses wall to wall round a courtyard, now and then with a gap."""
    depth_m = 13.0
    courtyard = land.buffer(-depth_m, join_style="mitre")
    party_walls = []
    for start, along, inward, length_m in _fronts(land):
        for at_m in np.linspace(20, length_m - 20, max(0, round((length_m - 20) / 19))):
            foot = start + along * (at_m + random.uniform(-2, 2))
            party_walls.append(shapely.LineString([foot - inward, foot + inward * (depth_m + 1)]))
    built = land.difference(courtyard)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([built.boundary, *party_walls])]))
    plots = sorted((face for face in faces if built.contains(face.point_on_surface())), key=lambda face: face.bounds)
    gap = int(random.random() * len(plots) * 1.8)
    storeys = 4 + int(random.random() * 2)
    for number, plot in enumerate(plots):
        if number != gap:
            yield plot, STOREY_M * (storeys + int(random.random() * 2.4) - 1) + 1


def houses(land: shapely.Polygon, random: Random) -> Iterator[Building]:
    """Detached houses in gardens, facing the streets."""
    placed: list[shapely.Polygon] = []
    for start, along, inward, length_m in _fronts(land):
        for at_m in np.linspace(10, length_m - 10, max(0, round(length_m / 20))):
            width, depth = random.uniform(10, 13), random.uniform(8, 10)
            house = shapely.box(-width / 2, 0, width / 2, depth)
            if random.random() < 0.4:
                house = house.union(shapely.box(-width / 2, 1, 0, depth + 4)).simplify(1e-6)
            house = _placed(house, start + along * at_m + inward * random.uniform(3, 5), along)
            if land.contains(house) and not shapely.dwithin(placed, house, 4).any():
                placed.append(house)
                yield house, random.uniform(5.5, 8.5)


def slabs(land: shapely.Polygon, random: Random) -> Iterator[Building]:
    """Flats in parallel rows, end on to the longest front."""
    start, along, inward, length_m = max(_fronts(land), key=lambda front: front[3])
    for at_m in np.linspace(17, length_m - 17, round(length_m / 32)):
        for depth_m in (62, 50, 38):
            slab = affinity.rotate(shapely.box(-6, 0, 6, depth_m), 6, origin=(0, 0))
            slab = _placed(slab, start + along * at_m + inward * 6, along)
            if land.contains(slab):
                yield slab, STOREY_M * (5 + int(random.random() * 4))
                break


def church(land: shapely.Polygon, random: Random) -> Iterator[Building]:
    """A nave with an apse and a tower, on an open square."""
    _, along, _, _ = max(_fronts(land), key=lambda front: abs(front[1][0]))
    apse = shapely.Point(17, 0).buffer(7, quad_segs=3)
    nave = shapely.union_all([shapely.box(-16, -8, 17, 8), shapely.box(3, -15, 13, 15), apse])
    centre = shapely.get_coordinates(land.centroid)[0]
    yield _placed(nave, centre, along * np.sign(along[0])), 17.0
    yield _placed(shapely.box(-25, -5, -16, 5), centre, along * np.sign(along[0])), 38.0


def _fronts(land: shapely.Polygon) -> Iterator[tuple[Floats, Floats, Floats, float]]:
    """Each side's start, direction, inward normal and length."""
    corners = shapely.get_coordinates(shapely.orient_polygons(land.simplify(1.5).normalize()).exterior)
    for start, step in zip(corners, np.diff(corners, axis=0), strict=False):
        length_m = float(np.hypot(*step))
        along = step / length_m
        yield start, along, np.array([-along[1], along[0]]), length_m


def _placed(shape: shapely.Polygon, at: Floats, along: Floats) -> shapely.Polygon:
    return affinity.affine_transform(shape, [along[0], -along[1], along[1], along[0], *at])
