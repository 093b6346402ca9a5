"""Detectors' last good values, which each version hands to the next. A held night hands on nothing."""

from pathlib import Path

from gridcalc.errors import InputError
from gridcalc.inputs.traffic.last_good import GoodValues, LastGood
from gridcalc.progress import warn
from gridcalc.store.formats.published import LastGoodValues
from gridcalc.store.scene import read_arrays, write_arrays
from gridcalc.store.versions import DamageError, Version

PART, LAST_GOOD_FORMAT = "last_good", 1
TABLES = ("lanes", "facts", "samples")


def read_last_good(version: Version | None) -> dict[str, GoodValues]:
    stored = version.manifest.get("last_good") if version else None
    if not version or not stored:
        return {}
    if stored["format_version"] != LAST_GOOD_FORMAT:
        raise InputError(f"A newer gridcalc stored the detectors' last good values in {version}. Upgrade gridcalc.")
    try:
        return {
            name: GoodValues.from_tables(*(read_arrays(version, f"{PART}/{number}/{table}") for table in TABLES))
            for number, name in enumerate(stored["layers"])
        }
    except (DamageError, OSError):
        warn(f"the detectors' last good values in {version} are damaged, so they start anew.")
        return {}


def write_last_good(folder: Path, last_good: LastGood) -> LastGoodValues | None:
    """Returns what the manifest must hold."""
    for number, values in enumerate(last_good.after.values()):
        for table, arrays in zip(TABLES, values.to_tables(), strict=True):
            write_arrays(folder, f"{PART}/{number}/{table}", arrays)
    return {"format_version": LAST_GOOD_FORMAT, "layers": list(last_good.after)} if last_good.after else None
