"""Reads the arrays of a zarr group by window, here or on a worker that sees none of its files."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.buffer import cpu
from zarr.storage import MemoryStore, StorePath

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.store.storage import Files


class Window(NamedTuple):
    """Cells, counted from the grid's north-west corner. It may reach beyond the grid."""

    row: int
    column: int
    rows: int
    columns: int

    def __str__(self) -> str:
        return f"{self.row}_{self.column}"

    def grown(self, cells: int) -> "Window":
        return Window(self.row - cells, self.column - cells, self.rows + 2 * cells, self.columns + 2 * cells)

    def within(self, other: "Window") -> "Window":
        top, left = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.rows, other.row + other.rows)
        right = min(self.column + self.columns, other.column + other.columns)
        return Window(top, left, max(bottom - top, 0), max(right - left, 0))

    def index_in(self, other: "Window") -> tuple[Any, slice, slice]:
        """Picks it from the cells of a window that holds it."""
        top, left = self.row - other.row, self.column - other.column
        return np.s_[..., top : top + self.rows, left : left + self.columns]

    def squares(self, cells: int) -> Iterator["Window"]:
        """Those of a lattice from the grid's corner that it overlaps, whole and row by row."""
        for row, column in product(
            range(self.row // cells * cells, self.row + self.rows, cells),
            range(self.column // cells * cells, self.column + self.columns, cells),
        ):
            yield Window(row, column, cells, cells)


class Quantity(NamedTuple):
    """Levels that can be mapped: an indicator, or the energy sum of some layers' shares in it."""

    name: str
    indicator: str
    layers: tuple[int, ...] = ()  # none: the total

    @property
    def array(self) -> str:
        return f"{self.indicator}_by_layer" if self.layers else self.indicator


class Arrays:
    """Their last two axes are the rows and columns of one grid. Only those are cut into chunks."""

    arrays: Mapping[str, zarr.Array]

    @property
    def whole(self) -> Window:
        return Window(0, 0, *next(iter(self.arrays.values())).shape[-2:])

    def read(self, name: str, window: Window) -> np.ndarray:
        """Cells beyond the grid are as those that nobody asked for."""
        array, inside = self.arrays[name], window.within(self.whole)
        cells = np.full((*array.shape[:-2], window.rows, window.columns), array.fill_value, array.dtype)
        if inside.rows and inside.columns:
            try:
                cells[inside.index_in(window)] = array[inside.index_in(self.whole)]
            except RuntimeError:  # of the checksum
                raise OSError(f"{self}/{name} is damaged.") from None
        return cells

    def read_levels(self, quantity: Quantity, window: Window) -> np.ndarray:
        cells = self.read(quantity.array, window)
        if quantity.layers:
            return to_level(np.nansum(to_energy(cells[list(quantity.layers)].astype(float)), axis=0)).astype("<f4")
        return cells


class Excerpt(Arrays):
    """The chunks under a window, still compressed. Elsewhere it reads as empty. It pickles until it is read."""

    def __init__(self, origin: str, metadata: dict[str, Any], chunks: dict[str, bytes]) -> None:
        self._origin, self._metadata, self._chunks = origin, metadata, chunks

    def __str__(self) -> str:
        return self._origin

    @cached_property
    def arrays(self) -> Mapping[str, zarr.Array]:  # type: ignore[override]
        store = MemoryStore({key: cpu.Buffer.from_bytes(data) for key, data in self._chunks.items()})
        return {name: zarr.Array.from_dict(StorePath(store, name), each) for name, each in self._metadata.items()}

    def digest(self) -> str:
        total = hashlib.sha256(repr((self._metadata, list(self._chunks))).encode())
        for data in self._chunks.values():
            total.update(data)
        return total.hexdigest()


class StoredArrays(Arrays):
    def __init__(self, files: Files, folder: str, arrays: Mapping[str, zarr.Array]) -> None:
        self._files, self._folder, self.arrays = files, folder, dict(sorted(arrays.items()))

    def __str__(self) -> str:
        return f"{self._files}/{self._folder}"

    def occupied(self, names: Iterable[str], cells: int, margin: int = 0) -> list[Window]:
        """The squares that come within the margin of a stored chunk of these arrays, row by row."""
        chunks, whole = set(), self.whole
        for name in names:
            size = self.arrays[name].chunks[-1]
            for *_, row, column in (key.split("/") for key in self._files.sizes(f"{self._folder}/{name}")):
                if column.isdigit():  # not metadata, nor a file that a killed writer left
                    chunks.add(Window(int(row) * size, int(column) * size, size, size))
        squares = {square for chunk in chunks for square in chunk.grown(margin).within(whole).squares(cells)}
        return sorted(square.within(whole) for square in squares)

    def excerpt(self, names: Iterable[str], window: Window) -> Excerpt:
        arrays, chunks = {name: self.arrays[name] for name in names}, {}
        for name, array in arrays.items():
            size, leading = array.chunks[-1], (0,) * (array.ndim - 2)
            for chunk in window.within(self.whole).squares(size):
                key = f"{name}/{array.metadata.encode_chunk_key((*leading, chunk.row // size, chunk.column // size))}"
                with suppress(FileNotFoundError):
                    chunks[key] = self._files.read(f"{self._folder}/{key}")
        return Excerpt(str(self), {name: array.metadata.to_dict() for name, array in arrays.items()}, chunks)
