"""The taut strings through a section: over or under each thing that floats in the way, or by way of a soffit."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import norm
from gridcalc.paths.section import GAP_M, OVER, UNDER, Section, top_of
from gridcalc.scene.profiles import NONE

MOST_CHOICES, MOST_STRINGS = 32, 64  # for one path
ON_M = 1e-5  # a string that is this near to a face lies on it
SHORT_OF_EDGE_M = 0.001
REFLECTION_STEPS = 4

# A corner of a string. It rests on something, hangs under something, or has the `bend` 0: an end, or a reflection.
# One round a deck's side lies `aside` of the section, to the left as seen from the source.
CORNER = row_type(f8="s z aside", i4="segment", i1="bend")
#   first, last   the rows of the string's ends among the corners
STATE = row_type(i8="first last choices strings")


class Place(NamedTuple):
    s: float
    z: float


class Ways(NamedTuple):
    state: Row  # one STATE
    corners: Table  # the first two rows are spare, for a way round the far edge of a deck
    choices: Table  # of bodies, in turn


def allocate_ways(posts: int) -> Ways:
    return Ways(np.zeros((), STATE), np.zeros(posts + 8, CORNER), np.zeros(MOST_CHOICES, row_type(i4="body side")))


@inline
def set_corner(corner: Row, s: float, z: float, segment: int, bend: int) -> None:
    corner.s, corner.z, corner.aside, corner.segment, corner.bend = s, z, 0.0, segment, bend


@inline
def leg_length(corners: Table, row: int) -> float:
    """Of the leg that ends at this corner."""
    start, end = corners[row - 1], corners[row]
    return norm(norm(end.s - start.s, end.aside - start.aside), end.z - start.z)


@inline
def string_length(ways: Ways) -> float:
    length = 0.0
    for row in range(ways.state.first + 1, ways.state.last + 1):
        length += leg_length(ways.corners, row)
    return length


@routine
def _stretch(section: Section, corners: Table, row: int, end: Place) -> int:
    """From the corner in this row, through the funnel of the posts. Returns the row of the end."""
    while True:
        here, floor, ceiling, lowest, highest, turn = corners[row], NONE, NONE, -np.inf, np.inf, NONE
        for index in range(section.counts.posts):
            post = section.posts[index]
            side = OVER if post.piece == NONE else section.pieces[post.piece].side
            if side == 0 or not here.s < post.s < end.s:
                continue
            slope = (_passing_z(section, post) - here.z) / (post.s - here.s)
            if (slope > highest) if side == OVER else (slope < lowest):
                turn = ceiling if side == OVER else floor
                break
            if side == OVER and slope >= lowest:
                floor, lowest = index, slope
            elif side == UNDER and slope <= highest:
                ceiling, highest = index, slope
        if turn == NONE:
            slope = (end.z - here.z) / max(end.s - here.s, 1e-9)
            turn = floor if slope < lowest - 1e-9 else ceiling if slope > highest + 1e-9 else NONE
        row += 1
        if turn == NONE:
            set_corner(corners[row], end.s, end.z, NONE, 0)
            return row
        post = section.posts[turn]
        segment = NONE if post.piece == NONE else section.pieces[post.piece].segment
        set_corner(corners[row], post.s, _passing_z(section, post), segment, OVER if turn == floor else UNDER)


@inline
def _passing_z(section: Section, post: Row) -> float:
    is_under = post.piece != NONE and section.pieces[post.piece].side == UNDER
    return post.z - section.pieces[post.piece].depth if is_under else post.z


@inline
def altitude_at(ways: Ways, s: float) -> float:
    row = ways.state.first
    while row + 1 < ways.state.last and ways.corners[row + 1].s < s:
        row += 1
    before, after = ways.corners[row], ways.corners[row + 1]
    return before.z + (after.z - before.z) * min(max((s - before.s) / max(after.s - before.s, 1e-9), 0.0), 1.0)


@routine
def _side_passed(ways: Ways, piece: Row) -> int:
    """0 if the string strikes the piece, or squeezes between it and something beneath."""
    corners, first, last = ways.corners, ways.state.first, ways.state.last
    is_over = is_under = True
    for s in (max(piece.start, corners[first].s), min(piece.end, corners[last].s)):
        above = altitude_at(ways, s) - top_of(piece, s)
        is_over, is_under = is_over and above >= -ON_M, is_under and above <= ON_M - piece.depth
    for row in range(first + 1, last):
        corner = corners[row]
        if piece.start - GAP_M <= corner.s <= piece.end + GAP_M:
            above, rests = corner.z - top_of(piece, corner.s), corner.bend == OVER
            is_over &= above >= -ON_M or not piece.start <= corner.s <= piece.end
            is_under &= above <= -GAP_M - piece.depth if rests else above <= GAP_M - piece.depth
    return OVER if is_over else UNDER if is_under else 0


@inline
def begin_ways(section: Section, ways: Ways) -> None:
    ways.state.choices = ways.state.strings = 0
    for row in range(section.counts.pieces):
        section.pieces[row].is_chosen = False


@routine
def next_way(section: Section, ways: Ways, start: Place, end: Place) -> bool:
    """Finds one more string, and the side on which it passes each piece. A body that is struck is tried both ways."""
    state, choices, is_done = ways.state, ways.choices, ways.state.strings > 0
    while state.strings < MOST_STRINGS:
        if is_done:
            while state.choices and choices[state.choices - 1].side == UNDER:
                state.choices -= 1
            if state.choices == 0:
                return False
            choices[state.choices - 1].side = UNDER
        _apply_choices(section, ways)
        set_corner(ways.corners[2], start.s, start.z, NONE, 0)
        state.first, state.last, state.strings = 2, _stretch(section, ways.corners, 2, end), state.strings + 1
        struck, is_done = NONE, False
        for row in range(section.counts.pieces):
            piece = section.pieces[row]
            side = _side_passed(ways, piece)
            is_done |= piece.is_chosen and side != piece.side
            struck, piece.side = piece.body if side == 0 and struck == NONE else struck, side
        if not is_done and struck == NONE:
            return True
        is_done |= state.choices == len(choices)
        if not is_done:
            choices[state.choices].body, choices[state.choices].side = struck, OVER
            state.choices += 1
    return False


@inline
def _apply_choices(section: Section, ways: Ways) -> None:
    for row in range(section.counts.pieces):
        piece = section.pieces[row]
        piece.side, piece.is_chosen = 0, False
        for choice in range(ways.state.choices):
            if ways.choices[choice].body == piece.body:
                piece.side, piece.is_chosen = ways.choices[choice].side, True


@routine
def reflect_in_soffit(section: Section, ways: Ways, piece: Row, start: Place, end: Place) -> int:
    """The string that touches a piece's underside, and passes all others as before. Returns that corner, or NONE.

    Where the string bends under the piece's edge, so does that of the image source: it touches the soffit there.
    """
    state, corners = ways.state, ways.corners
    low, high = max(piece.start, start.s), min(piece.end, end.s)
    if high - low < 4 * SHORT_OF_EDGE_M:
        return NONE
    wanted, row = (low + high) / 2, NONE
    for _ in range(REFLECTION_STEPS):
        s = min(max(wanted, low + SHORT_OF_EDGE_M), high - SHORT_OF_EDGE_M)
        soffit = top_of(piece, s) - piece.depth
        row = _stretch(section, corners, state.first, Place(s, soffit))
        state.last = _stretch(section, corners, row, end)
        before, after = corners[row - 1], corners[row + 1]
        up, down = max(soffit - before.z, 0.0), max(soffit - after.z, 0.0)
        wanted = before.s + (after.s - before.s) * up / (up + down) if up + down > ON_M else -np.inf
    if not low - SHORT_OF_EDGE_M <= wanted <= high + SHORT_OF_EDGE_M:
        return NONE
    for other in range(section.counts.pieces):
        if _side_passed(ways, section.pieces[other]) != section.pieces[other].side:
            return NONE
    return row
