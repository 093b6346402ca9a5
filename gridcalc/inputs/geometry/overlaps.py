"""Polygons that overlap or touch."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridcalc.arrays import Geometries, Ints
from gridcalc.inputs import limits
from gridcalc.inputs.geometry.clean import POLYGONS, SPECK_M, thickness_m
from gridcalc.scene.edges import directions, edges_of, lengths_m

SPIKE_RAD, SPIKE_M = 1e-4, 1e-5


class Contacts(NamedTuple):
    overlaps: Ints  # (pair, 2), the lower row first
    thickness_m: np.ndarray  # of each overlap
    shared_edges: Ints  # (pair, 2)
    gaps: Ints  # (pair, 2): they do not touch, but come within `gap_m`


def find_contacts(polygons: Geometries, file: str, gap_m: float = 0.0) -> Contacts:
    tree = shapely.STRtree(polygons)
    reach = shapely.linestrings((shapely.bounds(polygons) + np.array([-1, -1, 1, 1]) * gap_m).reshape(-1, 2, 2))
    batches, count = [np.empty((0, 2), np.int64)], 0
    for start in range(0, len(polygons), 500):  # in batches, so that a heap of shapes meets the limit before memory's
        first, second = tree.query(reach[start : start + 500])
        count += len(first)
        limits.check(file, count // 2, limits.OVERLAPS, "pairs of neighbours", "Dissolve the layer in a GIS first.")
        batches.append(np.column_stack([first + start, second])[first + start < second])
    pairs = np.concatenate(batches)
    apart_m = shapely.distance(*polygons[pairs.T])
    pairs, gaps = pairs[apart_m == 0], pairs[(apart_m > SPECK_M) & (apart_m < gap_m)]
    common = shapely.intersection(*polygons[pairs.T])
    thickness = thickness_m(common)
    overlap = thickness > SPECK_M
    return Contacts(pairs[overlap], thickness[overlap], pairs[~overlap & (shapely.length(common) > 0.01)], gaps)


def linked_groups(count: int, pairs: Ints) -> Ints:
    """A number for each set of rows that the pairs link."""
    links = coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def members(group: Ints) -> list[Ints]:
    """The rows of each group, in the order of the groups' numbers."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(group) else []


def union(polygons: Geometries) -> shapely.Geometry:
    """The same to the last bit, in whatever order the polygons come."""
    return shapely.union_all(polygons[np.argsort(shapely.to_wkb(polygons))])


def cut_away(polygons: Geometries, losers: Ints, winners: Ints) -> tuple[Geometries, Ints]:
    """The single polygons that are left when each loser gives way to its winners, and the row that each is from."""
    cut = polygons.copy()
    for pairs in members(losers):
        row = losers[pairs[0]]
        cut[row] = shapely.difference(polygons[row], union(polygons[winners[pairs]]))
    parts, rows = shapely.get_parts(cut, return_index=True)
    kept = (shapely.get_dimensions(parts) == POLYGONS) & (thickness_m(parts) > SPECK_M)
    return parts[kept], rows[kept]


def _without_spikes(shapes: Geometries) -> Geometries:
    """A cut along a wall leaves spikes and cracks of no width, whose sides would count as walls."""
    edges, row = edges_of(shapes)
    ring = np.cumsum((edges[:, 0] != np.roll(edges[:, 1], 1, axis=0)).any(axis=1))
    is_long = lengths_m(edges) > SPIKE_M  # a tip may be blunt
    edges, row, ring = edges[is_long], row[is_long], ring[is_long]
    heading, is_last = directions(edges), np.diff(ring, append=-1) != 0
    following = np.where(is_last, np.searchsorted(ring, ring), np.arange(len(ring)) + 1)
    rows = np.unique(row[np.hypot(*(heading + heading[following]).T) < SPIKE_RAD])
    blunt = shapes[rows]
    for by_m in (SPIKE_M, -2 * SPIKE_M, SPIKE_M):
        blunt = shapely.buffer(blunt, by_m, join_style="mitre", mitre_limit=1 / SPIKE_RAD)
    is_whole = (shapely.get_type_id(blunt) == shapely.get_type_id(shapes[rows])) & ~shapely.is_empty(blunt)
    shapes[rows[is_whole]] = blunt[is_whole]
    return shapes


def plain_outlines(polygons: Geometries) -> Geometries:
    """In 2D, without repeated and collinear vertices."""
    flat = _without_spikes(shapely.force_2d(polygons))
    simple = shapely.simplify(flat, SPECK_M, preserve_topology=False)
    return np.where(
        (shapely.get_type_id(simple) == shapely.get_type_id(flat)) & ~shapely.is_empty(simple), simple, flat
    )
