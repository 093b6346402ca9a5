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
from gridcalc.maps.parts import Part, run_for_parts
from gridcalc.maps.pieces import ByValue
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
    """For each indicator its bands, whose value is their lower level, and its lines. They last as long as `scratch`."""
    quantities = [Quantity(name, name) for name in indicators]
    blocks = cut_into_blocks(grid, outlines, quantities, contouring.smoothing.halo, stages, scratch)

    def arguments(block: PackedBlock) -> tuple:
        return block.part.to_send(), block.sheet, indicators, contouring, SpareThreads(stages.threads)

    jobs = [
        BlockJob(
            str(block.window),
            partial(arguments, block),
            SECONDS_A_CELL * len(indicators) * block.window.rows * block.window.columns,
            None if is_one_block(grid) else repr((block.part.hash, block.sheet, indicators, contouring)),
        )
        for block in blocks
    ]
    layers = {}
    for name in indicators:
        layers[name] = Layer("Polygon", contouring.columns, [])
        layers[f"{name}_lines"] = Layer("LineString", level_column, [])
    join_blocks(run_for_parts("contours", contour_block, jobs, stages, scratch), blocks, layers, stages, scratch)
    return layers


def contour_block(
    packed: Part, sheet: Window, indicators: Sequence[str], contouring: Contouring, threads: SpareThreads
) -> dict[str, bytes]:
    block, layers = unpack_block(packed), dict[str, ByValue]()
    for name, (bands, lines) in zip(
        indicators, trace_block(block, [contouring] * len(indicators), threads), strict=True
    ):
        layers |= {name: bands, f"{name}_lines": lines}
    return pack_for_joining(layers, block, sheet)
