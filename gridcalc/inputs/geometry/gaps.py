"""Closes the slits that surveys and rounding leave between walls. A ray would take one for an open street."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries, Ints, place_in_group
from gridcalc.inputs.geometry.clean import SPECK_M
from gridcalc.inputs.geometry.ends import ends_of
from gridcalc.inputs.geometry.lines import between, chainages, vertices
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.scene.edges import alongside, directions, edges_of, lengths_m, right_of

GAP_M = 0.1 - SPECK_M  # narrower ones are closed
KIND = "gap under 10 cm"
FACING_DEGREES = 10.0
KEYED_M = 0.001  # a filling reaches this far into the walls, so that rounding leaves no slit
PLUG_M = 0.025  # half the width of the filling between a corner and a wall
AHEAD_COS = -0.1  # a barrier's end goes on or aside, but not back to what it has overshot
DETOUR_M = 1.0  # places on one outline that are nearer than this along it form a corner, and no gap


def fill_gaps(footprints: Geometries, pairs: Ints, widest_m: Floats) -> Geometries:
    """The first of each pair grows to meet the second, where they are up to so far apart. They then overlap."""
    if not len(pairs):
        return footprints
    fillings, pair = _between_facing_walls(footprints, pairs, widest_m)
    corners = np.setdiff1d(np.arange(len(pairs)), pair)
    across = shapely.shortest_line(*footprints[pairs[corners].T])
    is_open = shapely.length(across) > SPECK_M
    fillings = np.concatenate([fillings, _plugs(across[is_open])])
    return _grown(footprints, fillings, pairs[np.r_[pair, corners[is_open]], 0])


def fill_own_gaps(footprints: Geometries) -> tuple[Geometries, Ints]:
    """The same between the walls of one footprint, such as a block that was merged. Also returns which had any."""
    rows = np.flatnonzero(shapely.get_num_coordinates(footprints) > 5)
    rows = rows[shapely.minimum_clearance(footprints[rows]) < GAP_M]
    rows = rows[np.unique(_ways_across(footprints[rows])[1])]
    if len(rows):
        fillings, pair = _between_facing_walls(footprints, np.column_stack([rows, rows]), np.full(len(rows), GAP_M))
        footprints = _grown(footprints, fillings, rows[pair])
        across, row = _ways_across(footprints[rows])
        footprints = _grown(footprints, _plugs(across), rows[row])
    return footprints, rows


def _ways_across(footprints: Geometries) -> tuple[Geometries, Ints]:
    """From a corner through the open air to a wall of the same footprint, where that is narrow; and its row."""
    edges, row = edges_of(footprints)
    corners, walls = shapely.points(edges[:, 0]), shapely.linestrings(edges)
    corner, wall = shapely.STRtree(walls).query(corners, "dwithin", GAP_M)
    corner, wall = corner[row[corner] == row[wall]], wall[row[corner] == row[wall]]
    ring = np.cumsum((edges[:, 0] != np.roll(edges[:, 1], 1, axis=0)).any(axis=1))
    length_m = lengths_m(edges)
    start_m, ring_m = np.cumsum(length_m) - length_m, np.bincount(ring, length_m)[ring[corner]]
    detour_m = np.abs(start_m[wall] + shapely.line_locate_point(walls[wall], corners[corner]) - start_m[corner])
    is_far = (ring[corner] != ring[wall]) | (np.minimum(detour_m, ring_m - detour_m) > DETOUR_M)
    across, row = shapely.shortest_line(corners[corner[is_far]], walls[wall[is_far]]), row[corner[is_far]]
    is_open = shapely.distance(footprints[row], shapely.centroid(across)) > SPECK_M
    return across[is_open], row[is_open]


def _plugs(across: Geometries) -> Geometries:
    return shapely.buffer(across, PLUG_M, cap_style="square")


def _grown(footprints: Geometries, fillings: Geometries, rows: Ints) -> Geometries:
    order = np.lexsort([*shapely.bounds(fillings).T, rows])  # so that the features' order leaves no trace
    fillings, rows, grown = fillings[order], rows[order], footprints.copy()
    for turn in members(place_in_group(rows)):
        grown[rows[turn]] = shapely.union(grown[rows[turn]], fillings[turn])
    return grown


def _between_facing_walls(footprints: Geometries, pairs: Ints, widest_m: Floats) -> tuple[Geometries, Ints]:
    """Four-sided fillings, and the pair that each is for."""
    firsts, seconds = (np.unique(rows) for rows in pairs.T)
    (edges, owner), (others, neighbour) = edges_of(footprints[firsts]), edges_of(footprints[seconds])
    beside = alongside(edges, others, widest_m.max(), FACING_DEGREES)
    keys = firsts[owner[beside.one]] * len(footprints) + seconds[neighbour[beside.other]]
    pair = pd.Index(pairs @ [len(footprints), 1]).get_indexer(keys)
    faces = (pair >= 0) & beside.is_opposed
    beside, pair = beside.take(faces), pair[faces]

    along_m, limit_m = beside.shared_m(), widest_m[pair, None]
    gap_m = beside.aside_at(along_m)
    is_slit = (gap_m.min(axis=1) < limit_m[:, 0]) & (gap_m.max(axis=1) > SPECK_M) & (np.diff(along_m)[:, 0] > KEYED_M)
    # A wedge is filled as far as it is narrow.
    too_wide = np.divide(gap_m - limit_m, gap_m - gap_m[:, ::-1], out=np.zeros_like(gap_m), where=np.diff(gap_m) != 0)
    along_m = along_m + (along_m[:, ::-1] - along_m) * too_wide * (gap_m > limit_m)
    out_m = np.column_stack([np.full_like(gap_m, -KEYED_M), gap_m.clip(0, limit_m)[:, ::-1] + KEYED_M])[is_slit]
    along_m, own = np.column_stack([along_m, along_m[:, ::-1]])[is_slit], edges[beside.one[is_slit]]
    quads = own[:, :1] + along_m[..., None] * directions(own)[:, None] + out_m[..., None] * right_of(own)[:, None]
    return shapely.polygons(quads), pair[is_slit]


def reach_to_walls(lines: Geometries, footprints: Geometries) -> tuple[Geometries, Bools]:
    """Lines in 3D that stop just short of another, of themselves or of a footprint go on to it; and which did."""
    ends, shapes = ends_of(lines, GAP_M), np.concatenate([lines, footprints])
    tips = shapely.points(ends.tip)
    end, shape = shapely.STRtree(shapes).query(tips, "dwithin", GAP_M)
    end, shape = end[shape != end // 2], shape[shape != end // 2]
    length_m = np.repeat(shapely.length(lines), 2)
    own = np.flatnonzero(length_m > 2 * DETOUR_M)
    rest = between(lines, own // 2, np.where(own % 2, 0, DETOUR_M), length_m[own] - DETOUR_M * (own % 2))
    returns = shapely.dwithin(tips[own], rest, GAP_M)
    end, near = np.r_[end, own[returns]], np.concatenate([shapes[shape], rest[returns]])
    step = np.diff(shapely.get_coordinates(shapely.shortest_line(tips[end], near)).reshape(-1, 2, 2), axis=1)
    step, gap_m = step[:, 0], np.hypot(*step[:, 0].T)
    is_ahead = -np.vecdot(step, ends.inward[end]) > AHEAD_COS * gap_m
    # Of two ends that face each other, the lower goes on.
    tip_m, other = KDTree(ends.tip).query(ends.tip[end] + step)
    top_m = np.column_stack([shapely.get_z(shapely.get_point(lines, tip)) for tip in (0, -1)]).ravel()
    rank = np.argsort(np.argsort(top_m, kind="stable"))
    is_met = (tip_m < SPECK_M) & (rank[other] < rank[end]) & np.isin(other, end[is_ahead])
    wanted = np.flatnonzero(is_ahead & ~np.isin(end, end[(gap_m < SPECK_M) | is_met]))
    wanted = wanted[np.lexsort([gap_m[wanted], end[wanted]])]
    wanted = wanted[np.unique(end[wanted], return_index=True)[1]]
    lines, was_short = lines.copy(), np.zeros(len(lines), bool)
    for tip, onward in zip(end[wanted], step[wanted], strict=True):
        xyz, _ = vertices(lines[[tip // 2]])
        more = xyz[-(tip % 2)] + [*onward, 0]
        lines[tip // 2] = shapely.linestrings(np.vstack([xyz, more] if tip % 2 else [more, xyz]))
        was_short[tip // 2] = True
    return lines, was_short


def reach_aside(lines: Geometries, footprints: Geometries) -> tuple[Geometries, Bools]:
    """Lines in 3D that only just miss a footprint on their way go out to it and back; and which did."""
    line, footprint = shapely.STRtree(footprints).query(lines, "dwithin", GAP_M)
    across = shapely.shortest_line(lines[line], footprints[footprint])
    is_open, lines = shapely.length(across) > SPECK_M, lines.copy()
    for row, way in zip(line[is_open], across[is_open], strict=True):
        (here, there), (xyz, own) = shapely.get_coordinates(way), vertices(lines[[row]])
        along_m, at_m = chainages(xyz, own), shapely.line_locate_point(lines[row], shapely.Point(here))
        there += KEYED_M * (there - here) / way.length
        spur = np.column_stack([[here, there, here], np.full(3, np.interp(at_m, along_m, xyz[:, 2]))])
        lines[row] = shapely.linestrings(
            np.vstack([xyz[along_m < at_m - SPECK_M], spur, xyz[along_m > at_m + SPECK_M]])
        )
    return lines, np.isin(np.arange(len(lines)), line[is_open])
