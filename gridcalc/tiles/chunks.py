"""From tile records to the chunks of map.zarr.

Tiles lie on the world's lattice, but zarr counts chunks from the map's own corner. Where that corner is on the lattice,
one tile is one chunk; elsewhere a chunk takes from up to four. Either way it has one writer, once its tiles are done.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridcalc.arrays import Ints
from gridcalc.engine.levels import Status
from gridcalc.store.grid import BY_HEIGHT, MapLayout
from gridcalc.store.marks import Marked
from gridcalc.store.records import BY_HOUR, SAMPLING_ERROR, SHARE_PREFIX, Record, levels_of, require_record
from gridcalc.tiles.lattice import Block

if TYPE_CHECKING:
    from gridcalc.tiles.plan import Tile


class Chunk(NamedTuple):
    row: int
    column: int
    pieces: list[tuple[Block, str | None]]  # each tile's cells, and its record unless it is blank


class Canvas(NamedTuple):
    layout: MapLayout
    whole: Block
    folder: Marked


class ChunkTracker:
    """Tells which chunks a finished tile completes."""

    def __init__(self, canvas: Canvas, tiles: Iterable["Tile"]) -> None:
        self._canvas = canvas
        self._pieces: dict[tuple[int, int], list[tuple[Block, str | None]]] = defaultdict(list)
        self._waiting: dict[tuple[int, int], int] = defaultdict(int)
        for tile in tiles:
            for place, block in self._pieces_of(tile):
                self._pieces[place].append((block, None if tile.blank else tile.record_key))
                self._waiting[place] += 1

    def finish(self, tile: "Tile") -> list[Chunk]:
        ready = []
        for place, _ in self._pieces_of(tile):
            self._waiting[place] -= 1
            if not self._waiting[place]:
                ready.append(Chunk(*place, self._pieces.pop(place)))
        return ready

    def _pieces_of(self, tile: "Tile") -> Iterator[tuple[tuple[int, int], Block]]:
        blocks = tile.blocks(self._canvas.layout.chunk_cells)
        return ((place, block) for block in blocks for place in self._chunks_under(block))

    def _chunks_under(self, block: Block) -> list[tuple[int, int]]:
        whole, size = self._canvas.whole, self._canvas.layout.chunk_cells
        rows = {(whole.j[-1] - j) // size for j in (block.j[0], block.j[-1])}
        columns = {(i - whole.i[0]) // size for i in (block.i[0], block.i[-1])}
        return [(row, column) for row in rows for column in columns]


def try_chunks(canvas: Canvas, records: Marked, chunks: Sequence[Chunk]) -> Sequence[Chunk]:
    """Returns the chunks that the client must write, because this worker cannot see its files or may not write them."""
    with suppress(OSError):
        write_chunks(canvas, records, chunks)
        return []
    return chunks


def write_chunks(canvas: Canvas, records: Marked, chunks: Sequence[Chunk]) -> None:
    if not (canvas.folder.is_shared() and records.is_shared()):
        raise OSError(f"{canvas.layout.path} or its records were removed during the run. Run again.")
    layout, whole, size = canvas.layout, canvas.whole, canvas.layout.chunk_cells
    read = lru_cache(8)(partial(require_record, records.storage))
    for chunk in chunks:
        arrays = layout.empty_chunk()
        for block, key in chunk.pieces:
            i, j = block.cells()
            row, column = whole.j[-1] - j - chunk.row * size, i - whole.i[0] - chunk.column * size
            inside = (row >= 0) & (row < size) & (column >= 0) & (column < size)
            row, column = row[inside], column[inside]
            record, first_rows = None if key is None else read(key), np.flatnonzero(inside)
            for level in range(len(block.lattice.heights_m)):
                for name, values in _cell_values(layout, record, first_rows + level * len(i)).items():
                    if level == 0:
                        arrays[name][..., row, column] = values
                    if name + BY_HEIGHT in arrays:
                        arrays[name + BY_HEIGHT][level][..., row, column] = values
        layout.write_chunk(chunk.row, chunk.column, arrays)


def _cell_values(layout: MapLayout, record: Record | None, rows: Ints) -> dict[str, Any]:
    """For each array of the map, with these rows of the record as its last axis."""
    if record is None:
        return {"status": Status.OUT_OF_REACH}
    values = {name: record[name][rows] for name in ("status", SAMPLING_ERROR)}
    for name, levels in levels_of(record).items():
        values[name] = levels[rows, -1]
        if layout.orders:
            values[f"{name}_by_order"] = levels[rows, : layout.orders].T
    if layout.hourly:
        values[BY_HOUR] = record[BY_HOUR][rows].T
    return values | {f"{name}_by_layer": record[SHARE_PREFIX + name][rows].T for name in layout.shared}
