"""Joins the polygons and lines of equal value that meet at the borders of a sheet's blocks."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.maps.blocks import Block, PackedBlock
from gridcalc.maps.geopackage import Layer
from gridcalc.maps.pieces import ByValue, append_pieces, batches_of, pack_pieces, unpack_pieces
from gridcalc.maps.windows import Window
from gridcalc.stages import BlockJob, Stages

ON_BORDER_M = 1e-6
JOIN_SECONDS_A_BYTE = 1e-7


def pack_for_joining(layer: str, by_value: ByValue, block: Block, sheet: Window) -> bytes:
    """A block's features. Those that reach another block of its sheet are open."""
    edges, outer = (np.array(block.obstacles.placement.bounds(window)) for window in (block.window, sheet))
    is_inner, closed, opened = np.abs(edges - outer) > ON_BORDER_M, {}, {}
    for value, shapes in by_value.items():
        is_open = ((np.abs(shapely.bounds(shapes) - edges) < ON_BORDER_M) & is_inner).any(axis=1)
        closed[value], opened[value] = shapes[~is_open], shapes[is_open]
    return pack_pieces(layer, closed) + pack_pieces(layer, opened, is_open=True)


def join_blocks(
    stage: str,
    function: Callable[..., bytes],
    jobs: Sequence[BlockJob],
    blocks: Sequence[PackedBlock],
    layers: Mapping[str, Layer],
    stages: Stages,
) -> None:
    """Runs each block's job, which returns what `pack_for_joining` gives, and fills the layers' files.

    A layer of multipolygons gets one feature for each value and sheet.
    """
    for layer in layers.values():
        layer.pieces.touch()
    contents: dict[tuple[str, Path], list[str | None]] = defaultdict(list)
    for outcome, job, block in zip(stages.run(stage, function, jobs), jobs, blocks, strict=True):
        for batch in batches_of(outcome):
            path, kind, _ = layers[name := batch["layer"][0].as_py()]
            if batch["is_open"][0].as_py() or kind == "MultiPolygon":
                path = path.with_suffix(f".{block.sheet}")
                contents[name, path].append(job.content)
            append_pieces(path, batch.serialize())

    def arguments(name: str, path: Path) -> tuple:
        return name, layers[name].kind, path.read_bytes()

    joins = [
        BlockJob(
            path.name,
            partial(arguments, name, path),
            JOIN_SECONDS_A_BYTE * path.stat().st_size,
            repr((stage, path.name, content)) if all(content) else None,
        )
        for (name, path), content in contents.items()
    ]
    for outcome, (name, path) in zip(stages.run("joining", join_pieces, joins), contents, strict=True):
        append_pieces(layers[name].pieces, outcome)
        path.unlink()


def join_pieces(layer: str, kind: str, pieces: bytes) -> bytes:
    join = join_lines if kind == "LineString" else join_polygons
    joined = {value: join(shapes) for value, shapes in unpack_pieces(pieces, is_open=True).items()}
    if kind == "MultiPolygon":
        whole = together(joined, unpack_pieces(pieces, is_open=False))
        joined = {value: np.array([shapely.multipolygons(parts)]) for value, parts in whole.items()}
    return pack_pieces(layer, joined)


def together(*collections: ByValue) -> ByValue:
    values = sorted({value for each in collections for value in each})
    return {value: np.concatenate([each[value] for each in collections if value in each]) for value in values}


def join_polygons(polygons: Geometries) -> Geometries:
    return parts_of(shapely.disjoint_subset_union_all(polygons), 2)


def join_lines(lines: Geometries) -> Geometries:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines


def parts_of(shapes: Geometries, dimensions: int) -> Geometries:
    parts = shapely.get_parts(shapes)
    return parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
