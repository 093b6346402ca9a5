"""Where the power lies round a receiver, and from that the rays that a path without losses deserves.

The sources are gathered once into clusters, and those into larger ones that stand for them from afar.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Ints, Row, Table, row_type
from gridcalc.compiled import inline, kernel, routine
from gridcalc.paths.plane import bearing, norm, seen_from
from gridcalc.paths.sampler import (
    CHANNELS,
    DIRECT,
    KINDS,
    OPEN,
    RINGS,
    SCREENED,
    SECTORS,
    Sampler,
    ring_of,
    spreading,
    weigh,
)
from gridcalc.references import by_reference
from gridcalc.scene.flat import source_altitude
from gridcalc.scene.segments import POINT, middles_of
from gridcalc.scene.surface import Surface, ground_at

SMALL_M, LARGE_M = 64.0, 256.0
NEAR_M = 1.5 * LARGE_M  # a large cluster that is nearer gives way to its parts
POINT_WIDTH_M = 8.0  # about how near a ray must pass to find a point
BEAM_POINT_WIDTH = 1 / 16  # of that: a beam finds a point through any gap
NEAR_IN_FAR = 0.05  # sources within the shortest path are heard only by way of distant mirrors
STRAY_DIRECT = 0.02  # of the direct rays go to all sides alike

# Sources of one layer and kind in one square.
#   z, height     of the source, leaning towards the high ones, which are heard over the roofs
#   size          about the width that a ray can meet
#   first, end    its parts: small clusters for a large one, and pieces for a small one
CLUSTER = row_type(f8="x y z height size", i4="layer is_points first end")
# By kind of path: the sums of the clusters' shares in the level at one distance, and of their squares over their sizes.
RING = np.dtype([("share", "f8", KINDS), ("square", "f8", KINDS)])


class ImportanceMap(NamedTuple):
    pieces: Table  # of the sources, by cluster
    clusters: Table  # the small ones, then the large ones
    power: Floats  # by cluster and channel
    large: Ints
    listed: Ints  # room for the clusters that one receiver sees
    rings: Table


def map_importance(pieces: Table, strength: Floats, layer: Ints) -> ImportanceMap:
    x, y = middles_of(pieces)
    own_layer, is_point = layer[pieces["owner"]], pieces["kind"] == POINT
    place = np.cumsum(np.diff(layer, prepend=0) != 0)[pieces["owner"]]  # in the group, whatever the project's order
    keys = np.array([y // SMALL_M, x // SMALL_M, y // LARGE_M, x // LARGE_M, is_point, place])
    order = np.lexsort(keys)
    pieces, keys, x, y = pieces[order], keys[:, order], x[order], y[order]
    amount = np.where(is_point[order], 1, pieces["length"] * pieces["width"])
    power = strength[pieces["owner"]] * amount[:, None]
    height = np.maximum((pieces["az"] + pieces["bz"]) / 2 - np.where(pieces["draped"], 0, pieces["foot"]), 0)
    weight = power.max(axis=1) + 1e-200
    high = weight * (1 + height**2)
    size = np.where(is_point[order], POINT_WIDTH_M, pieces["length"])

    def gather(own_keys: Floats, side_m: float) -> tuple[Table, Floats]:
        first = np.flatnonzero(np.diff(own_keys, prepend=np.nan).any(axis=0))
        clusters = np.zeros(len(first), CLUSTER)
        for name, values, by in (("x", x, weight), ("y", y, weight), ("height", height, high)):
            clusters[name] = np.add.reduceat(values * by, first) / np.add.reduceat(by, first)
        clusters["z"] = clusters["height"] + np.add.reduceat(pieces["foot"] * high, first) / np.add.reduceat(
            high, first
        )
        clusters["size"] = np.minimum(np.add.reduceat(size, first), side_m)
        clusters["is_points"], clusters["layer"] = is_point[order[first]], own_layer[order[first]]
        clusters["first"], clusters["end"] = first, np.append(first, len(pieces))[1:]
        return clusters, np.add.reduceat(power, first)

    (small, small_power), (large, large_power) = gather(keys, SMALL_M), gather(keys[2:], LARGE_M)
    large["first"], large["end"] = (np.searchsorted(small["first"], large[name]) for name in ("first", "end"))
    clusters = np.concatenate([small, large], dtype=CLUSTER)
    return ImportanceMap(
        pieces,
        clusters,
        np.concatenate([small_power, large_power]).ravel(),
        np.arange(len(small), len(clusters)),
        np.zeros(len(small), np.int64),
        np.zeros(RINGS, RING),
    )


@inline
def _list_clusters(sources: ImportanceMap, job: Row, radius: float) -> int:
    count = 0
    for number in range(len(sources.large)):
        large = sources.clusters[sources.large[number]]
        apart2 = (large.x - job.x) ** 2 + (large.y - job.y) ** 2
        if apart2 < NEAR_M**2:
            for index in range(large.first, large.end):
                small = sources.clusters[index]
                sources.listed[count] = index
                count += (small.x - job.x) ** 2 + (small.y - job.y) ** 2 < (radius + 2 * SMALL_M) ** 2
        elif apart2 < (radius + 2 * LARGE_M) ** 2:
            sources.listed[count], count = sources.large[number], count + 1
    return count


@inline
def _distance(plan: Row, cluster: Row, job: Row) -> tuple[float, float]:
    """The typical length of a path from a cluster, and about how much of its sound comes by paths that count."""
    half = cluster.size / 2
    apart = math.sqrt((cluster.x - job.x) ** 2 + (cluster.y - job.y) ** 2 + (cluster.z - job.z) ** 2 + half * half / 4)
    inside = min(max((plan.radius + half - apart) / (2 * half), NEAR_IN_FAR), 1.0)
    inside *= 1.0 if apart + half > plan.shortest else NEAR_IN_FAR
    return min(max(apart, plan.shortest), plan.radius), inside


@kernel
def estimate_open_field(
    sources: ImportanceMap, surface: Surface, plan: Table, jobs: Table, energy: Floats, nearest_m: Floats
) -> None:
    """Fills `energy` (receiver, layer, channel) as if nothing screened, and the distances to the nearest sources."""
    sources, surface = by_reference(sources), by_reference(surface)
    for receiver in range(len(jobs)):
        job, count = jobs[receiver], _list_clusters(sources, jobs[receiver], plan[0].radius)
        for number in range(count):
            index = sources.listed[number]
            cluster = sources.clusters[index]
            s, inside = _distance(plan[0], cluster, job)
            for channel in range(CHANNELS):
                transfer = inside * spreading(plan[0], s)
                energy[receiver, cluster.layer, channel] += transfer * sources.power[index * CHANNELS + channel]
        nearest_m[receiver] = _nearest_source(sources, surface, job, plan[0].radius)


@inline
def _nearest_source(sources: ImportanceMap, surface: Surface, job: Row, radius: float) -> float:
    """The straight distance to the source that is nearest in plan; infinite if none is within the radius."""
    least, nearest, at = radius, -1, 0.0
    for number in range(len(sources.large)):
        large = sources.clusters[sources.large[number]]
        least = min(least, norm(large.x - job.x, large.y - job.y) + 2 * LARGE_M)
    for number in range(len(sources.large)):
        large = sources.clusters[sources.large[number]]
        if (large.x - job.x) ** 2 + (large.y - job.y) ** 2 > (least + 2 * LARGE_M) ** 2:
            continue
        for index in range(large.first, large.end):
            small = sources.clusters[index]
            if (small.x - job.x) ** 2 + (small.y - job.y) ** 2 > (least + 2 * SMALL_M) ** 2:
                continue
            for row in range(small.first, small.end):
                piece, fraction = sources.pieces[row], 0.0
                if piece.kind != POINT:
                    fraction = min(max(-seen_from(piece, job.x, job.y)[0] / piece.length, 0.0), 1.0)
                east, north = piece.ax + fraction * (piece.bx - piece.ax), piece.ay + fraction * (piece.by - piece.ay)
                if norm(east - job.x, north - job.y) <= least:
                    least, nearest, at = norm(east - job.x, north - job.y), row, fraction
    if nearest < 0:
        return np.inf
    piece = sources.pieces[nearest]
    ground = ground_at(surface, piece.ax + at * (piece.bx - piece.ax), piece.ay + at * (piece.by - piece.ay))
    return norm(least, source_altitude(piece, at, ground) - job.z)


@routine
def aim_from_receiver(sources: ImportanceMap, sampler: Sampler, job: Row) -> None:
    """Sets the sampler's densities, and its idea of where paths end."""
    plan, state, rings, direct = sampler.plan, sampler.state, sources.rings, sampler.direct_density
    for ring in range(RINGS):
        for kind in range(KINDS):
            rings[ring].share[kind] = rings[ring].square[kind] = 0.0
    for place in range(SECTORS * RINGS):
        direct[place] = 0.0
    weights, altitudes, heights, lengths = 1e-300, 0.0, 0.0, 0.0
    for number in range(_list_clusters(sources, job, plan.radius)):
        index = sources.listed[number]
        cluster = sources.clusters[index]
        s, inside = _distance(plan, cluster, job)
        near2 = max(s - cluster.size / 3, 0.0) ** 2
        ring, share, per_size = ring_of(plan, s), 0.0, 1 / cluster.size
        for kind in (SCREENED, OPEN):
            own = inside * weigh(sampler, job, kind, cluster.layer, sources.power, index * CHANNELS, near2)
            narrowing = 1 / BEAM_POINT_WIDTH if cluster.is_points and kind == OPEN else 1.0
            rings[ring].share[kind] += own
            rings[ring].square[kind] += own * own * per_size * narrowing
            share = max(share, own)
        if not cluster.is_points:
            own = inside * weigh(sampler, job, DIRECT, cluster.layer, sources.power, index * CHANNELS, near2)
            rings[ring].share[DIRECT] += own
            _add_to_sectors(direct, ring, cluster, job, own * spreading(plan, s))
            share = max(share, own)
        weight = share * spreading(plan, s) * s * (1 + cluster.height**2)
        weights, altitudes = weights + weight, altitudes + weight * cluster.z
        heights, lengths = heights + weight * cluster.height, lengths + weight * s
    state.end_z, state.end_height, state.end_s = altitudes / weights, heights / weights, lengths / weights
    for kind in range(KINDS):
        _set_density(plan, rings, kind, sampler.density)
    for sector in range(SECTORS):
        beyond = 0.0
        for ring in range(RINGS - 1, -1, -1):
            place = sector * RINGS + ring
            beyond += direct[place] * (SECTORS / (2 * math.pi)) / plan.direct_share
            branches = sampler.density[SCREENED * RINGS + ring] * (plan.order > 0)
            direct[place] = max(beyond, branches, STRAY_DIRECT * sampler.density[ring])


@inline
def _add_to_sectors(direct: Floats, ring: int, cluster: Row, job: Row, share: float) -> None:
    """A ray that has not been reflected can only meet the sources in its own direction."""
    east, north = cluster.x - job.x, cluster.y - job.y
    width = max(cluster.size, SMALL_M / 2) * (SECTORS / (2 * math.pi)) / (norm(east, north) + 1e-9)
    count = min(int(width) + 2, SECTORS)
    first = int(bearing(east, north) * SECTORS + SECTORS + 0.5 - count / 2)
    for sector in range(first, first + count):
        direct[(sector & (SECTORS - 1)) * RINGS + min(ring + 1, RINGS - 1)] += share / count


@inline
def _set_density(plan: Row, rings: Table, kind: int, density: Floats) -> None:
    """A path that has come s metres meets nearer sources at about s, and farther ones at their own distance.

    Rays follow the root of the mean square of what they bring, which is more than its mean where sources are compact.
    """
    near_share = near_square = far_share = far_square = 0.0
    for ring in range(RINGS):
        near_share, near_square = near_share + rings[ring].share[kind], near_square + rings[ring].square[kind]
    for ring in range(RINGS - 1, -1, -1):
        s = max(plan.radius * ((ring + 0.5) / RINGS) ** 2, plan.shortest)
        transfer, here = spreading(plan, s), rings[ring]
        mean = (near_share * transfer + far_share) / (2 * math.pi)
        square = (near_square * s * transfer**2 + far_square) / (2 * math.pi)
        density[kind * RINGS + ring] = max(mean, math.sqrt(square)) / plan.ray_share
        near_share, near_square = max(near_share - here.share[kind], 0.0), max(near_square - here.square[kind], 0.0)
        far_share += here.share[kind] * transfer
        far_square += here.square[kind] * s * transfer**2
