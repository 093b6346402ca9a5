"""The search from the sources: each ray brings its path to all the receivers that it passes.

A piece of source sends its rays in wedges: one at the receivers, and ever wider and sparser ones to both sides.
"""

import math

import numpy as np

from gridcalc.arrays import Floats, Row
from gridcalc.compiled import inline, section
from gridcalc.lanes import reverse_bits
from gridcalc.paths.plane import norm
from gridcalc.paths.rays import explore, start_ray
from gridcalc.paths.sampler import CHANNELS, EVENTS, density_from_source, focus, random_rank, random_share, seed_with
from gridcalc.paths.trail import set_out, start_from
from gridcalc.paths.workspace import Search
from gridcalc.scene.flat import source_altitude
from gridcalc.scene.surface import ground_at

WEDGES = 15
NARROWEST_WEDGE = math.pi / 2 ** (WEDGES // 2)


@section
def send_rays(search: Search, most_paths: int) -> bool:
    """Goes on from the cursor until the tables hold so many paths, or are full. Returns whether all rays are sent."""
    launch, tables, state = search.launch, search.tables, search.sampler.state
    cursor = launch.cursor
    while cursor.piece < len(launch.pieces):
        piece = launch.pieces[cursor.piece]
        first, angle, wanted = _wedge(search, piece, cursor.wedge)
        seed_with(
            state, search.sampler.plan.seed, cursor.piece + cursor.wedge / WEDGES, piece.ax, piece.ay, state.aim_x
        )
        count = max(int(wanted + 0.5), 1) if random_share(state) < wanted else 0
        width = angle / max(count, 1) * (piece.length if piece.length else 1.0)
        # A point's tubes tile their wedge.
        offset = 0.5 if piece.length == 0 and wanted >= 1 else random_share(state)
        rank, shift, bits = random_rank(state), random_share(state), math.ceil(math.log2(count + 1))
        while cursor.ray < count:
            if tables.counts.paths >= most_paths:
                return False
            paths, turn = tables.counts.paths, first + angle * (cursor.ray + offset) / count
            cursor.along = (_sobol(cursor.ray, bits) + shift) % 1.0
            _start_at(search, piece, launch.places[cursor.piece], cursor.along)
            set_out(search.trail, math.cos(turn), math.sin(turn))
            start_ray(search, width, width / min(wanted, 1.0), rank + cursor.ray)
            explore(search, 0.0)
            if search.overflow[0]:
                tables.counts.paths = paths
                return False
            cursor.ray += 1
        is_last = cursor.wedge == WEDGES - 1 or angle == 0
        cursor.piece, cursor.wedge, cursor.ray = cursor.piece + is_last, 0 if is_last else cursor.wedge + 1, 0
    return True


@inline
def _wedge(search: Search, piece: Row, number: int) -> tuple[float, float, float]:
    """Its first direction, its angle, and the rays that it deserves. The angle is 0 after the last wedge."""
    sampler, state = search.sampler, search.sampler.state
    x, y = (piece.ax + piece.bx) / 2, (piece.ay + piece.by) / 2
    east, north, near_m = state.aim_x - x, state.aim_y - y, state.aim_m + piece.length / 2
    apart, towards = norm(east, north), math.atan2(north, east)
    state.end_s, gap_m = apart + state.aim_m / 2, max(apart - near_m, 0.0)
    typical = _loudness(search, piece, search.launch.typical, gap_m)
    state.power = typical
    half = max(math.asin(near_m / apart), NARROWEST_WEDGE) if apart > near_m else math.pi
    outer = min(half * 2.0 ** ((number + 1) // 2), math.pi)
    inner = -outer if number == 0 else min(half * 2.0 ** ((number - 1) // 2), math.pi)
    # Judged from the nearest end, so that no part of the piece that is in reach goes without rays.
    start, turn = min(piece.length / 2 / (apart + 1e-9), 1.0), towards + max(inner, 0.0)
    density = density_from_source(sampler, x + start * east, y + start * north, math.cos(turn), math.sin(turn), 0.0)
    state.power = _loudness(search, piece, search.launch.quiet, gap_m)
    if piece.length:
        density *= piece.length
    else:
        density = min(density * state.power / (typical + 1e-300), state.end_s / sampler.plan.finest_tube)
    return towards + (inner if number % 2 == 0 else -outer), outer - inner, density * (outer - inner)


@inline
def _loudness(search: Search, piece: Row, scale: Floats, gap_m: float) -> float:
    """The piece's largest share in the levels that `scale` stands for, at a transfer of 1."""
    sampler, most = search.sampler, 0.0
    for channel in range(CHANNELS):
        share = scale[sampler.layer[piece.owner], channel] * sampler.strength[piece.owner * CHANNELS + channel]
        most = max(most, share * focus(sampler.state.focus_m, gap_m**2) if channel == EVENTS and share > 0 else share)
    return most * piece.width


@inline
def _sobol(number: int, bits: int) -> float:
    """With the number itself, it spreads rays evenly over places and directions, also after each halving."""
    digits = np.uint64(reverse_bits(number)) >> np.uint64(64 - bits)
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        digits ^= digits >> np.uint64(shift) & np.uint64(mask)
    return (np.uint64(reverse_bits(np.int64(digits))) >> np.uint64(11)) * 2.0**-53


@inline
def _start_at(search: Search, piece: Row, place: Row, along: float) -> None:
    origin = search.trail.state
    start_from(search.trail, place)
    origin.x, origin.y = piece.ax + along * (piece.bx - piece.ax), piece.ay + along * (piece.by - piece.ay)
    origin.ground = ground_at(search.scene.surface, origin.x, origin.y)
    origin.z = source_altitude(piece, along, origin.ground)
