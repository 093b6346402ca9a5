"""Dense woods, none overlapping another."""

import numpy as np

from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import repeats, shape_keys
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts, plain_outlines
from gridcalc.inputs.tables.fields import Fields
from gridcalc.scene.site import Foliage, Site

HEIGHT = Field("height", "m", 0, 150, example=12, no_data_up_to=0)
FIELDS = (HEIGHT,)


def read_foliage(frame: Frame, _site: Site) -> Foliage:
    """Where woods overlap, the higher holds."""
    fields = Fields(frame, FIELDS)
    height_m = fields.read(frame, "height")
    fields.refuse_missing(frame, np.isnan(height_m), HEIGHT)
    order = np.argsort(-height_m, kind="stable")
    frame = frame.replace(geometry=plain_outlines(frame.geometry)).take(order)
    again = repeats(shape_keys(frame.geometry))
    frame, height_m = frame.leave_out(again, "duplicate", "the higher holds"), height_m[order][~again]
    overlaps = find_contacts(frame.geometry, frame.file).overlaps
    frame.repair(np.unique(overlaps), "overlap", "the higher holds", len(overlaps))
    parts, rows = cut_away(frame.geometry, overlaps.max(axis=1), overlaps.min(axis=1))
    return Foliage(parts, height_m[rows])
