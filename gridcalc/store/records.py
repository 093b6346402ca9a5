"""The stored form of one tile's arrays. A record's key is the hash of its inputs, so it never goes stale."""

import io
import zipfile
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numcodecs import Zstd

from gridcalc.store.storage import Storage

RECORD_FORMAT = 2  # part of every tile's hash, so that records of another format are never opened
CODEC = Zstd(level=3, checksum=True)
LEVEL_PREFIX, SHARE_PREFIX, RANGE_PREFIX = "level.", "share.", "range."
SAMPLING_ERROR, ERROR_PREFIX = "sampling_error", "error."
BLOCKS = "blocks"  # the folder of what the other stages keep
BY_HOUR, HOURS = "laeq_by_hour", 24

# A tile's record has a row for each receiver in: level.INDICATOR (receiver, order), status, order_reached,
# near_source, sampling_error and, away from the grid, ground_m, bands_db, sees_source and error.INDICATOR (receiver,
# layer). With several layers it also has share.INDICATOR (receiver, layer), and range.KEY marks the receivers that lie
# outside a method's range. With output.hourly it has laeq_by_hour (receiver, hour).
Record = dict[str, np.ndarray]


class Keys(NamedTuple):
    """Of one part of a tile's paths. The near part's record holds energies, and the last part's the tile's levels."""

    record: str
    transfer: str  # the same under any traffic


def encode(arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return CODEC.encode(buffer.getbuffer())


def decode(data: bytes) -> Record | None:
    """None if the data is damaged."""
    try:
        with np.load(io.BytesIO(CODEC.decode(data)), allow_pickle=False) as arrays:
            return dict(arrays)
    except (RuntimeError, ValueError, EOFError, MemoryError, zipfile.BadZipFile):
        return None


def read_record(storage: Storage, key: str) -> Record | None:
    """None if the record is missing or damaged: either way, its tile must be computed."""
    try:
        return decode(storage.read(key))
    except FileNotFoundError:
        return None


def read_block(storage: Storage, key: str) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        return bytes(CODEC.decode(storage.read(key)))
    except (FileNotFoundError, RuntimeError, ValueError, MemoryError):
        return None


def require_record(storage: Storage, key: str) -> Record:
    if (record := read_record(storage, key)) is None:
        raise OSError(f"{storage}/{key} was lost or damaged during the run. Run again to compute it anew.")
    return record


def levels_of(record: Record) -> dict[str, np.ndarray]:
    return {name.removeprefix(LEVEL_PREFIX): array for name, array in record.items() if name.startswith(LEVEL_PREFIX)}
