"""A large layer of polygons is unpacked only a batch at a time, from its file to its blocks."""

from collections.abc import Callable

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs import limits
from gridcalc.inputs.blocks.remarks import Excerpt, repeat_remarks
from gridcalc.inputs.blocks.squares import is_few
from gridcalc.inputs.formats.wkb import from_wkb
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.outlines import are_footprints
from gridcalc.inputs.shapes import Batch, PackedShapes, Shapes, batches_of


def read_shapes(wkb: np.ndarray, role: str) -> Geometries | Shapes:
    """Solids and loose outlines are made sense of together, and wrong coordinates are refused together."""
    if is_few(wkb) or role not in SITE_LAYERS or SITE_LAYERS[role].shape != "polygons":
        return from_wkb(wkb)
    batches = []
    for rows in batches_of(len(wkb)):
        geometry = from_wkb(wkb[rows])
        xy = shapely.get_coordinates(geometry)
        if not (len(xy) and (np.abs(xy) < limits.COORDINATE).all() and are_footprints(geometry)):
            return from_wkb(wkb)
        batches.append(Batch.of(geometry))
    return PackedShapes(batches)


def by_batch(frame: Frame, step: Callable[[Frame], Frame]) -> Frame:
    """`step` mends, splits or leaves out each row on its own, and refuses none."""
    origin, batches, remarks = [], [], []
    for rows in batches_of(len(frame)):
        excerpt = Excerpt.of(frame, rows, np.ones(len(rows), bool))
        done = step(excerpt)
        origin.append(rows[done.labels])
        batches.append(Batch.of(done.geometry))
        remarks.append((rows, excerpt.remarks))
    repeat_remarks(frame, remarks)
    return frame.take(np.concatenate(origin)).replace(geometry=PackedShapes(batches))
