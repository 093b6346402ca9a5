"""Joins the polygons and lines of equal value that meet at the borders of a sheet's blocks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.maps.blocks import Block, PackedBlock
from gridcalc.maps.geopackage import Layer
from gridcalc.maps.parts import Part, run_for_parts
from gridcalc.maps.pieces import ByValue, pack_pieces, unpack_pieces
from gridcalc.maps.windows import Window
from gridcalc.stages import BlockJob, Stages

ON_BORDER_M = 1e-6
OPEN = " open"  # ends the name of such a part
JOIN_SECONDS_A_BYTE = 1e-7


def pack_for_joining(layers: Mapping[str, ByValue], block: Block, sheet: Window) -> dict[str, bytes]:
    """A block's features. Those that reach another block of its sheet are open, and kept apart."""
    edges, outer = (np.array(block.obstacles.placement.bounds(window)) for window in (block.window, sheet))
    is_inner, packed = np.abs(edges - outer) > ON_BORDER_M, dict[str, bytes]()
    for name, by_value in layers.items():
        closed, opened = {}, {}
        for value, shapes in by_value.items():
            is_open = ((np.abs(shapely.bounds(shapes) - edges) < ON_BORDER_M) & is_inner).any(axis=1)
            closed[value], opened[value] = shapes[~is_open], shapes[is_open]
        packed |= {name: pack_pieces(closed), name + OPEN: pack_pieces(opened)}
    return packed


def join_blocks(
    outcomes: Iterable[dict[str, Part]],
    blocks: Sequence[PackedBlock],
    layers: Mapping[str, Layer],
    stages: Stages,
    scratch: Path,
) -> None:
    """Fills the layers' parts, from what `pack_for_joining` gave for each block.

    A layer of multipolygons gets one feature for each value and sheet.
    """
    waiting: dict[tuple[str, Window], tuple[list[Part], list[Part]]] = defaultdict(lambda: ([], []))
    for parts, block in zip(outcomes, blocks, strict=True):
        for name, layer in layers.items():
            if name in parts:
                (waiting[name, block.sheet][0] if layer.kind == "MultiPolygon" else layer.parts).append(parts[name])
            if name + OPEN in parts:
                waiting[name, block.sheet][1].append(parts[name + OPEN])

    def arguments(kind: str, *groups: list[Part]) -> tuple:
        return kind, *([part.to_send() for part in group] for group in groups)

    jobs = [
        BlockJob(
            f"{name} {sheet}",
            partial(arguments, layers[name].kind, closed, opened),
            JOIN_SECONDS_A_BYTE * sum(part.size for part in opened),
            repr((layers[name].kind, [part.hash for part in closed], [part.hash for part in opened]))
            if opened
            else None,
        )
        for (name, sheet), (closed, opened) in waiting.items()
    ]
    for parts, (name, _) in zip(run_for_parts("joining", join_pieces, jobs, stages, scratch), waiting, strict=True):
        layers[name].parts.extend(parts.values())


def join_pieces(kind: str, closed: list[Part], opened: list[Part]) -> dict[str, bytes]:
    join = join_lines if kind == "LineString" else join_polygons
    joined = {value: join(shapes) for value, shapes in unpack_pieces(opened).items()}
    if kind == "MultiPolygon":
        whole = together(joined, unpack_pieces(closed))
        joined = {value: np.array([shapely.multipolygons(parts)]) for value, parts in whole.items()}
    return {"joined": pack_pieces(joined)}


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
