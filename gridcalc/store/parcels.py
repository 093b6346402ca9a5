"""The files of noise zones and parcels, and the parcels whose category differs between two results."""

import warnings

import pandas as pd
import pyogrio

from gridcalc.store.formats.summaries import ParcelChange
from gridcalc.store.result import Result

ZONES, PARCELS, PARCEL_SHAPES = "noise_zones.gpkg", "parcels.csv", "parcels.gpkg"
MOST_PARCELS_DRAWN = 5000  # more outlines would hide the zones
KEYS = ["zoning", "id"]


def changed_parcels(first: Result, second: Result) -> list[ParcelChange] | None:
    """Those that only one has are listed if they have a category there. None unless both have parcels."""
    if not all(PARCEL_SHAPES in result.summary["files"] for result in (first, second)):
        return None
    before, after = _categories(first, "before"), _categories(second, "after")
    both = after.merge(before, "outer", KEYS)
    changed = both[both["before"].fillna("") != both["after"].fillna("")][[*KEYS, "before", "after"]]
    return changed.astype(object).where(changed.notna(), None).to_dict("records")  # type: ignore[return-value]


def _categories(result: Result, title: str) -> pd.DataFrame:
    data, zonings = result.files.read(PARCEL_SHAPES), result.assessment["noise_zones"]["zonings"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
        tables = [
            pyogrio.read_dataframe(data, layer=zoning["name"], columns=[*KEYS, "category"], read_geometry=False)
            for zoning in zonings
        ]
    return pd.concat(tables).rename(columns={"category": title})
