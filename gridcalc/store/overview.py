"""Reads map.zarr at any scale. map.overview holds its levels at every 4th, 16th, 64th... cell, in chunks of its own.

The first overview samples the cells. Each further one is the mean, in decibels, of the one before.
"""

import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from gridcalc.store.records import CODEC, SAMPLING_ERROR
from gridcalc.store.storage import THREADS, Files, LocalStorage

OVERVIEW, OVERVIEW_FORMAT = "map.overview", 1
INDEX = f"{OVERVIEW}/index.json"
FACTOR, CHUNK = 4, 128
SMALL_CELLS = 512  # a side: a grid up to this size is read whole at any scale
_readers = ThreadPoolExecutor(THREADS, "chunks")


@dataclass(frozen=True)
class Plane:
    """One array, with rows from the north. Orders or layers, if it has them, come first and are not chunked."""

    files: Files
    folder: str
    lead: tuple[int, ...]
    chunk: int
    dtype: str = "<f4"

    def key(self, row: int, column: int) -> str:
        return f"{self.folder}/{'0/' * len(self.lead)}{row}/{column}"

    def blank(self, rows: int, columns: int) -> np.ndarray:
        return np.full((*self.lead, rows, columns), np.nan if self.dtype == "<f4" else 0, self.dtype)

    def read_chunk(self, place: tuple[int, int]) -> np.ndarray | None:
        try:
            data = CODEC.decode(self.files.read(self.key(*place)))
        except FileNotFoundError:
            return None
        except RuntimeError:
            raise OSError(f"{self.files}/{self.key(*place)} is damaged.") from None
        return np.frombuffer(data, self.dtype).reshape(*self.lead, self.chunk, self.chunk)

    def read(self, rows: range, columns: range) -> np.ndarray:
        """The ranges start at 0 or later."""
        cells, size = self.blank(len(rows), len(columns)), self.chunk
        chunk_rows, chunk_columns = (range(span[0] // size, span[-1] // size + 1) for span in (rows, columns))
        places = list(product(chunk_rows, chunk_columns))
        each = map if isinstance(self.files, LocalStorage) else _readers.map
        for (row, column), chunk in zip(places, each(self.read_chunk, places), strict=True):
            if chunk is not None:
                (down, top), (across, left) = _overlap(rows, row * size, size), _overlap(columns, column * size, size)
                cells[..., down, across] = chunk[..., top, left]
        return cells

    def stored(self) -> list[tuple[int, int]]:
        ends = (key.split("/")[-2:] for key in self.files.sizes(self.folder))
        return [(int(row), int(column)) for row, column in ends if column.isdigit()]

    def coarser(self, files: Files, name: str, stride: int) -> "Plane":
        return replace(self, files=files, folder=f"{OVERVIEW}/{stride}/{name}", chunk=CHUNK)


def _overlap(span: range, start: int, size: int) -> tuple[slice, slice]:
    low, high = max(span.start, start), min(span.stop, start + size)
    return slice(low - span.start, high - span.start), slice(low - start, high - start)


def open_planes(files: Files) -> tuple[dict[str, Plane], tuple[int, int]]:
    """The arrays of map.zarr by name, and their rows and columns."""
    arrays = json.loads(files.read("map.zarr/zarr.json"))["consolidated_metadata"]["metadata"]
    planes = {
        name: Plane(
            files,
            f"map.zarr/{name}/c",
            tuple(array["shape"][:-2]),
            array["chunk_grid"]["configuration"]["chunk_shape"][-1],
            "u1" if name == "status" else "<f4",
        )
        for name, array in arrays.items()
        if len(array["shape"]) > 1
    }
    return planes, tuple(arrays["status"]["shape"])


def strides_of(shape: tuple[int, int]) -> list[int]:
    strides = [1]
    while max(shape) > SMALL_CELLS * strides[-1]:
        strides.append(FACTOR * strides[-1])
    return strides


def write_overview(files: Files, folder: Path) -> None:
    """Reads each stored chunk once, and holds one chunk of the overview at a time."""
    (planes, shape), target = open_planes(files), LocalStorage(folder)
    strides = strides_of(shape)[1:]
    for name in sorted(planes.keys() - {"status", SAMPLING_ERROR}):
        plane = planes[name]
        for stride in strides:
            coarse = plane.coarser(target, name, stride)
            for place, chunks in _chunks_under(plane).items():
                cells = _sample(plane, place, chunks) if stride == FACTOR else _mean(plane, place)
                if not np.isnan(cells).all():
                    target.write(coarse.key(*place), CODEC.encode(cells))
            plane = coarse
    if strides:
        target.write(INDEX, json.dumps({"format_version": OVERVIEW_FORMAT}).encode())


def _chunks_under(plane: Plane) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """For each chunk of the next overview, the stored chunks of this plane that it covers."""
    under, side = defaultdict(list), FACTOR * CHUNK
    for chunk in plane.stored():
        spans = (range(at * plane.chunk // side, ((at + 1) * plane.chunk - 1) // side + 1) for at in chunk)
        for row, column in product(*spans):
            under[row, column].append(chunk)
    return under


def _span(number: int) -> range:
    return range(number * FACTOR * CHUNK, (number + 1) * FACTOR * CHUNK)


def _sample(plane: Plane, place: tuple[int, int], chunks: list[tuple[int, int]]) -> np.ndarray:
    cells = plane.blank(CHUNK, CHUNK)
    for chunk in chunks:
        (down, top), (across, left) = (
            _sampled(*_overlap(_span(number), at * plane.chunk, plane.chunk))
            for number, at in zip(place, chunk, strict=True)
        )
        if (levels := plane.read_chunk(chunk)) is not None:
            cells[..., down, across] = levels[..., top, left]
    return cells


def _sampled(in_span: slice, in_chunk: slice) -> tuple[slice, slice]:
    skipped = (FACTOR // 2 - in_span.start) % FACTOR
    taken = range(in_chunk.start + skipped, in_chunk.stop, FACTOR)
    first = (in_span.start + skipped) // FACTOR
    return slice(first, first + len(taken)), slice(taken.start, taken.stop, FACTOR)


def _mean(plane: Plane, place: tuple[int, int]) -> np.ndarray:
    groups = plane.read(*map(_span, place)).reshape(*plane.lead, CHUNK, FACTOR, CHUNK, FACTOR)
    parts = np.stack([groups[..., row, :, column] for row, column in product(range(FACTOR), repeat=2)])
    with np.errstate(invalid="ignore"):
        return (np.nansum(parts, 0) / np.isfinite(parts).sum(0)).astype("<f4")
