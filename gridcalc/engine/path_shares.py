"""The energy of trains and other events path by path, for a caller that books it to something of its own."""

import numpy as np

from gridcalc.arrays import Ints, Table
from gridcalc.engine.energies import Loudest
from gridcalc.engine.groups import Group
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.physics import Batch
from gridcalc.engine.settings import Settings


class PathShares(Maxima):
    def __init__(self, group: Group, settings: Settings, receivers: int) -> None:
        super().__init__(group, settings, Loudest.empty(receivers, 0, 0))

    def of(self, batch: Batch) -> tuple[Table, Ints]:
        """The rows of `SHARE` that this batch lays along the routes, and the path that each comes from."""
        self._keys.used[0] = 0
        self.add(batch)
        paths = batch.profiles.paths
        counts = (paths["order"] <= self._highest_order) & (paths["amount"] != 0)
        path, _ = np.nonzero((self._runs.of_event[paths["source"]] >= 0) & counts[:, None])
        assert len(path) == self._keys.used[0]
        return self._shares[: len(path)], path
