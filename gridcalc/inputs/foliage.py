"""Dense woods, none overlapping another."""

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs.blocks import neighbours
from gridcalc.inputs.blocks.work import Work
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import repeats, shape_keys
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts, plain_outlines
from gridcalc.inputs.geometry.zones import in_pieces
from gridcalc.inputs.tables.fields import Fields
from gridcalc.scene.site import Foliage, Site

HEIGHT = Field("height", "m", 0, 150, example=12, no_data_up_to=0)
FIELDS = (HEIGHT,)


def read_foliage(frame: Frame, _site: Site) -> Work:
    """Where woods overlap, the higher holds."""
    fields = Fields(frame, FIELDS)
    height_m = fields.read(frame, "height")
    fields.refuse_missing(frame, np.isnan(height_m), HEIGHT)
    order = np.argsort(-height_m, kind="stable")
    pieces, rows = in_pieces(frame.geometry[order])
    frame = frame.take(order[rows]).replace(geometry=pieces)
    return Work(_clean, Foliage, frame, {"height_m": height_m[order[rows]]}, neighbours=neighbours.overlapping)


def _clean(frame: Frame, _site: Site, height_m: Floats) -> tuple[Foliage, Ints]:
    """The highest come first."""
    frame = frame.replace(geometry=plain_outlines(frame.geometry))
    again = repeats(shape_keys(frame.geometry))
    frame = frame.leave_out(again, "duplicate", "the higher holds")
    overlaps = find_contacts(frame.geometry, frame.file).overlaps
    frame.repair_pairs(overlaps, "overlap", "the higher holds")
    parts, rows = cut_away(frame.geometry, *overlaps[frame.owns(overlaps[:, 1]), ::-1].T)
    rows = np.flatnonzero(~again)[rows]
    return Foliage(parts, height_m[rows]), rows
