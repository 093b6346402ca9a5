"""The contours of a whole map: traced by block, joined by sheet, and streamed into a GeoPackage."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyogrio.raw

from gridcalc.maps.blocks import PackedBlock, cut_into_blocks, is_one_block
from gridcalc.maps.contours import Contouring, SpareThreads, contour_block
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.joining import join_blocks
from gridcalc.maps.overlay import Outlines
from gridcalc.maps.pieces import batches_of
from gridcalc.maps.windows import Quantity
from gridcalc.stages import IN_TURN, BlockJob, Stages

SECONDS_A_CELL = 1e-5  # for each quantity, in a town


class Contours(NamedTuple):
    files: dict[str, Path]  # of pieces, by layer
    contouring: Contouring
    crs_wkt: str | None

    def write(self, path: Path, remark: str = "") -> None:
        about = {"DESCRIPTION": remark} if remark else None
        for layer, pieces in self.files.items():
            is_band = f"{layer}_lines" in self.files
            fields = dict.fromkeys(("low", "high") if is_band else ("level",), pa.float64())
            schema = pa.schema(fields | {"geom": pa.binary()})
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres have none
                pyogrio.raw.write_arrow(
                    pa.RecordBatchReader.from_batches(schema, self._rows(pieces, schema, is_band)),
                    path,
                    layer=layer,
                    driver="GPKG",
                    geometry_name="geom",
                    geometry_type="Polygon" if is_band else "LineString",
                    crs=self.crs_wkt,
                    layer_metadata=about,
                )

    def _rows(self, pieces: Path, schema: pa.Schema, is_band: bool) -> Iterator[pa.RecordBatch]:
        for batch in batches_of(pieces):
            low_db = np.asarray(batch["value"])
            levels = (low_db, self.contouring.high_db(low_db)) if is_band else (low_db,)
            yield pa.record_batch([*(pa.array(each, mask=np.isinf(each)) for each in levels), batch["shape"]], schema)


def trace_contours(
    grid: StoredGrid,
    outlines: Outlines,
    quantities: Sequence[Quantity],
    contouring: Contouring,
    stages: Stages,
    scratch: Path,
) -> Contours:
    """They wait in the scratch folder."""
    blocks = cut_into_blocks(grid, outlines, quantities, contouring.smoothing.halo, stages, scratch)
    names, threads = [quantity.name for quantity in quantities], SpareThreads(stages.threads)
    how = repr((names, contouring))

    def arguments(block: PackedBlock) -> tuple:
        return block.path.read_bytes(), block.sheet, names, contouring, threads

    jobs = [
        BlockJob(
            str(block.window),
            partial(arguments, block),
            SECONDS_A_CELL * len(names) * block.window.rows * block.window.columns,
            None if is_one_block(grid) else repr((block.content, block.sheet, how)),
        )
        for block in blocks
    ]
    layers = [layer for name in names for layer in (name, f"{name}_lines")]
    files = join_blocks(stages.run("contours", contour_block, jobs), blocks, layers, how, stages, scratch)
    return Contours(files, contouring, grid.crs_wkt)


def write_contours(
    path: Path,
    grid: StoredGrid,
    outlines: Outlines,
    quantities: Sequence[Quantity],
    contouring: Contouring,
    stages: Stages = IN_TURN,
) -> None:
    """A GeoPackage with the layers NAME and NAME_lines for each quantity."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".contours-") as scratch:
        trace_contours(grid, outlines, quantities, contouring, stages, Path(scratch)).write(path)
