"""Rolling noise from the physical model of a track. A row is one type of train on one design."""

import json
from collections.abc import Mapping
from functools import cache

import numpy as np

from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, by_row, refuse, require
from gridcalc.emission.rail_spectra import TABLES
from gridcalc.emission.track_spectra import (
    FASTEST_KMH,
    SLOWEST_KMH,
    Wheels,
    idle_keys_of,
    notes_on,
    rolling_power,
)
from gridcalc.scene.sources import EVENLY, ON_TRACK
from gridcalc.track.design import Design
from gridcalc.track.power import THIRDS_HZ

AXLES_PER_M = 0.15  # an example: four under a coach of 26.4 m
RAIL_ABOVE_M, WHEEL_ABOVE_M = 0.1, 0.6  # over the sleepers: the middle of the rail, and about the axle


def emit(values: Values, conditions: Conditions) -> Emission:
    designs, names = conditions.tracks, _design_names(values["design"], conditions.tracks)
    require(~by_row(~np.isnan(values["trains"])), "trains")
    moving, speed_kmh = values["trains"] > 0, values["speed"]
    require(moving & np.isnan(speed_kmh), "speed")
    axles = _axles(values, moving)
    usual_wheels = Wheels()._asdict()
    wheels = [np.where(values[field] == "", usual, values[field]) for field, usual in usual_wheels.items()]

    @cache
    def per_axle(name: str, make: Wheels, speed: float) -> Floats:
        power = rolling_power(designs[name], make, speed)
        return np.array([power.rail_vertical + power.rail_lateral, power.sleeper, power.wheel])

    power = np.zeros((*moving.shape, 3, len(THIRDS_HZ)))  # (row, period, part, band)
    axles_per_h = values["trains"] * axles / [period.hours for period in conditions.periods]
    for row, period in np.argwhere(moving):
        make, speed = Wheels(*(column[row] for column in wheels)), speed_kmh[row, period]
        power[row, period] = per_axle(names[row], make, speed) * axles_per_h[row, period] / (1000 * speed)
    rail, sleeper, wheel = np.moveaxis(power, 2, 0)

    used = {name: designs[name] for name in sorted(set(names))}
    radiation = np.full(len(names), EVENLY if conditions.is_from_format_1 else ON_TRACK)
    traits = {"radiation": radiation, "body_reflectance": values["body_reflectance"]}
    return Emission(
        (
            Part(rail, RAIL_ABOVE_M, traits=traits),
            Part(sleeper, traits=traits),
            Part(wheel, WHEEL_ABOVE_M, traits=traits),
        ),
        assumed=(
            (values["design"] == "", "have no design, and take the project's only one"),
            *((values[field] == "", f"have no {field}, and take {usual}") for field, usual in usual_wheels.items()),
            (
                by_row(moving & np.isnan(values["axles"])),
                f"have no axles, and take an example: {AXLES_PER_M} for each metre of train_length",
            ),
        ),
        doubts=(
            (~by_row(moving), "have no trains, and are silent"),
            (
                by_row(moving & ((speed_kmh < SLOWEST_KMH) | (speed_kmh > FASTEST_KMH))),
                f"have a speed outside {SLOWEST_KMH} to {FASTEST_KMH} km/h, where traction or aerodynamic noise may "
                "exceed rolling noise. Only rolling noise is computed",
            ),
            *(
                (names == name, f"have the design {name}. {idle_keys_of(name, design)}")
                for name, design in used.items()
                if design.idle_keys
            ),
        ),
        notes=tuple(note for name, design in used.items() for note in notes_on(name, design)),
        method_notes=(
            f"Examples: rail and wheel lie {RAIL_ABOVE_M} and {WHEEL_ABOVE_M} m above the sleepers.",
            "Substitute: rail, sleepers and wheel have the directivity of CNOSSOS-EU's rolling noise.",
            "Our own rule: the power holds the ground under the track, so under Nord2000 an echo in phase adds no more "
            "than its energy.",
            "Left out: maximum levels.",
        ),
    )


def _design_names(written: Texts, designs: Mapping[str, Design]) -> Texts:
    only = next(iter(designs)) if len(designs) == 1 else ""
    names = np.array([name.lower() or only for name in written], object)
    known = f"The project's designs are: {', '.join(designs)}." if designs else "The project has no [tracks.NAME]."
    require(names == "", "design", known)
    unknown = np.array([name not in designs for name in names], bool)
    if unknown.any():
        name = names[np.argmax(unknown)]
        key = name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        remedy = f"{known} Name one, or add it to project.toml:\n    [tracks.{key}]\n    pad_stiffness = 120"
        refuse(names == name, f"have the design {name}, which is not defined", remedy)
    return names


def _axles(values: Values, moving: Bools) -> Floats:
    """Of one train."""
    counted = values["axles"] * values["vehicles"]
    axles = np.where(np.isnan(counted), AXLES_PER_M * values["train_length"], counted)
    require(
        moving & np.isnan(axles),
        "axles",
        "It counts those of one train. Or give train_length.",
        or_any=["train_length"],
    )
    return axles


METHOD = Method(
    entry=EMISSION["track"],
    fields=(
        Field("design", kind="text", example="ballast"),
        Field("trains", "", 0, 100_000, "count", example=40, per_period=True),
        Field("speed", "km/h", 1, 600, example=120, per_period=True),
        Field("axles", "", 1, 5000, example=32, per_period=True),
        Field("vehicles", "", 1, 1000, default=1, per_period=True),
        Field("train_length", "m", 1, 10_000, example=200, per_period=True),
        *(Field(name, kind="text", choices=tuple(TABLES[name].get("db", TABLES[name]))) for name in Wheels._fields),
        Field("body_reflectance", "", 0, 1, default=1),
    ),
    emit=emit,
    source_g=1.0,  # as `cnossos-rail`, and on every design: what their surfaces absorb is in their power
    source_g_in_format_1=0.0,
    lines_only=True,
    on_tracks=True,
)
