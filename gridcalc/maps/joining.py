"""Joins the polygons and lines of equal value that meet at the borders of a sheet's blocks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries
from gridcalc.maps.blocks import PackedBlock
from gridcalc.maps.grid import Placement
from gridcalc.maps.pieces import append_batch, batches_of, pack_pieces, unpack_pieces
from gridcalc.maps.windows import Window
from gridcalc.stages import BlockJob, Stages

ON_BORDER_M = 1e-6
JOIN_SECONDS_A_BYTE = 1e-7


def pack_for_joining(
    layer: str, values: Floats, shapes: Geometries, placement: Placement, window: Window, sheet: Window
) -> bytes:
    """A block's features. Those that reach another block of its sheet are open."""
    edges = np.array(placement.bounds(window))
    is_inner = np.abs(edges - placement.bounds(sheet)) > ON_BORDER_M
    is_open = ((np.abs(shapely.bounds(shapes) - edges) < ON_BORDER_M) & is_inner).any(axis=1)
    closed = pack_pieces(layer, values[~is_open], shapes[~is_open])
    return closed + pack_pieces(layer, values[is_open], shapes[is_open], is_open=True)


def join_blocks(
    outcomes: Iterable[bytes], blocks: Sequence[PackedBlock], layers: Iterable[str], how: str, stages: Stages, to: Path
) -> dict[str, Path]:
    """From what `pack_for_joining` gave for each block, a file of whole features for each layer.

    `how` stands for all that made the outcomes, but for the blocks' own content.
    """
    files = {layer: to / f"{layer}.pieces" for layer in layers}
    for path in files.values():
        path.touch()
    contents: dict[tuple[str, Path], list[str]] = defaultdict(list)
    for outcome, block in zip(outcomes, blocks, strict=True):
        for batch in batches_of(outcome):
            path = files[layer := batch["layer"][0].as_py()]
            if batch["is_open"][0].as_py():
                path = to / f"{layer}.{block.sheet}.open"
                contents[layer, path].append(block.content)
            append_batch(path, batch)
    jobs = [
        BlockJob(
            path.stem,
            partial(_arguments, layer, path),
            JOIN_SECONDS_A_BYTE * path.stat().st_size,
            repr((path.stem, how, content)),
        )
        for (layer, path), content in contents.items()
    ]
    for outcome, (layer, path) in zip(stages.run("joining", join_pieces, jobs), contents, strict=True):
        with files[layer].open("ab") as file:
            file.write(outcome)
        path.unlink()
    return files


def _arguments(layer: str, path: Path) -> tuple[str, bytes]:
    return layer, path.read_bytes()


def join_pieces(layer: str, pieces: bytes) -> bytes:
    values, shapes = unpack_pieces(pieces)
    join = join_polygons if shapely.get_dimensions(shapes[0]) == 2 else join_lines
    joined = {value: join(shapes[values == value]) for value in np.unique(values)}
    return b"".join(pack_pieces(layer, np.full(len(each), value), each) for value, each in joined.items())


def join_polygons(polygons: Geometries) -> Geometries:
    return parts_of(shapely.disjoint_subset_union_all(polygons), 2)


def join_lines(lines: Geometries) -> Geometries:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines


def parts_of(shapes: Geometries, dimensions: int) -> Geometries:
    parts = shapely.get_parts(shapes)
    return parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
