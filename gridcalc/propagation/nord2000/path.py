"""The geometry of one sub-source on one path, in float64: its two sides and its mirrors."""

import math

from gridcalc.arrays import Floats32, Row
from gridcalc.compiled import routine
from gridcalc.propagation.ground_line import Place, length
from gridcalc.propagation.nord2000 import rows as r
from gridcalc.propagation.nord2000.edges import Edge, top_of
from gridcalc.propagation.nord2000.ground import (
    ROOF_FACE,
    WALL_FACE,
    Ground,
    deal_pieces,
    has_roof_towards,
    set_side,
)
from gridcalc.scene.profiles import NONE, Profiles

OPEN_ZONE, SCREENED_ZONE, WALL_ZONE = 1 / 4, 1 / 16, 1 / 8  # of a wavelength


@routine
def set_terrain(
    block: Floats32, lane: int, needs: Row, ground: Ground, main: Edge, second: Edge, source: Place, receiver: Place
) -> None:
    line, a, b = ground.line, block[r.SIDE_A :], block[r.SIDE_B :]
    edges = (main.row != NONE) + (second.row != NONE)
    block[r.EDGES + lane], block[r.STRAIGHT + lane] = edges, length(source.s * ground.stretch, source.z - receiver.z)
    needs.edges = max(needs.edges, edges)
    a_at_source, other = edges < 2 or second.row > main.row, second if edges == 2 else main
    block[r.A_AT_SOURCE + lane] = a_at_source
    top_a, top_b = main.top, other.top
    end_a, end_b = (source, receiver) if a_at_source else (receiver, source)
    block[r.BETWEEN_RUN + lane], block[r.BETWEEN_RISE + lane] = (
        abs(top_b.s - top_a.s) * ground.stretch,
        top_b.z - top_a.z,
    )

    set_side(a, lane, ground, main.row if edges else ground.last, top_a, end_a, a_at_source)
    count, classes = deal_pieces(a, lane, ground, top_a.s, end_a.s, a_at_source)
    needs.pieces_a, needs.classes_a = max(needs.pieces_a, count), needs.classes_a | classes
    a[r.ZONE_SHARE + lane] = b[r.ZONE_SHARE + lane] = SCREENED_ZONE if edges else OPEN_ZONE
    a[r.LEAST_EDGE_HEIGHT + lane] = 0.0 if edges else max(receiver.z - line[ground.last].surface, 0.0)
    if not edges:
        b[r.PIECES + r.CODE + lane], needs.classes_b = 0, needs.classes_b | 1
        return
    set_side(b, lane, ground, other.row, top_b, end_b, not a_at_source)
    count, classes = deal_pieces(b, lane, ground, top_b.s, end_b.s, not a_at_source)
    needs.pieces_b, needs.classes_b = max(needs.pieces_b, count), needs.classes_b | classes
    b[r.LEAST_EDGE_HEIGHT + lane] = 0.0
    b[r.INNER_FACE + lane] = ROOF_FACE if has_roof_towards(line, other.row, a_at_source) else WALL_FACE
    inner_face = ROOF_FACE if has_roof_towards(line, main.row, not a_at_source) else WALL_FACE
    a[r.INNER_FACE + lane] = b[r.FACE + lane] if edges == 1 else inner_face


@routine
def set_mirrors(
    block: Floats32,
    lane: int,
    profiles: Profiles,
    path: Row,
    ground: Ground,
    first: int,
    source: Place,
) -> None:
    """A wall goes on below its foot, as its image in the ground does."""
    line, job, mirror, at = ground.line, profiles.jobs[path.job], path.mirror, r.MIRRORS + lane
    before, row = source, first
    while mirror != NONE:
        hit = profiles.mirrors[mirror]
        while row != ground.last and line[row].s > hit.s:
            before, row = top_of(line, row), line[row].next_edge
        after = Place(0.0, job.z - job.ground) if row == ground.last else top_of(line, row)
        z = job.ground + after.z + (before.z - after.z) * (hit.s - after.s) / max(before.s - after.s, 1e-9)
        per_radius = math.sqrt(source.s / max(2 * WALL_ZONE * hit.s * (source.s - hit.s), 1e-9))
        block[at + r.LEFT] = hit.before * hit.facing * per_radius
        block[at + r.RIGHT] = (hit.width - hit.before) * hit.facing * per_radius
        block[at + r.UP], block[at + r.DOWN] = (hit.top - z) * per_radius, (z + hit.top - 2 * hit.ground) * per_radius
        mirror, at = hit.previous, at + r.MIRROR
