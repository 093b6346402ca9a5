"""CNOSSOS-EU's mean planes and path differences on both sides of the edges, for a block of lanes.

A path difference is a small difference of long lengths, so the places lie in a block of float64.
"""

from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation.cnossos import bands as rows
from gridcalc.propagation.cnossos.curved_rays import Edges, between_edges, curvature_for, listed_edges, path_difference
from gridcalc.propagation.common import BLOCK
from gridcalc.propagation.ground_line import (
    MeanPlane,
    Place,
    Stretch,
    apart,
    height_over,
    image_in,
    mean_plane,
    stretch_of,
)

COUNT, SOURCE_S, SOURCE_Z, RECEIVER_Z = range(0, 4 * BLOCK, BLOCK)
FIRST_S, FIRST_Z, LAST_S, LAST_Z, CHORDS, CUBES, FIFTHS = range(4 * BLOCK, 11 * BLOCK, BLOCK)
NEAR_SOURCE, NEAR_RECEIVER = 11 * BLOCK, 16 * BLOCK  # each with a row for every field of a stretch
UNDER_ROOF = 21 * BLOCK


@inline
def note_edges(
    places: Floats, i: int, line: Table, last: int, count: int, source: Place, receiver: Place, gs: float, gr: float
) -> None:
    """Of the `count` edges that are listed in the ground line. `gs` and `gr` are G under the two ends."""
    places[COUNT + i] = count
    if count:
        edges = listed_edges(line, count)
        places[SOURCE_S + i], places[SOURCE_Z + i], places[RECEIVER_Z + i] = source.s, source.z, receiver.z
        places[UNDER_ROOF + i] = line[0].surface > source.z
        places[FIRST_S + i], places[FIRST_Z + i] = edges.first
        places[LAST_S + i], places[LAST_Z + i] = edges.last
        places[CHORDS + i], places[CUBES + i], places[FIFTHS + i] = edges.chords, edges.cubes, edges.fifths
        _put(places, NEAR_SOURCE + i, stretch_of(line, line[1].listed, 0, 0, gs))
        _put(places, NEAR_RECEIVER + i, stretch_of(line, last, line[count].listed, last, gr))


@inline
def _put(places: Floats, at: int, stretch: Stretch) -> None:
    places[at], places[at + BLOCK], places[at + 2 * BLOCK], places[at + 3 * BLOCK], places[at + 4 * BLOCK] = stretch


@inline
def _get(places: Floats, at: int) -> Stretch:
    return Stretch(
        places[at], places[at + BLOCK], places[at + 2 * BLOCK], places[at + 3 * BLOCK], places[at + 4 * BLOCK]
    )


@inline
def set_stretch(block: Floats32, at: int, plane: MeanPlane, start: Place, end: Place) -> None:
    block[at + rows.ZS], block[at + rows.ZR] = height_over(plane, start.s, start.z), height_over(plane, end.s, end.z)
    block[at + rows.DP] = abs((start.s - end.s) * plane.run + (start.z - end.z) * plane.rise)
    block[at + rows.G] = plane.g


@routine
def measure_edges(places: Floats, block: Floats32) -> None:
    """An end that lies below its mean plane gives way to its image in the main term.

    A source inside a building does not: its image would stand free above the roof.
    """
    for i in range(BLOCK):
        source, receiver = Place(places[SOURCE_S + i], places[SOURCE_Z + i]), Place(0.0, places[RECEIVER_Z + i])
        first, last = Place(places[FIRST_S + i], places[FIRST_Z + i]), Place(places[LAST_S + i], places[LAST_Z + i])
        edges = Edges(first, last, places[CHORDS + i], places[CUBES + i], places[FIFTHS + i])
        near_source, near_receiver = (
            mean_plane(_get(places, NEAR_SOURCE + i)),
            mean_plane(_get(places, NEAR_RECEIVER + i)),
        )
        source_image = Place(*image_in(near_source, source.s, source.z))
        receiver_image = Place(*image_in(near_receiver, receiver.s, receiver.z))
        source_below = height_over(near_source, source.s, source.z) < 0
        receiver_below = height_over(near_receiver, receiver.s, receiver.z) < 0
        favourable, has_edges = i >= BLOCK // 2, places[COUNT + i] > 0
        delta = path_difference(source, receiver, edges, favourable)
        delta_s = path_difference(source_image, receiver, edges, favourable)
        delta_r = path_difference(source, receiver_image, edges, favourable)
        delta_sr = path_difference(source_image, receiver_image, edges, favourable)
        from_image, from_source = delta_sr if receiver_below else delta_s, delta_r if receiver_below else delta

        set_stretch(block, rows.SOURCE_SIDE + i, near_source, source, first)
        set_stretch(block, rows.RECEIVER_SIDE + i, near_receiver, last, receiver)
        block[rows.DELTA + i] = delta if has_edges else rows.NO_EDGE_M
        block[rows.DELTA_S + i], block[rows.DELTA_R + i], block[rows.DELTA_SR + i] = delta_s, delta_r, delta_sr
        block[rows.DELTA_MAIN + i] = from_image if source_below & (places[UNDER_ROOF + i] == 0) else from_source
        block[rows.E + i] = between_edges(edges, curvature_for(apart(source, receiver), favourable))
        block[rows.SOURCE_BELOW + i], block[rows.RECEIVER_BELOW + i] = source_below, receiver_below
