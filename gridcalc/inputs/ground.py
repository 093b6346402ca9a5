"""Ground zones, none overlapping another."""

import numpy as np

from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import repeats, shape_keys
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts, plain_outlines
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.scene.site import GroundZones

FIELDS = (Field("g", "", 0, 1, example=1, required=True, no_data_up_to=NO_DATA),)


def read_ground(frame: Frame) -> GroundZones:
    """Where zones overlap, the later holds."""
    g = Fields(frame, FIELDS).read(frame, "g")
    frame = frame.replace(geometry=plain_outlines(frame.geometry))
    covered = repeats(shape_keys(frame.geometry)[::-1])[::-1]
    frame, g = frame.leave_out(covered, "duplicate", "the later holds"), g[~covered]
    overlaps = find_contacts(frame.geometry, frame.file).overlaps
    frame.repair(np.unique(overlaps), "overlap", "the later holds", len(overlaps))
    parts, rows = cut_away(frame.geometry, *overlaps.T)
    return GroundZones(parts, g[rows])
