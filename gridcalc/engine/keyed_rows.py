"""A hash table for kernels, which gives each new key the next row of some other table."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Ints, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.paths.sampler import scramble

SLOT = row_type(i8="key after")  # `after` is the row plus one, and 0 in a free slot


class KeyedRows(NamedTuple):
    slots: Table
    used: Ints  # one: the rows in use

    def keys(self) -> Ints:
        """By row."""
        used, keys = self.slots[self.slots["after"] > 0], np.empty(self.used[0], np.int64)
        keys[used["after"] - 1] = used["key"]
        return keys


def empty_keyed_rows() -> KeyedRows:
    return KeyedRows(np.zeros(2, SLOT), np.zeros(1, np.int64))


def with_room(table: KeyedRows, rows: int) -> KeyedRows:
    if 1.5 * rows <= len(table.slots):
        return table
    larger = KeyedRows(np.zeros(1 << int(3 * rows).bit_length(), SLOT), table.used)
    _move(table.slots, larger.slots)
    return larger


def with_rows(table: Table, rows: int) -> Table:
    """With at least so many; new ones are 0."""
    if rows <= len(table):
        return table
    larger = np.zeros((2 * rows, *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


@inline
def _slot_for(slots: Table, key: int) -> int:
    slot = np.int64(scramble(np.uint64(key)) >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot].after and slots[slot].key != key:
        slot = (slot + 1) & (len(slots) - 1)
    return int(slot)


@inline
def row_for(table: KeyedRows, key: int) -> int:
    slot = table.slots[_slot_for(table.slots, key)]
    if not slot.after:
        table.used[0] += 1
        slot.key, slot.after = key, table.used[0]
    return slot.after - 1


@kernel
def _move(slots: Table, larger: Table) -> None:
    for index in range(len(slots)):
        if slots[index].after:
            slot = larger[_slot_for(larger, slots[index].key)]
            slot.key, slot.after = slots[index].key, slots[index].after
