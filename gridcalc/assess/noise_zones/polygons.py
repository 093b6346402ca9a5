"""The zones of a whole map: faces by block, absorbed as one graph, and joined into whole polygons."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import shapely

from gridcalc.arrays import Floats, Ints
from gridcalc.assess.noise_zones.absorbing import absorb, polygons_of
from gridcalc.assess.noise_zones.blocks import AREA_MARGIN_CELLS, DEEPER, Recipe, find_faces, wkb_of
from gridcalc.assess.noise_zones.faces import SIDES, neighbours_in
from gridcalc.assess.noise_zones.margins import arrays_for, halo_of
from gridcalc.inputs.blocks.digests import digest
from gridcalc.maps.blocks import is_one_block
from gridcalc.maps.grid import StoredGrid, Window
from gridcalc.maps.joining import parts_of
from gridcalc.maps.parts import Part, run_for_parts
from gridcalc.maps.pieces import SCHEMA, pack_pieces, unpack_pieces
from gridcalc.maps.windows import Excerpt
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import Record, decode

BLOCK_CELLS = 128  # no result depends on it
DEPTH_CELLS = 8  # how far into buildings a first try carries the levels
SECONDS_A_CELL = 2e-6  # for each term
BYTES_A_JOIN, JOIN_SECONDS_A_BYTE = 2_000_000, 1e-7


class FacedBlock(NamedTuple):
    """What `find_faces` gave, in a local file."""

    window: Window
    path: Path
    faces: slice  # their numbers in the whole map

    def record(self) -> Record:
        record = decode(self.path.read_bytes())
        assert record
        return record


class Zones(NamedTuple):
    blocks: list[FacedBlock]
    # Of each face:
    category: Ints
    polygon: Ints
    area_m2: Floats
    wkb_bytes: Ints
    before: Ints  # its category before any was absorbed


def find_zones(
    grids: Mapping[str, StoredGrid],
    recipe: Recipe,
    area: shapely.Geometry | None,
    minimum_m2: float,
    stages: Stages,
    scratch: Path,
) -> Zones:
    blocks, first = [], 0
    waiting: dict[tuple[str, int, int], Ints] = {}  # the sides on a border, until the block beyond it comes
    none = np.empty(0, np.int64)
    columns, neighbours = [(none, np.empty(0), none)], [none.reshape(0, 2)]
    for window, outcome in _faces_by_block(grids, recipe, area, stages):
        if not (record := decode(outcome)):
            continue
        (path := scratch / f"{window}.faces").write_bytes(outcome)
        blocks.append(FacedBlock(window, path, slice(first, first + len(record["category"]))))
        columns.append((record["category"], record["area_m2"], np.diff(record["wkb_ends"], prepend=0)))
        neighbours.append(record["neighbours"] + first)
        for side, border in zip(SIDES, _borders(window), strict=True):
            record[side][:, -1] += first
            if border in waiting:
                neighbours.append(neighbours_in(np.vstack([waiting.pop(border), record[side]])))
            else:
                waiting[border] = record[side]
        first = blocks[-1].faces.stop
    (before, area_m2, wkb_bytes), pairs = map(np.concatenate, zip(*columns, strict=True)), np.vstack(neighbours)
    category = absorb(before, area_m2, pairs, minimum_m2)
    return Zones(blocks, category, polygons_of(category, pairs), area_m2, wkb_bytes, before)


def _borders(window: Window) -> list[tuple[str, int, int]]:
    """Names of its SIDES that its neighbours give them too."""
    row, column, rows, columns = window
    return [("|", row, column), ("-", row + rows, column), ("|", row, column + columns), ("-", row, column)]


def _faces_by_block(
    grids: Mapping[str, StoredGrid], recipe: Recipe, area: shapely.Geometry | None, stages: Stages
) -> Iterator[tuple[Window, bytes]]:
    grid = next(iter(grids.values()))
    names = {case: arrays_for([term for term in recipe.terms if term.case == case], own) for case, own in grids.items()}
    if area is not None:  # so that the sides which cross a block are not cut, and are the same for its neighbours
        area = shapely.segmentize(area, (AREA_MARGIN_CELLS - 2) * grid.spacing_m)

    def excerpts(window: Window, depth: int) -> dict[str, Excerpt]:
        around = window.grown(halo_of(recipe.smoothing) + depth)
        return {case: own.excerpt(names[case], around) for case, own in grids.items()}

    def area_near(window: Window) -> shapely.Geometry | None:
        if area is None:
            return None
        part = shapely.intersection(area, shapely.box(*grid.bounds(window.grown(AREA_MARGIN_CELLS))))
        return shapely.MultiPolygon(list(parts_of(np.array([part]), 2)))

    def arguments(window: Window, depth: int) -> tuple:
        return excerpts(window, depth), window, depth, recipe, area_near(window)

    def job(window: Window, depth: int) -> BlockJob:
        content, seconds = None, SECONDS_A_CELL * (len(recipe.terms) + 1) * window.rows * window.columns
        if not is_one_block(grid):
            levels = [each.digest() for each in excerpts(window, depth).values()]
            content = digest(levels, window, depth, recipe, shapely.to_wkb(area_near(window)))
        return BlockJob(str(window), partial(arguments, window, depth), seconds, content)

    windows, depth = grid.occupied(["status"], BLOCK_CELLS, margin=int(area is not None)), DEPTH_CELLS
    while windows:
        left = []
        outcomes = stages.run("noise zones", find_faces, [job(window, depth) for window in windows])
        for outcome, window in zip(outcomes, windows, strict=True):
            if outcome == DEEPER:
                left.append(window)
            elif outcome:
                yield window, outcome
        windows, depth = left, 4 * depth


def join_zones(zones: Zones, stages: Stages, scratch: Path) -> list[Part]:
    """The polygons as pieces, whose value is their category. A job joins whole polygons, never parts of one."""
    category = np.zeros(zones.polygon.max(initial=-1) + 1, np.int64)
    category[zones.polygon] = zones.category
    sizes = np.bincount(zones.polygon, zones.wkb_bytes * (zones.category > 0), len(category))
    job_of = np.where(category > 0, np.cumsum(sizes).astype(np.int64) // BYTES_A_JOIN, -1)
    faces: dict[int, list[Part]] = defaultdict(list)
    for block in zones.blocks:
        polygon, wkb = zones.polygon[block.faces], wkb_of(block.record())
        for job in set(job_of[polygon].tolist()) - {-1}:
            own = job_of[polygon] == job
            data = pa.record_batch([polygon[own].astype(float), wkb[own]], SCHEMA).serialize().to_pybytes()
            (path := block.path.with_suffix(f".{job}")).write_bytes(data)
            faces[job].append(Part(path.name, len(data), path))

    def arguments(job: int) -> tuple:
        own = np.flatnonzero(job_of == job)
        return [part.to_send() for part in faces[job]], dict(zip(own.tolist(), category[own].tolist(), strict=True))

    jobs = [
        BlockJob(str(job), partial(arguments, job), JOIN_SECONDS_A_BYTE * sum(part.size for part in faces[job]))
        for job in sorted(faces)
    ]
    return [parts["zones"] for parts in run_for_parts("noise zones", join_faces, jobs, stages, scratch)]


def join_faces(parts: list[Part], categories: Mapping[int, int]) -> dict[str, bytes]:
    by_category: dict[float, list[shapely.Geometry]] = defaultdict(list)
    for polygon, faces in unpack_pieces(parts).items():
        whole = faces[0] if len(faces) == 1 else shapely.coverage_union_all(faces)
        by_category[categories[int(polygon)]].append(shapely.orient_polygons(shapely.normalize(whole)))
    return {"zones": pack_pieces({value: np.array(own) for value, own in sorted(by_category.items())})}
