"""The contours of a whole map: traced by block, and joined by sheet."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from gridcalc.maps.blocks import PackedBlock, cut_into_blocks, is_one_block, unpack_block
from gridcalc.maps.contours import SECONDS_A_CELL, Contouring, SpareThreads, trace_block
from gridcalc.maps.geopackage import Layer, level_column
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.joining import join_blocks, pack_for_joining
from gridcalc.maps.overlay import Outlines
from gridcalc.maps.windows import Quantity, Window
from gridcalc.stages import BlockJob, Stages


def trace_contours(
    grid: StoredGrid,
    outlines: Outlines,
    indicators: Sequence[str],
    contouring: Contouring,
    stages: Stages,
    scratch: Path,
) -> dict[str, Layer]:
    """For each indicator its bands, whose value is their lower level, and its lines. They wait in `scratch`."""
    quantities = [Quantity(name, name) for name in indicators]
    blocks = cut_into_blocks(grid, outlines, quantities, contouring.smoothing.halo, stages, scratch)

    def arguments(block: PackedBlock) -> tuple:
        return block.path.read_bytes(), block.sheet, indicators, contouring, SpareThreads(stages.threads)

    jobs = [
        BlockJob(
            str(block.window),
            partial(arguments, block),
            SECONDS_A_CELL * len(indicators) * block.window.rows * block.window.columns,
            None if is_one_block(grid) else repr((block.content, block.sheet, indicators, contouring)),
        )
        for block in blocks
    ]
    layers = {}
    for name in indicators:
        layers[name] = Layer(scratch / f"{name}.pieces", "Polygon", contouring.columns)
        layers[f"{name}_lines"] = Layer(scratch / f"{name}_lines.pieces", "LineString", level_column)
    join_blocks("contours", contour_block, jobs, blocks, layers, stages)
    return layers


def contour_block(
    packed: bytes, sheet: Window, indicators: Sequence[str], contouring: Contouring, threads: SpareThreads
) -> bytes:
    block = unpack_block(packed)
    traced = trace_block(block, [contouring] * len(indicators), threads)
    return b"".join(
        pack_for_joining(layer, by_level, block, sheet)
        for name, (bands, lines) in zip(indicators, traced, strict=True)
        for layer, by_level in ((name, bands), (f"{name}_lines", lines))
    )
