"""A large layer of polygons is unpacked only a batch at a time, from its file to its blocks."""

from collections.abc import Callable

import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs import limits
from gridcalc.inputs.blocks.remarks import Excerpt, Remark, repeat_remarks
from gridcalc.inputs.blocks.squares import is_few
from gridcalc.inputs.formats.wkb import from_wkb
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.outlines import are_footprints
from gridcalc.inputs.shapes import Batch, PackedShapes, Shapes, batches_of
from gridcalc.stages import BlockJob, Stages

SECONDS_A_VERTEX = 1e-6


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
        batches.append(Batch.of(geometry, wkb[rows]))
    return PackedShapes(batches)


def by_batch(frame: Frame, step: Callable[[Frame], Frame], stages: Stages) -> Frame:
    """`step` mends, splits or leaves out each row on its own, and refuses none."""

    def job(rows: Ints) -> BlockJob:
        return BlockJob(
            f"{len(rows):,} {frame.things}",
            lambda: (step, Excerpt.of(frame, rows, np.ones(len(rows), bool))),
            SECONDS_A_VERTEX * frame.shapes.vertices[rows].sum(),
        )

    given = list(batches_of(len(frame)))
    kept, batches, remarks = zip(*stages.run("mending", do_batch, list(map(job, given))), strict=True)
    repeat_remarks(frame, zip(given, remarks, strict=True))
    origin = np.concatenate([rows[own] for rows, own in zip(given, kept, strict=True)])
    return frame.replace(geometry=np.full(len(frame), None)).take(origin).replace(geometry=PackedShapes(batches))


def do_batch(step: Callable[[Frame], Frame], excerpt: Excerpt) -> tuple[Ints, Batch, list[Remark]]:
    done = step(excerpt)
    return done.labels, Batch.of(done.geometry), excerpt.remarks
