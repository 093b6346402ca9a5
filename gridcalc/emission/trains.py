"""What the rail methods share: metres of train, a train's maximum level, and a and b by band."""

import hashlib
from collections.abc import Sequence

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Ints, Table, Texts
from gridcalc.emission.method import Conditions, Field, Remarks, Values, by_row, refuse
from gridcalc.scene.sources import event_type

TRAFFIC = (
    Field("trains", "", 0, 100_000, "count", example=40, required=True, per_period=True),
    Field("train_length", "m", 1, 10_000, example=200, required=True, per_period=True),
    Field("speed", "km/h", 1, 600, example=80, required=True, per_period=True),
    Field("train_type", kind="text"),
)
LENGTH_BITS, TYPE_BITS = 24, 23  # of an event's kind, from the lowest: its millimetres, and its type
CORRECTION = Field("correction", "dB", -60, 60, default=0)


def kinds_of(train_type: Texts, length_m: Floats) -> Ints:
    """A number for each type and length that no other row has a say in, so that tiles keep their hashes."""
    hashes = {name: int.from_bytes(hashlib.sha256(name.casefold().encode()).digest()[:6]) for name in set(train_type)}
    types = 1 + np.array([hashes[name] for name in train_type], np.int64) % ((1 << TYPE_BITS) - 1)
    return (types[:, None] << LENGTH_BITS) + np.round(1000 * np.nan_to_num(length_m)).astype(np.int64)


def type_code(kind: int) -> int:
    return kind >> LENGTH_BITS & (1 << TYPE_BITS) - 1


def coefficient_fields(bands_hz: Sequence[int]) -> tuple[Field, ...]:
    return (
        *(Field(f"a_{hz}", "dB", -100, 150, example=30) for hz in bands_hz),
        *(Field(f"b_{hz}", "dB", -100, 150, example=80) for hz in bands_hz),
    )


def correction_fields(bands_hz: Sequence[int]) -> tuple[Field, ...]:
    return (CORRECTION, *(Field(f"c_{hz}", "dB", CORRECTION.low, CORRECTION.high, default=0) for hz in bands_hz))


def name_missing(lacking: Sequence[str], of: int) -> str:
    if len(lacking) == of:
        return "no coefficients a and b"
    return f"no {', '.join(lacking[:8])}" + (f" and {len(lacking) - 8} more" if len(lacking) > 8 else "")


def by_coefficients(values: Values, bands_hz: Sequence[int]) -> Floats:
    """a lg(v / 100) + b + C as energy, by row, period and band."""
    names = [field.name for field in coefficient_fields(bands_hz)]
    given, runs = np.column_stack([values[name] for name in names]), by_row(values["trains"] > 0)[:, None]
    missing = np.isnan(given) & runs
    refuse(
        missing,
        f"have {name_missing(np.array(names)[missing.any(axis=0)].tolist(), len(names))}",
        f"Every band needs both: a_{bands_hz[0]} to a_{bands_hz[-1]}, and b_{bands_hz[0]} to b_{bands_hz[-1]}. "
        'Give them as columns, or give a train_type and set train_types = "FILE" in [[sources]].',
    )
    a, b = np.split(np.nan_to_num(given)[:, None], 2, axis=2)
    c = values["correction"][:, None] + np.column_stack([values[f"c_{hz}"] for hz in bands_hz])
    return to_energy(a * np.log10(values["speed"] / 100)[..., None] + b + c[:, None])


def train_presence(values: Values, conditions: Conditions) -> Floats:
    """(row, period, 1): the share of the time for which a train covers a place on the track."""
    hours = np.array([period.hours for period in conditions.periods])
    return (values["trains"] * values["train_length"] / (1000 * values["speed"] * hours))[..., None]


def train_events(values: Values, power_per_m: Floats, rule: Ints | int) -> Table:
    """A slot for each period, from the power per metre of train by row, period and band."""
    events = np.zeros(values["trains"].shape, event_type(power_per_m.shape[2]))
    events["rule"] = rules = np.broadcast_to(rule, len(events))[:, None]
    names = np.array([f"{name} {rule}" for name, rule in zip(values["train_type"], rules[:, 0], strict=True)], object)
    events["kind"] = np.where(values["trains"] > 0, kinds_of(names, values["train_length"]), 0)
    events["length_m"], events["power"] = values["train_length"], power_per_m
    events["passes"] = values["trains"]
    return events


def without_trains(values: Values) -> Remarks:
    return (((values["trains"] == 0).all(axis=1), "have no trains, and are silent"),)
