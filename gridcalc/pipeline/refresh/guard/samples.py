"""What a version keeps for later nights to be compared with, also once it is pruned: some levels, and all powers.

Places are scrambled into keys, and the receivers with the lowest keys are kept. So two nights sample the same ones,
whatever else has come or gone.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Ints
from gridcalc.store.records import LEVEL_PREFIX, Record, decode, encode, levels_of
from gridcalc.store.result import Result

MOST_RECEIVERS = 2000  # of each kind, which gives a share to about 1 %
NO_LEVEL_DB = -1000.0

# Each table is sorted by its "key". Receivers have x, y and level.INDICATOR, and sources power_db (place, period).
Sample = dict[str, Record]
Keys = NDArray[np.uint64]


class Movement(NamedTuple):
    """Of one indicator, at the receivers that had a level."""

    indicator: str
    rise_db: Floats  # -inf where the level is lost
    x: Floats
    y: Floats

    def share_beyond(self, most_db: float, slack_db: float = 0) -> float:
        """Rises get the slack."""
        return float(np.mean((self.rise_db < -most_db) | (self.rise_db > most_db + slack_db)))


def encode_sample(sample: Sample) -> bytes:
    return encode({f"{name}/{column}": array for name, table in sample.items() for column, array in table.items()})


def decode_sample(data: bytes) -> Sample:
    sample: Sample = defaultdict(dict)
    for key, array in (decode(data) or {}).items():
        name, _, column = key.rpartition("/")
        sample[name][column] = array
    return dict(sample)


def sample_levels(result: Result) -> Sample:
    """By the kind of receiver."""
    indicators, sample = result.summary["indicators"], {}
    if "map.zarr" in result.summary["files"]:
        sample["grid"] = _lowest_keys(_grid_chunks(result))
    for kind in ("points", "facades"):
        if (table := getattr(result, kind)) is not None:
            x, y, height = table[["x", "y", "height"]].to_numpy(float).T
            levels = {LEVEL_PREFIX + name: table[name].to_numpy(np.float32, na_value=np.nan) for name in indicators}
            sample[kind] = _lowest_keys([{"key": keys_of(x, y, height), "x": x, "y": y, **levels}])
    return sample


def movements(before: Record, now: Record, *, is_grid: bool) -> Iterator[Movement]:
    """A cell that is gone has lost its level. A point that is gone may have been redrawn, and moves as the median."""
    shared = before["key"] <= (now["key"][-1] if len(now["key"]) == MOST_RECEIVERS else np.iinfo(np.uint64).max)
    rows, levels = find_rows(now["key"], before["key"]), levels_of(now)
    for name, then in levels_of(before).items():
        if name in levels and (heard := shared & np.isfinite(then)).any():
            level = np.where(np.isfinite(levels[name]), levels[name], -np.inf)
            rise_db = np.append(level, -np.inf)[rows[heard]] - then[heard]
            if not is_grid:
                now_db, then_db = (np.median(np.fmax(each, NO_LEVEL_DB)) for each in (level, then))
                rise_db[rows[heard] < 0] = now_db - then_db if now_db > NO_LEVEL_DB else -np.inf
            yield Movement(name, rise_db, before["x"][heard], before["y"][heard])


def find_rows(keys: Keys, wanted: Keys) -> Ints:
    """In the sorted `keys`; -1 for one that is not there."""
    rows = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, np.uint64(0))[rows] == wanted, rows, -1)


def _grid_chunks(result: Result) -> Iterator[Record]:
    """The cells that have a level."""
    from gridcalc.maps.grid import StoredGrid  # it loads zarr, which points do not need

    stored, indicators = StoredGrid(result.files), result.summary["indicators"]
    grid = result.summary["settings"]["grid"]
    for block in stored.blocks() or [stored.whole._replace(rows=1, columns=1)]:
        chunks = {name: stored.read(name, block) for name in indicators}
        row, column = np.nonzero(np.isfinite(chunks[indicators[0]]))
        x = grid["bounds"][0] + (block.column + column + 0.5) * grid["spacing"]
        y = grid["bounds"][3] - (block.row + row + 0.5) * grid["spacing"]
        yield {"key": keys_of(x, y), "x": x, "y": y} | {LEVEL_PREFIX + n: own[row, column] for n, own in chunks.items()}


def _lowest_keys(tables: Iterable[Record]) -> Record:
    kept: Record = {}
    for table in tables:
        both = {name: np.concatenate([kept.get(name, array[:0]), array]) for name, array in table.items()}
        rows = np.unique(both["key"], return_index=True)[1][:MOST_RECEIVERS]
        kept = {name: array[rows] for name, array in both.items()}
    return kept


def keys_of(*coordinates: Floats) -> Keys:
    """Of places to the centimetre, mixed by multiplying and shifting. Stored samples depend on these numbers."""
    keys = np.ones(len(coordinates[0]), np.uint64)
    for metres in coordinates:
        keys += np.round(100 * metres).astype(np.int64).view(np.uint64)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            keys *= np.uint64(factor)
            keys ^= keys >> np.uint64(31)
    return keys
