"""The grid's cells, numbered from the world's origin so that growing the region moves no cell and no tile."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bounds, Floats, Ints
from gridcalc.scene.receivers import Receivers

TOLERANCE = 1e-6  # of a cell: bounds that were typed as decimals do not gain a row by rounding


class Lattice(NamedTuple):
    """Cell (i, j) is the i-th eastwards and the j-th northwards from the corner (x0, y0), which is near the origin."""

    x0: float
    y0: float
    spacing_m: float
    heights_m: tuple[float, ...]

    def x(self, i: Ints) -> Floats:
        return self.x0 + (i + 0.5) * self.spacing_m

    def y(self, j: Ints) -> Floats:
        return self.y0 + (j + 0.5) * self.spacing_m


@dataclass(frozen=True)
class Block:
    """A rectangle of cells, or some of its cells. They are listed row by row from the north-west.

    Its receivers, which its length counts, are those cells at one height after the other.
    """

    lattice: Lattice
    i: range
    j: range
    mask: bytes | None = None  # a bit for each cell of the rectangle; None: all of them

    def __len__(self) -> int:
        cells = len(self.i) * len(self.j) if self.mask is None else int.from_bytes(self.mask).bit_count()
        return cells * len(self.lattice.heights_m)

    @cached_property
    def bounds(self) -> Bounds:
        """Of the centres."""
        (west, east) = self.lattice.x(np.array([self.i[0], self.i[-1]])).tolist()
        (south, north) = self.lattice.y(np.array([self.j[0], self.j[-1]])).tolist()
        return west, south, east, north

    def cells(self) -> tuple[Ints, Ints]:
        count = len(self.i) * len(self.j)
        if self.mask is None:
            places = np.arange(count)
        else:
            places = np.flatnonzero(np.unpackbits(np.frombuffer(self.mask, np.uint8), count=count))
        row, column = np.divmod(places, len(self.i))
        return self.i.start + column, self.j.stop - 1 - row

    def centres(self) -> tuple[Floats, Floats]:
        i, j = self.cells()
        return self.lattice.x(i), self.lattice.y(j)

    def receivers(self) -> Receivers:
        (x, y), heights_m = self.centres(), self.lattice.heights_m
        return Receivers(np.tile(x, len(heights_m)), np.tile(y, len(heights_m)), np.repeat(heights_m, len(x)))

    def tiles(self, size: int) -> Iterator[tuple[int, int, "Block"]]:
        """Its parts in the world's tiles of size x size cells, with their numbers."""
        for north, j in _cut(self.j, size):
            for east, i in _cut(self.i, size):
                yield east, north, Block(self.lattice, i, j)

    def tile_count(self, size: int) -> int:
        return len(_numbers(self.i, size)) * len(_numbers(self.j, size))

    def halves(self, size: int) -> tuple["Block", "Block"]:
        """Of a rectangle of several tiles, cut between two of them."""
        is_wide = len(_numbers(self.i, size)) > len(_numbers(self.j, size))
        cells = self.i if is_wide else self.j
        numbers = _numbers(cells, size)
        cut = numbers[len(numbers) // 2] * size
        low, high = range(cells.start, cut), range(cut, cells.stop)
        if is_wide:
            return Block(self.lattice, low, self.j), Block(self.lattice, high, self.j)
        return Block(self.lattice, self.i, low), Block(self.lattice, self.i, high)


def cover(bounds: Bounds, spacing_m: float, heights_m: tuple[float, ...]) -> Block:
    """The cells that start at the south-west corner of the bounds and cover them."""
    x0, i = _axis(bounds[0], bounds[2], spacing_m)
    y0, j = _axis(bounds[1], bounds[3], spacing_m)
    return Block(Lattice(x0, y0, float(spacing_m), tuple(map(float, heights_m))), i, j)


def _axis(low: float, high: float, spacing_m: float) -> tuple[float, range]:
    first = math.floor(low / spacing_m + TOLERANCE)
    count = max(1, math.ceil((high - low) / spacing_m - TOLERANCE))
    return round(low - first * spacing_m, 6) + 0.0, range(first, first + count)


def _numbers(cells: range, size: int) -> range:
    return range(cells.start // size, cells[-1] // size + 1)


def _cut(cells: range, size: int) -> Iterator[tuple[int, range]]:
    for number in _numbers(cells, size):
        yield number, range(max(cells.start, number * size), min(cells.stop, (number + 1) * size))
