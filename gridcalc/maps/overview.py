"""Fills map.overview. Its first grid samples the cells, and each further one averages the decibels of the last."""

from functools import partial
from pathlib import Path

import numpy as np

from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.windows import Excerpt, StoredArrays, Window
from gridcalc.stages import IN_TURN, BlockJob, Stages
from gridcalc.store.overview import CHUNK, FACTOR, create_overview
from gridcalc.store.records import decode, encode
from gridcalc.store.storage import LocalStorage

SECONDS_AN_ARRAY = 0.02  # in one job


def write_overview(folder: Path, stages: Stages = IN_TURN) -> None:
    """Of folder/map.zarr. A job makes one chunk of every array."""
    grid = StoredGrid(LocalStorage(folder))
    for stride, targets in create_overview(folder, grid.arrays).items():
        finer, names = grid.by_stride[stride // FACTOR], list(targets)
        windows = finer.occupied(grid.indicators, FACTOR * CHUNK)
        jobs = [
            BlockJob(
                str(window),
                partial(_arguments, finer, names, window, stride > FACTOR),
                SECONDS_AN_ARRAY * len(names),
                f"{stride} {window} {finer.excerpt(names, window).digest()}",
            )
            for window in windows
        ]
        for outcome, window in zip(stages.run("overview", coarsen, jobs), windows, strict=True):
            row, column = window.row // FACTOR, window.column // FACTOR
            for name, cells in (decode(outcome) or {}).items():
                targets[name][..., row : row + cells.shape[-2], column : column + cells.shape[-1]] = cells


def _arguments(finer: StoredArrays, names: list[str], window: Window, averages: bool) -> tuple:
    return finer.excerpt(names, window), window, averages


def coarsen(excerpt: Excerpt, window: Window, averages: bool) -> bytes:
    rows, columns = -(-window.rows // FACTOR), -(-window.columns // FACTOR)
    coarse = {}
    for name in excerpt.arrays:
        cells = excerpt.read(name, window._replace(rows=FACTOR * rows, columns=FACTOR * columns))
        if averages and name != "status":
            groups = cells.reshape(*cells.shape[:-2], rows, FACTOR, columns, FACTOR)
            with np.errstate(invalid="ignore"):
                coarse[name] = (np.nansum(groups, (-3, -1)) / np.isfinite(groups).sum((-3, -1))).astype(cells.dtype)
        else:
            coarse[name] = cells[..., FACTOR // 2 :: FACTOR, FACTOR // 2 :: FACTOR]
    return encode(coarse)
