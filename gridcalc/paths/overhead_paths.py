"""A path among things with air under them becomes one for each way past them.

The methods know only strings that rise and fall once. One that bends under an edge is handed to them as such a string
with the same path difference. A reflection in a soffit is that path again, with a gain for the image's distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import copy_row, inline, kernel, routine
from gridcalc.paths.deck_edges import far_edge, lay_round_side, nearest_sides, parting_deck
from gridcalc.paths.plane import norm
from gridcalc.paths.recording import stretch_again
from gridcalc.paths.section import (
    NO_END_M,
    OVER,
    UNDER,
    Section,
    cut_section,
    floats,
    holds,
    list_posts,
    top_of,
)
from gridcalc.paths.ways import (
    Place,
    Ways,
    altitude_at,
    begin_ways,
    leg_length,
    next_way,
    reflect_in_soffit,
    set_corner,
    string_length,
)
from gridcalc.references import by_reference
from gridcalc.scene.profiles import NONE, SAME_EDGE_M, TOUCHING_M, Profiles, first_node

ENCLOSED_M = 20.0  # the path difference where there is no way at all: every method's limit for a screen then holds
OFF_THE_ENDS = 0.02  # of the path's length, within which a stand-in edge is not put

# How one path passes. Its true string is among the corners, from `first` to before `end`.
#   given          the row of the path that it is one way of
#   key            the same for strings that pass on the same sides, and meet the same soffit
#   soffit         the owner of the one that reflects it; NONE for none
#   spreading      the energy from the image over that from the source
#   longest_wave   that the soffit reflects
#   is_unscreened  it is only there as the most that the ways past a screen may add up to
#   detour         the metres that floating things add to the way's lateral paths
WAY = row_type(f8="spreading longest_wave detour", i4="given key soffit first end", i1="is_unscreened")
COUNTS = row_type(i8="paths nodes corners")


class Passages(NamedTuple):
    counts: Row  # one COUNTS
    paths: Table
    ways: Table  # by path
    nodes: Table
    corners: Table
    overflow: NDArray[np.int64]


@kernel
def pass_overheads(profiles: Profiles, section: Section, ways: Ways, out: Passages, most_order: int) -> None:
    """`out.nodes` begins with those of the profiles."""
    profiles, section, ways, out = by_reference(profiles), by_reference(section), by_reference(ways), by_reference(out)
    for given in range(len(profiles.paths)):
        path = profiles.paths[given]
        if not cut_section(section, profiles, path):
            ways.state.first = ways.state.last = ways.state.choices = section.counts.posts = 0
            if _meets_mirrors_as_given(section, profiles, ways, path):
                _write_plain(profiles, section, ways, out, given, False)
            continue
        start, end, before = Place(0.0, profiles.jobs[path.job].z), Place(path.s, path.z), out.counts.paths
        detour = 0.0
        if path.lateral and path.order == 0 and (not path.strikes_side or _ends_at_slabs(section, path)):
            is_barred = path.strikes_side and path.edges == 0 and _has_only_slabs(section)
            detour = NO_END_M if is_barred else _least_detour(profiles, section, ways, path, start, end)
        list_posts(section, profiles.nodes, path)
        found = 0
        begin_ways(section, ways)
        while next_way(section, ways, start, end):
            found += 1
            _write_way(profiles, section, ways, out, given, NONE, NONE)
            for row in range(section.counts.pieces * (path.order < most_order)):
                piece = section.pieces[row]
                if piece.is_plate and piece.side == UNDER and section.walls[piece.segment].has_soffit:
                    corner = reflect_in_soffit(section, ways, piece, start, end)
                    if corner != NONE:
                        _write_way(profiles, section, ways, out, given, row, corner)
        if found == 0 and path.order == 0:
            _go_round_deck(profiles, section, ways, out, given)
        if out.counts.paths > before:
            out.ways[before].detour = detour
        for row in range(before + 1, out.counts.paths):
            out.paths[row].left = out.paths[row].right = 0.0
        if found > 1 and out.counts.paths > before + 1:
            _write_plain(profiles, section, ways, out, given, True)


@inline
def _ends_at_slabs(section: Section, path: Row) -> bool:
    """Whether an end is on or under a deck of several slabs. A way round one of them would pass through the next."""
    pieces = section.pieces
    for row in range(section.counts.pieces):
        for other in range(section.counts.pieces * (holds(pieces[row], 0.0) or holds(pieces[row], path.s))):
            if other != row and pieces[other].is_plate and pieces[other].body == pieces[row].body:
                return True
    return False


@inline
def _has_only_slabs(section: Section) -> bool:
    slabs = 0
    for row in range(section.counts.pieces):
        slabs += section.pieces[row].is_plate
    return bool(slabs == section.counts.pieces)


@routine
def _least_detour(profiles: Profiles, section: Section, ways: Ways, path: Row, start: Place, end: Place) -> float:
    """Past the decks that the straight line pierces. A path round the sides of a building must pass them too."""
    list_posts(section, profiles.nodes, path)
    kept, least = 0, ENCLOSED_M
    for row in range(section.counts.posts):
        if section.posts[row].piece != NONE:
            copy_row(section.posts[kept], section.posts[row])
            kept += 1
    section.counts.posts = kept
    begin_ways(section, ways)
    while next_way(section, ways, start, end):
        least = min(least, string_length(ways) - norm(end.s - start.s, end.z - start.z))
    return least


@inline
def _meets_mirrors_as_given(section: Section, profiles: Profiles, ways: Ways, path: Row) -> bool:
    """The search takes a floating wall for a mirror from its top down to the ground."""
    row, node = 1, path.string
    while node != NONE:
        row, node = row + 1, profiles.nodes[node].anchor
    ways.state.last, node = row - 1, path.string
    set_corner(ways.corners[row - 1], path.s, path.z, NONE, 0)
    for place in range(row - 2, -1, -1):
        edge = profiles.nodes[node]
        set_corner(ways.corners[place], edge.s, edge.z, edge.segment, OVER * (place > 0))
        node = edge.anchor
    return _meets_mirrors(section, profiles, ways, path)


@inline
def _meets_mirrors(section: Section, profiles: Profiles, ways: Ways, path: Row) -> bool:
    row = path.mirror
    while row != NONE:
        mirror = profiles.mirrors[row]
        z, depth = altitude_at(ways, mirror.s), section.walls[mirror.segment].depth
        if depth > 0:
            mirror.ground = mirror.top - depth
        if z >= mirror.top - TOUCHING_M or (depth > 0 and z <= mirror.ground):
            return False
        row = mirror.previous
    return True


@routine
def _go_round_deck(profiles: Profiles, section: Section, ways: Ways, out: Passages, given: int) -> None:
    """For a direct path whose section has no way through."""
    path, state, corners, before = profiles.paths[given], ways.state, ways.corners, out.counts.paths
    job = profiles.jobs[path.job]
    middle = parting_deck(section, path, job.z)
    if middle == NONE:
        _go_round_far_edges(profiles, section, ways, out, given)
    else:
        for first, side in enumerate(nearest_sides(section, ways, section.pieces[middle], job, path)):
            if side != NONE and lay_round_side(section, ways, side, job, path, first):
                _write_way(profiles, section, ways, out, given, NONE, NONE)
    if out.counts.paths == before:
        state.first, state.last, segment = 0, 3, section.pieces[0].segment
        set_corner(corners[0], 0.0, job.z, NONE, 0)
        set_corner(corners[1], 0.0, job.z + ENCLOSED_M / 2, segment, UNDER)
        set_corner(corners[2], path.s, path.z + ENCLOSED_M / 2, segment, UNDER)
        set_corner(corners[3], path.s, path.z, NONE, 0)
        _write_way(profiles, section, ways, out, given, NONE, NONE)


@inline
def _go_round_far_edges(profiles: Profiles, section: Section, ways: Ways, out: Passages, given: int) -> None:
    """The string first leads away from the other end, round the edge of the deck there, and back over all else."""
    path, state, corners = profiles.paths[given], ways.state, ways.corners
    receiver, source = Place(0.0, profiles.jobs[path.job].z), Place(path.s, path.z)
    for at_source in (False, True):
        here = source if at_source else receiver
        for row in range(section.counts.pieces):
            piece = section.pieces[row]
            if not holds(piece, here.s):
                continue
            s, is_on_top = far_edge(section, piece, at_source), here.z > top_of(piece, here.s)
            if np.isnan(s):
                continue
            near, far = top_of(piece, s) - piece.depth * (not is_on_top), top_of(piece, s) - piece.depth * is_on_top
            begin_ways(section, ways)
            if next_way(
                section, ways, receiver if at_source else Place(s, far), Place(s, far) if at_source else source
            ):
                edge, step = (state.last, 1) if at_source else (state.first, -1)
                set_corner(corners[edge], s, far, piece.segment, UNDER)
                set_corner(corners[edge + step], s, near, piece.segment, UNDER)
                set_corner(corners[edge + 2 * step], here.s, here.z, NONE, 0)
                state.first, state.last = (state.first, state.last + 2) if at_source else (0, state.last)
                _write_way(profiles, section, ways, out, given, NONE, NONE)
                break


@routine
def _write_way(
    profiles: Profiles, section: Section, ways: Ways, out: Passages, given: int, soffit: int, reflection: int
) -> None:
    path, state, corners = profiles.paths[given], ways.state, ways.corners
    if not _meets_mirrors(section, profiles, ways, path):
        return
    only_rests, length, edges, first_edge, last_edge = soffit == NONE, 0.0, 0, NONE, NONE
    receiver_leg = to_last_edge = 0.0
    for row in range(state.first + 1, state.last + 1):
        length += leg_length(corners, row)
        if corners[row].bend:
            only_rests &= corners[row].bend == OVER
            first_edge, receiver_leg = (first_edge, receiver_leg) if edges else (row, length)
            edges, last_edge, to_last_edge = edges + 1, row, length
    if only_rests:
        _write_plain(profiles, section, ways, out, given, False)
        return
    if not _add_path(profiles, section, ways, out, given, 4):
        return
    new, way = out.paths[out.counts.paths - 1], out.ways[out.counts.paths - 1]
    start_z = corners[state.first].z
    distance = image_distance = norm(path.s, path.z - start_z)
    if soffit != NONE:
        piece, touch = section.pieces[soffit], corners[reflection]
        image_distance = norm(path.s, 2 * touch.z - path.z - start_z) if edges else length
        way.soffit, way.spreading, new.order = piece.owner, (distance / image_distance) ** 2, path.order + 1
        way.longest_wave, way.key = _longest_wave(section, ways, piece, reflection), way.key + 1 + piece.body
    edges = min(edges, 1 + (to_last_edge - receiver_leg > SAME_EDGE_M))
    difference = min(length - image_distance, ENCLOSED_M)
    _write_stand_in(profiles, section, ways, out, path, edges, first_edge, last_edge, distance + difference)
    if soffit == NONE:
        new.receiver_leg, new.between, new.source_leg = receiver_leg, to_last_edge - receiver_leg, length - to_last_edge


@inline
def _longest_wave(section: Section, ways: Ways, piece: Row, reflection: int) -> float:
    """The size test of ISO 9613-2, for the length of soffit in the section."""
    start, end, corners = piece.start, piece.end, ways.corners
    for row in range(section.counts.pieces):
        if section.pieces[row].body == piece.body:
            start, end = min(start, section.pieces[row].start), max(end, section.pieces[row].end)
    touch, steepest, nearness = corners[reflection], 0.0, 0.0
    for side in (corners[ways.state.first], corners[ways.state.last]):
        apart = max(norm(side.s - touch.s, side.z - touch.z), 1e-9)
        steepest, nearness = max(steepest, (touch.z - side.z) / apart), nearness + 1 / apart
    return ((end - start) * steepest) ** 2 * nearness / 2


@routine
def _add_path(profiles: Profiles, section: Section, ways: Ways, out: Passages, given: int, nodes: int) -> bool:
    """With its true string, and room for so many nodes."""
    counts, first, last = out.counts, ways.state.first, ways.state.last
    is_full = counts.nodes + nodes > len(out.nodes) or counts.corners + last - first >= len(out.corners)
    if is_full or counts.paths == len(out.paths):
        out.overflow[0] = 1
        return False
    copy_row(out.paths[counts.paths], profiles.paths[given])
    way = out.ways[counts.paths]
    way.given, way.key, way.soffit, way.spreading, way.is_unscreened = given, 0, NONE, 1.0, False
    way.detour = 0.0
    for choice in range(ways.state.choices):
        way.key = (2 * way.key + len(section.pieces) * (ways.choices[choice].side == UNDER)) % (1 << 30)
    way.key += first == 0 and section.counts.pieces > 0
    way.first, way.end = counts.corners, counts.corners + last - first + 1
    for row in range(first, last + 1):
        copy_row(out.corners[way.first + row - first], ways.corners[row])
    counts.paths, counts.corners = counts.paths + 1, way.end
    return True


@routine
def _write_plain(
    profiles: Profiles, section: Section, ways: Ways, out: Passages, given: int, is_unscreened: bool
) -> None:
    """The given profile, with the tops of the pieces that the string passes over."""
    path, nodes, counts = profiles.paths[given], profiles.nodes, out.counts
    first = first_node(nodes, path)
    if not _add_path(profiles, section, ways, out, given, path.node + 2 - first + section.counts.posts):
        return
    out.ways[counts.paths - 1].is_unscreened, start, post = is_unscreened, counts.nodes, 0
    for row in range(first, path.node + 2):
        while row > first and post < section.counts.posts and section.posts[post].s < nodes[row].s:
            top = section.posts[post]
            if top.piece != NONE and section.pieces[top.piece].side == OVER and top.s > 0 and not is_unscreened:
                _add_edge(profiles, out, path, top.s, top.z, section.pieces[top.piece].segment)
            post += 1
        node = out.nodes[counts.nodes]
        copy_row(node, nodes[row])
        if floats(section.walls, node):
            node.z, node.segment, node.is_edge, node.breadth = node.surface, NONE, False, np.inf
        counts.nodes += 1
    stretch_again(out.nodes, out.paths[out.counts.paths - 1], start, out.counts.nodes)


@inline
def _write_stand_in(
    profiles: Profiles,
    section: Section,
    ways: Ways,
    out: Passages,
    path: Row,
    edges: int,
    first_edge: int,
    last_edge: int,
    length: float,
) -> None:
    """A string of this length over one or two thin screens, or none."""
    start, receiver = out.counts.nodes, profiles.nodes[first_node(profiles.nodes, path)]
    copy_row(out.nodes[start], receiver)
    out.counts.nodes += 1
    if edges:
        margin, rise = OFF_THE_ENDS * path.s, (path.z - receiver.z) / max(path.s, 1e-9)
        near = min(max(ways.corners[first_edge].s, margin), path.s - edges * margin)
        far = min(max(ways.corners[last_edge].s, near + margin), path.s - margin) if edges > 1 else near
        between, low, high = norm(far - near, rise * (far - near)), 0.0, 2 * length
        for _ in range(40):
            lift = (low + high) / 2
            outer = norm(near, rise * near + lift) + norm(path.s - far, rise * (path.s - far) - lift)
            low, high = (lift, high) if outer + between < length else (low, lift)
        for edge in range(edges):
            s = far if edge else near
            _add_edge(profiles, out, path, s, receiver.z + rise * s + high, section.pieces[0].segment)
    copy_row(out.nodes[out.counts.nodes], profiles.nodes[path.node + 1])
    out.counts.nodes += 1
    stretch_again(out.nodes, out.paths[out.counts.paths - 1], start, out.counts.nodes)


@routine
def _add_edge(profiles: Profiles, out: Passages, path: Row, s: float, z: float, segment: int) -> None:
    """Its integrals lie between those of the given nodes around it."""
    row = path.node
    while profiles.nodes[row].s > s and profiles.nodes[row].previous != NONE:
        row -= 1
    before, after, node = profiles.nodes[row], profiles.nodes[row + 1], out.nodes[out.counts.nodes]
    span = max(after.s - before.s, 1e-9)
    mean_height = (after.area - before.area) / span
    node.s, node.z, node.surface = s, z, profiles.jobs[path.job].ground + mean_height
    node.area = before.area + mean_height * (s - before.s)
    node.moment = before.moment + mean_height * (s * s - before.s * before.s) / 2
    node.soft = before.soft + (after.soft - before.soft) * (s - before.s) / span
    node.segment, node.step, node.is_edge, node.breadth = segment, 0, True, np.inf
    out.counts.nodes += 1
