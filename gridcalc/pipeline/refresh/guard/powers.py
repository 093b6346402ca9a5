"""Each source against its own past, because one wild count moves too few receivers to show in their share."""

import numpy as np
import shapely

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Floats, Ints
from gridcalc.pipeline.refresh.guard.samples import NO_LEVEL_DB, find_rows, keys_of
from gridcalc.scene.sources import Sources
from gridcalc.store.records import Record

CLOSED_DB = 40  # below its layer's median, a source's power says nothing of what it carries when it is open


def source_powers(layer: Sources) -> tuple[Record, Ints]:
    """With a row of the layer for each place. The rows at one place, such as types of train, add up."""
    middles = shapely.get_coordinates(shapely.centroid(layer.geometry))
    keys, first, place = np.unique(keys_of(*middles.T), return_index=True, return_inverse=True)
    power = np.column_stack([np.bincount(place, in_period, len(keys)) for in_period in layer.power.sum(axis=2).T])
    return {"key": keys, "power_db": np.fmax(to_level(power), NO_LEVEL_DB).astype(np.float32)}, first


def loudest_of(tables: list[Record]) -> Record:
    keys, power_db = (np.concatenate([table[column] for table in tables]) for column in ("key", "power_db"))
    order = np.argsort(keys)
    keys, first = np.unique(keys[order], return_index=True)
    return {"key": keys, "power_db": np.maximum.reduceat(power_db[order], first)}


def median_db(table: Record) -> float:
    """Of the places, each in its loudest period."""
    return float(np.median(table["power_db"].max(axis=1)))


def wild_rises_db(now: Record, earlier: list[Record], most_db: float) -> Floats:
    """Over each place's first known power, where no ordinary day and no diversion explains that. Elsewhere 0."""
    power_db, loudest_db = now["power_db"], max(table["power_db"].max() for table in earlier)
    first_db = np.full(power_db.shape, np.nan)
    for table in reversed(earlier):
        rows, then_db = find_rows(table["key"], now["key"]), table["power_db"]
        was_open = (rows >= 0)[:, None] & (then_db[rows] > median_db(table) - CLOSED_DB)
        first_db[was_open] = then_db[rows][was_open]
    rise_db = power_db - first_db
    # A diversion brings no more than a closed road carried. A few lorries in a quiet street are many decibels.
    diverted_db = np.where(rise_db < -2 * most_db, first_db, NO_LEVEL_DB).max(axis=0) + most_db
    leaps = (rise_db > 2 * most_db) & (power_db >= np.fmax(diverted_db, median_db(now)))
    is_wild = leaps | (power_db > loudest_db + most_db)
    return np.where(is_wild, np.fmax(rise_db, power_db - loudest_db), 0).max(axis=1)
