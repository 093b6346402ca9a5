"""CNOSSOS-EU's paths round vertical edges, each with the ground under it.

They lie in the same plane as ISO's, but go round only the obstacles that the ray itself passes through. Buildings and
barriers that touch are one obstacle, and others are mere ground. The ray is straight in homogeneous conditions and an
arc in favourable ones.
"""

import math

from gridcalc.acoustics.weather import LEAST_RADIUS_M, RADIUS_OVER_DISTANCE
from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, kernel, routine
from gridcalc.paths.ground import lay_ground
from gridcalc.paths.lateral import (
    SKIN_M,
    LateralPlane,
    begin_cuts,
    goes_round,
    in_plan,
    plane_of,
    runs_into_terrain,
    string_round,
    take_in,
)
from gridcalc.paths.plane import norm
from gridcalc.paths.recording import write_nodes
from gridcalc.paths.trail import cross_walls, has_room, set_out, start_from, turn_corner
from gridcalc.paths.workspace import Search
from gridcalc.references import by_reference
from gridcalc.scene.profiles import NONE


@kernel
def find_lateral_profiles(search: Search, lateral_profiles: Table) -> int:
    """For the direct paths in the tables whose source asks for it. Returns how many there are."""
    search, count = by_reference(search), 0
    for index in range(search.tables.counts.paths):
        path = search.tables.paths[index]
        if not goes_round(search, path):
            continue
        for favourable in range(2):
            for is_left in range(2):
                plane = plane_of(search.jobs[path.job], path, 2.0 * is_left - 1)
                last = _go_round(search, path, plane, favourable)
                if last != NONE and has_room(search.overflow, lateral_profiles, count):
                    profile = lateral_profiles[count]
                    profile.path, profile.favourable, profile.is_left = index, favourable, is_left
                    count += _follow_corners(search, path, plane, last, profile)
    return count


@inline
def _go_round(search: Search, path: Row, plane: LateralPlane, favourable: int) -> int:
    """The receiver's corner, or NONE. Terrain across the ray, or across the way round, rules it out."""
    outlines, nodes = search.outlines, search.tables.nodes
    radius = max(LEAST_RADIUS_M, RADIUS_OVER_DISTANCE * plane.length)
    begin_cuts(search, path, plane, favourable / (2 * radius))
    node = nodes[path.node]
    while node.previous != NONE:
        over = node.z - plane.z - plane.rise * (path.s - node.s)
        if over > 0 and favourable:
            over -= math.sqrt(radius**2 - (node.s - path.s / 2) ** 2) - math.sqrt(radius**2 - path.s**2 / 4)
        if over > 0:
            if node.segment == NONE:
                return NONE
            take_in(search.scene.walls, outlines, plane, node.segment)
            outlines.pierced[search.ground.screens[node.segment].obstacle] = outlines.counts.searches
        node = nodes[node.previous]
    last = string_round(search, plane, search.sampler.plan.longest_lateral * plane.stretch, True)
    if last == NONE or outlines.corners[last].previous == 0:
        return NONE
    return (
        NONE
        if runs_into_terrain(search.scene.surface, plane, outlines.corners, last, favourable / (2 * radius))
        else last
    )


@routine
def _follow_corners(search: Search, path: Row, plane: LateralPlane, last: int, profile: Row) -> bool:
    """Builds the profile from the receiver, keeping just clear of the walls that the string touches."""
    trail, tables, corners, job = search.trail, search.tables, search.outlines.corners, search.jobs[path.job]
    start_from(trail, job)
    set_out(trail, 1.0, 0.0)
    here, first_leg, t = corners[last], 0.0, 0.0
    while here.previous != NONE:
        corner, leg = corners[here.previous], trail.legs[trail.state.order]
        u, v = corner.u, corner.v
        if corner.previous != NONE:
            out_u, out_v = _outwards(here, corner, corners[corner.previous])
            u, v, first_leg = u + SKIN_M * out_u, v + SKIN_M * out_v, corner.length
        x, y = in_plan(plane, u, v)
        east, north = x - leg.x - t * leg.dx, y - leg.y - t * leg.dy
        if norm(east, north) > 0 and has_room(search.overflow, trail.legs, trail.state.order + 1):
            turn_corner(trail, t, east / norm(east, north), north / norm(east, north))
            t = norm(east, north)
            cross_walls(search.scene, trail, search.hits, t)
        here = corner
    end = lay_ground(search.scene, trail, search.ground, t, trail.state.crossings, path.ground)
    if end == NONE or not has_room(search.overflow, tables.nodes, tables.counts.nodes + 2):
        return False
    # Only the integrals over the whole way count.
    tables.picks[0].point, tables.picks[1].point = end, 0
    write_nodes(search.ground, tables, 2, job.ground, job.z, False)
    profile.s, profile.node, profile.length = search.ground.points[end].s, tables.counts.nodes, corners[last].length
    profile.between = max(corners[corners[last].previous].length - first_leg, 0.0)
    tables.counts.nodes += 2
    return True


@inline
def _outwards(after: Row, corner: Row, before: Row) -> tuple[float, float]:
    """The unit vector that halves the outer angle at a corner."""
    to_after = max(norm(after.u - corner.u, after.v - corner.v), 1e-12)
    to_before = max(norm(before.u - corner.u, before.v - corner.v), 1e-12)
    u = (corner.u - after.u) / to_after + (corner.u - before.u) / to_before
    v = (corner.v - after.v) / to_after + (corner.v - before.v) / to_before
    size = max(norm(u, v), 1e-12)
    return u / size, v / size
