"""The transfer of a group's paths, added up by receiver and source."""

import numpy as np

from gridcalc.arrays import Floats, Floats32, Ints, Table
from gridcalc.compiled import kernel
from gridcalc.engine.groups import Group
from gridcalc.engine.keyed_rows import KeyedRows, empty_keyed_rows, row_for, with_room, with_rows
from gridcalc.engine.physics import Batch
from gridcalc.scene.profiles import Profiles


class Pairs:
    def __init__(self, group: Group) -> None:
        self.group, self._keys, self._transfer = group, empty_keyed_rows(), np.zeros((0, 1, 1), np.float32)

    def add(self, batch: Batch, merge: bool) -> None:
        needed, by_period = self._keys.used[0] + len(batch.profiles.paths), batch.out.by_period
        self._keys = with_room(self._keys, needed)
        self._transfer = with_rows(self._transfer if len(self._transfer) else by_period[:0], needed)
        _add_pairs(batch.profiles, by_period, len(self.group.sources), self._keys, self._transfer)

    def scale(self, factors: Floats) -> None:
        receiver, _, transfer = self.sums()
        transfer *= factors[receiver, None, None]

    def finish(self, jobs: Table) -> None:
        pass

    def sums(self) -> tuple[Ints, Ints, Floats32]:
        """Each pair's receiver and source, and its transfer as (pair, period, band)."""
        receiver, source = np.divmod(self._keys.keys(), len(self.group.sources))
        return receiver, source, self._transfer[: len(receiver)]


@kernel
def _add_pairs(profiles: Profiles, transfer: Floats32, sources: int, keys: KeyedRows, sums: Floats32) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if path.amount > 0:
            row = row_for(keys, np.int64(profiles.jobs[path.job].receiver) * sources + path.source)
            for period in range(transfer.shape[1]):
                for band in range(transfer.shape[2]):
                    sums[row, period, band] += transfer[index, period, band]
