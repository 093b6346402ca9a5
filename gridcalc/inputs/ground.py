"""Ground zones, none overlapping another."""

import numpy as np

from gridcalc.acoustics.impedance import CLASSES
from gridcalc.arrays import Floats, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs.blocks import neighbours
from gridcalc.inputs.blocks.work import Work
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import repeats, shape_keys
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts, plain_outlines
from gridcalc.inputs.geometry.zones import in_pieces
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.scene.site import GroundZones, Site

G = Field("g", "", 0, 1, example=1, no_data_up_to=NO_DATA)
FIELDS = (G, Field("impedance", kind="text", choices=tuple(CLASSES)))


def read_ground(frame: Frame, _site: Site) -> Work:
    """Where zones overlap, the later holds."""
    fields = Fields(frame, FIELDS)
    g, names = fields.read(frame, "g"), fields.read(frame, "impedance")
    fields.refuse_missing(frame, np.isnan(g) & (names == ""), G, also="Or give their impedance class, A to H.")
    frame.assume(np.isnan(g), "have no g, and take that of their impedance class where a method needs one")
    codes = g.copy()
    for name, ground in CLASSES.items():
        codes[names == name], g[(names == name) & np.isnan(g)] = ground.code, ground.g
    pieces, rows = in_pieces(frame.geometry)
    frame = frame.take(rows).replace(geometry=pieces)
    return Work(_clean, GroundZones, frame, {"g": g[rows], "codes": codes[rows]}, neighbours=neighbours.overlapping)


def _clean(frame: Frame, _site: Site, g: Floats, codes: Floats) -> tuple[GroundZones, Ints]:
    frame = frame.replace(geometry=plain_outlines(frame.geometry))
    covered = repeats(shape_keys(frame.geometry)[::-1])[::-1]
    frame = frame.leave_out(covered, "duplicate", "the later holds")
    overlaps = find_contacts(frame.geometry, frame.file).overlaps
    frame.repair_pairs(overlaps, "overlap", "the later holds")
    parts, rows = cut_away(frame.geometry, *overlaps[frame.owns(overlaps[:, 0])].T)
    rows = np.flatnonzero(~covered)[rows]
    return GroundZones(parts, g[rows], codes[rows]), rows
