"""Exposure on the map: the contours for each kind of source."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Floats
from gridcalc.assess.exposure.areas import NO_ROW, Areas
from gridcalc.assess.exposure.bands import ABOVE_DB, Bands
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.inputs.blocks.digests import digest
from gridcalc.inputs.blocks.squares import are_near
from gridcalc.maps.blocks import PackedBlock, cut_into_blocks, is_one_block, unpack_block
from gridcalc.maps.contours import SECONDS_A_CELL, Contouring, SpareThreads, trace_block
from gridcalc.maps.files import scratch_in, write_files
from gridcalc.maps.geopackage import Layer, geopackage_of, level_column
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.joining import join_blocks, join_polygons, pack_for_joining, parts_of, together
from gridcalc.maps.parts import Part, run_for_parts
from gridcalc.maps.pieces import pack_pieces, unpack_pieces
from gridcalc.maps.windows import Quantity, Window
from gridcalc.model import Model, ModelPart, Square
from gridcalc.model.outlines import ModelOutlines
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.storage import LocalStorage

SECONDS_A_FOOTPRINT = 3e-5


class GridByKind(StoredGrid):
    """Also has lden_road, lnight_rail and so on."""

    def __init__(self, folder: Path, layers_by_kind: dict[str, list[int]]) -> None:
        super().__init__(LocalStorage(folder))
        is_all = len(layers_by_kind) == 1
        self.quantities = {
            f"{name}_{kind}": Quantity(f"{name}_{kind}", name, () if is_all else tuple(layers))
            for kind, layers in layers_by_kind.items()
            for name in ("lden", "lnight")
        }


def write_contours(
    path: Path, grid: GridByKind, model: Model, areas: Areas, bands: dict[str, Bands], stages: Stages
) -> None:
    """Buildings join the band in which their area is counted."""
    quantities, smoothing = list(grid.quantities.values()), Contouring.of(model.project.output.model_dump()).smoothing
    contourings = [Contouring(smoothing, tuple(bands[each.indicator].lows)) for each in quantities]
    with scratch_in(path.parent) as scratch:
        blocks = cut_into_blocks(grid, ModelOutlines(model), quantities, smoothing.halo, stages, scratch)
        built = _share_out_footprints(grid, model, areas, bands, blocks, stages, scratch)

        def arguments(block: PackedBlock) -> tuple:
            footprints = [(name, part.to_send()) for name, part in built[str(block.window)]]
            return block.part.to_send(), block.sheet, footprints, quantities, contourings, SpareThreads(stages.threads)

        def content(block: PackedBlock) -> str:
            footprints = [(name, part.hash) for name, part in built[str(block.window)]]
            return digest(block.part.hash, block.sheet, footprints, quantities, contourings)

        jobs = [
            BlockJob(
                str(block.window),
                partial(arguments, block),
                SECONDS_A_CELL * len(quantities) * block.window.rows * block.window.columns,
                None if is_one_block(grid) else content(block),
            )
            for block in blocks
        ]
        layers = {}
        for name, indicator, _ in quantities:
            layers[name] = Layer("MultiPolygon", partial(_band_columns, bands[indicator]), [])
            layers[f"{name}_lines"] = Layer("LineString", level_column, [])
            if indicator == "lden":
                layers[f"{name}_above"] = Layer("MultiPolygon", _above_column, [])
        outcomes = run_for_parts("exposure contours", contour_block, jobs, stages, scratch)
        join_blocks(outcomes, blocks, layers, stages, scratch)
        remark = calibration_in_short(model.inputs.calibration)
        write_files({path.name: geopackage_of(layers, grid.crs_wkt, remark)}, scratch, stages)


def contour_block(
    packed: Part,
    sheet: Window,
    footprints: list[tuple[str, Part]],
    quantities: Sequence[Quantity],
    contourings: Sequence[Contouring],
    threads: SpareThreads,
) -> dict[str, bytes]:
    block, layers = unpack_block(packed), {}
    for (name, indicator, _), (bands, lines) in zip(quantities, trace_block(block, contourings, threads), strict=True):
        bands = together(bands, unpack_pieces(part for layer, part in footprints if layer == name))
        layers[name] = bands = {low: join_polygons(shapes) for low, shapes in bands.items()}
        layers[f"{name}_lines"] = lines
        if indicator == "lden":
            above = together(*({float(level): bands[low] for level in ABOVE_DB if level <= low} for low in bands))
            layers[f"{name}_above"] = {level: join_polygons(shapes) for level, shapes in above.items()}
    return pack_for_joining(layers, block, sheet)


def _share_out_footprints(
    grid: StoredGrid,
    model: Model,
    areas: Areas,
    bands: dict[str, Bands],
    blocks: list[PackedBlock],
    stages: Stages,
    scratch: Path,
) -> dict[str, list[tuple[str, Part]]]:
    """For each block's window, its pieces of the footprints that lie in a band, with their layer."""
    boxes, jobs = np.reshape([grid.bounds(block.window) for block in blocks], (-1, 4)), []

    def arguments(square: Square, extent: Bounds, *others: object) -> tuple:
        return model.part(extent, 0, ["buildings"]), square, *others

    for square in model.blocks.squares("buildings"):
        extent, rows = model.blocks.extent(square, "buildings"), model.blocks.rows(square, "buildings")
        near = {str(blocks[at].window): boxes[at].tolist() for at in np.flatnonzero(are_near(boxes, extent, 0))}
        lows_db = {
            f"{name}_{kind}": np.take([np.nan, *bands[name].lows], np.where(row[rows] == NO_ROW, 0, row[rows]))
            for (kind, name), row in areas.row_of_footprint.items()
        }
        if near:
            own = model.blocks.hash_near(extent, 0, ["buildings"])
            content = None if is_one_block(grid) else digest(own, square, near, list(lows_db), *lows_db.values())
            sent = partial(arguments, square, extent, near, lows_db)
            jobs.append(BlockJob(str(square), sent, SECONDS_A_FOOTPRINT * len(rows), content))
    built = defaultdict(list)
    for parts in run_for_parts("exposure footprints", cut_footprints, jobs, stages, scratch):
        for name, part in parts.items():
            window, layer = name.split()
            built[window].append((layer, part))
    return built


def cut_footprints(
    part: ModelPart, square: Square, boxes: dict[str, Bounds], lows_db: dict[str, Floats]
) -> dict[str, bytes]:
    """For each box and layer, the pieces of the square's own footprints. `lows_db` has their bands, by layer."""
    footprints = part.open().inputs.site.buildings.geometry
    footprints, cut = shapely.force_2d(footprints[square.owns(footprints)]), {}
    for name, bounds in boxes.items():
        box, rows = shapely.box(*bounds), np.flatnonzero(are_near(shapely.bounds(footprints), bounds, 0))
        shapes = footprints[rows]
        beyond = ~shapely.covers(box, shapes)
        shapes[beyond] = shapely.intersection(shapes[beyond], box)
        for layer, own in lows_db.items():
            lows = np.unique(own[np.isfinite(own)])
            cut[f"{name} {layer}"] = pack_pieces({low: parts_of(shapes[own[rows] == low], 2) for low in lows})
    return cut


def _band_columns(bands: Bands, low_db: Floats) -> dict[str, np.ndarray]:
    labels, lows, highs = zip(*bands.rows()[1:-1], strict=True)
    row = np.searchsorted(bands.lows, low_db)
    return {"band": np.take(labels, row), "low": np.take(lows, row), "high": np.take([*highs[:-1], np.inf], row)}


def _above_column(levels_db: Floats) -> dict[str, np.ndarray]:
    return {"level": levels_db.astype(np.int64)}
