"""The vertical section along a path, unfolded, with the pieces that it cuts from things with air under them."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.trail import top_at
from gridcalc.paths.traversal import Hits, Ray, allocate_hits, list_crossings
from gridcalc.scene.cells import Index
from gridcalc.scene.profiles import NONE, Profiles, first_node

GAP_M = 0.1  # no sound passes through less
TRIM_M = 0.001  # off a leg at a mirror, so that it does not cross that wall
INSIDE_M = 0.01
NO_END_M = 1e3
MOST_PIECES, MOST_BENDS = 1024, 32

# A place where the path bends in plan, or ends.
BEND = row_type(f8="x y s")
# A deck is cut from `start` to `end`, which may lie beyond the path's ends, and a screen at one place.
#   body     the same for pieces that touch
#   side     on which the string passes: OVER, UNDER, or 0 while that is open. `is_chosen` if it was made to
PIECE = row_type(f8="start end start_top end_top depth", i4="segment owner body", i1="is_plate side is_chosen")
OVER, UNDER = 1, -1
# Something that a string may have to pass: a node of the ground, whose piece is NONE, or an end of a piece.
POST = row_type(f8="s z", i4="piece node")
#   reach_m   how far a deck may go on beyond an end of the path
COUNTS = row_type(i8="pieces posts", f8="reach_m")


class Section(NamedTuple):
    counts: Row  # one COUNTS
    walls: Table
    floating_index: Index
    standing_index: Index  # holds all that stand on the ground
    hits: Hits
    bends: Table
    pieces: Table
    posts: Table


def allocate_section(walls: Table, floating: Index, standing: Index, reach_m: float, nodes: int) -> Section:
    tables = np.zeros(MOST_BENDS, BEND), np.zeros(MOST_PIECES, PIECE), np.zeros(nodes + 2 * MOST_PIECES, POST)
    hits = allocate_hits(floating, standing)
    return Section(np.array((0, 0, reach_m), COUNTS), walls, floating, standing, hits, *tables)


@inline
def list_bends(profiles: Profiles, path: Row, bends: Table) -> int:
    """From the receiver on. Returns the number of legs."""
    job, legs, mirror = profiles.jobs[path.job], 1, path.mirror
    while mirror != NONE:
        legs, mirror = legs + 1, profiles.mirrors[mirror].previous
    bends[0].x, bends[0].y, bends[0].s = job.x, job.y, 0.0
    bends[legs].x, bends[legs].y, bends[legs].s, mirror = path.x, path.y, path.s, path.mirror
    for row in range(legs - 1, 0, -1):
        given = profiles.mirrors[mirror]
        bends[row].x, bends[row].y, bends[row].s, mirror = given.x, given.y, given.s, given.previous
    return legs


@inline
def leg_between(start: Row, end: Row) -> tuple[Ray, float]:
    """In plan, between any two things with `x` and `y`."""
    length = norm(end.x - start.x, end.y - start.y)
    if length < 1e-9:
        return Ray(start.x, start.y, 0.6, 0.8), 1e-9
    return Ray(start.x, start.y, (end.x - start.x) / length, (end.y - start.y) / length), length


@inline
def enters(outline: Row, ray: Ray) -> bool:
    """A polygon lies on the left of its outline."""
    return cross(ray.dx, ray.dy, outline.bx - outline.ax, outline.by - outline.ay) < 0


@inline
def top_of(piece: Row, s: float) -> float:
    share = (s - piece.start) / (piece.end - piece.start) if piece.end > piece.start else 0.0
    return piece.start_top + (piece.end_top - piece.start_top) * min(max(share, 0.0), 1.0)


@inline
def holds(piece: Row, s: float) -> bool:
    return bool(piece.is_plate and piece.start <= s <= piece.end)


@routine
def cut_section(section: Section, profiles: Profiles, path: Row) -> bool:
    """Lists the pieces, and returns whether there are any."""
    counts, bends, hits = section.counts, section.bends, section.hits
    legs, counts.pieces = list_bends(profiles, path, bends), 0
    ray, _ = leg_between(bends[0], bends[1])
    _open_decks_round(section, Ray(ray.x, ray.y, -ray.dx, -ray.dy))
    for leg in range(legs):
        ray, length = leg_between(bends[leg], bends[leg + 1])
        start, end = TRIM_M * (leg > 0), length - TRIM_M * (leg < legs - 1)
        for hit in range(list_crossings(section.floating_index, ray, start, end, hits)):
            s = bends[leg].s + hits.ordered[hit].t * (bends[leg + 1].s - bends[leg].s) / length
            _cross_wall(section, hits.ordered[hit].segment, ray, s, True)
    if counts.pieces == 0:
        return False
    ray = Ray(path.x, path.y, ray.dx, ray.dy)
    for hit in range(list_crossings(section.floating_index, ray, 0.0, counts.reach_m, hits)):
        _cross_wall(section, hits.ordered[hit].segment, ray, path.s + hits.ordered[hit].t, False)
    for row in range(counts.pieces):
        piece = section.pieces[row]
        piece.end = path.s if piece.end == np.inf else piece.end
        _keep_clear(piece, 0.0, profiles.jobs[path.job].z)
        _keep_clear(piece, path.s, path.z)
    _join_bodies(section)
    return True


@inline
def _open_decks_round(section: Section, backwards: Ray) -> None:
    """Those that the receiver is under or over: a ray from it leaves them before it enters them."""
    ordered = section.hits.ordered
    for hit in range(list_crossings(section.floating_index, backwards, 0.0, section.counts.reach_m, section.hits)):
        wall = section.walls[ordered[hit].segment]
        is_first = wall.is_plate != 0 and not enters(wall, backwards)
        for earlier in range(hit * is_first):
            is_first &= section.walls[ordered[earlier].segment].owner != wall.owner
        if is_first:
            _add_piece(section, ordered[hit].segment, -ordered[hit].t, top_at(wall, backwards))


@inline
def _cross_wall(section: Section, segment: int, ray: Ray, s: float, may_enter: bool) -> None:
    wall, entered = section.walls[segment], NONE
    for row in range(section.counts.pieces):
        if section.pieces[row].owner == wall.owner and section.pieces[row].end == np.inf:
            entered = row
    if entered != NONE and not enters(wall, ray):
        section.pieces[entered].end, section.pieces[entered].end_top = s, top_at(wall, ray)
    elif entered == NONE and may_enter and (enters(wall, ray) or not wall.is_plate):
        _add_piece(section, segment, s, top_at(wall, ray))


@inline
def _add_piece(section: Section, segment: int, s: float, top: float) -> None:
    counts, wall = section.counts, section.walls[segment]
    if counts.pieces < len(section.pieces):
        piece = section.pieces[counts.pieces]
        piece.start, piece.end, piece.start_top, piece.end_top = s, np.inf if wall.is_plate else s, top, top
        piece.depth, piece.segment, piece.owner, piece.is_plate = wall.depth, segment, wall.owner, wall.is_plate
        piece.body, piece.side, piece.is_chosen = counts.pieces, 0, False
        counts.pieces += 1


@inline
def _keep_clear(piece: Row, s: float, z: float) -> None:
    """An end that lies within a deck is on its nearer face."""
    under_top = top_of(piece, s) - z
    if holds(piece, s) and -INSIDE_M < under_top < piece.depth + INSIDE_M:
        if under_top > piece.depth / 2:
            piece.depth = under_top - INSIDE_M
        else:
            lower_by = under_top + INSIDE_M
            piece.start_top, piece.end_top = piece.start_top - lower_by, piece.end_top - lower_by


@inline
def _join_bodies(section: Section) -> None:
    pieces = section.pieces
    for row in range(section.counts.pieces):
        for earlier in range(row):
            one, other = pieces[row], pieces[earlier]
            if one.body != other.body and max(one.start, other.start) < min(one.end, other.end) + GAP_M:
                s = max(one.start, other.start)
                if -other.depth - GAP_M < top_of(one, s) - top_of(other, s) < one.depth + GAP_M:
                    joining = one.body
                    for each in range(row + 1):
                        pieces[each].body = other.body if pieces[each].body == joining else pieces[each].body


@inline
def floats(walls: Table, node: Row) -> bool:
    return bool(node.segment != NONE and walls[node.segment].depth > 0)


@routine
def list_posts(section: Section, nodes: Table, path: Row) -> None:
    """In the order of `s`."""
    section.counts.posts = 0
    for row in range(section.counts.pieces):
        _close_if_grounded(section.pieces[row], nodes, path)
    for row in range(first_node(nodes, path) + 1, path.node + 1):
        if not floats(section.walls, nodes[row]):
            _insert_post(section, nodes[row].s, nodes[row].z, NONE, row)
    for row in range(section.counts.pieces):
        piece = section.pieces[row]
        _insert_post(section, piece.start, piece.start_top, row, NONE)
        if piece.is_plate:
            _insert_post(section, piece.end, piece.end_top, row, NONE)


@inline
def _close_if_grounded(piece: Row, nodes: Table, path: Row) -> None:
    """Nothing passes between a piece and the roof or the terrain that it rests on."""
    s, row = (max(piece.start, 0.0) + min(piece.end, path.s)) / 2, path.node
    while nodes[row].s > s and nodes[row].previous != NONE:
        row -= 1
    if top_of(piece, s) - piece.depth < _surface_at(nodes[row], nodes[row + 1], s) + GAP_M:
        piece.depth = NO_END_M


@inline
def _surface_at(before: Row, after: Row, s: float) -> float:
    if before.step:  # its own surface is that before the wall
        return after.surface
    return before.surface + (after.surface - before.surface) * (s - before.s) / max(after.s - before.s, 1e-9)


@inline
def _insert_post(section: Section, s: float, z: float, piece: int, node: int) -> None:
    posts, row = section.posts, section.counts.posts
    while row > 0 and posts[row - 1].s > s:
        copy_row(posts[row], posts[row - 1])
        row -= 1
    posts[row].s, posts[row].z, posts[row].piece, posts[row].node = s, z, piece, node
    section.counts.posts += 1
