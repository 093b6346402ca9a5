"""Rail traffic by CNOSSOS-EU, as amended in 2021. A row is one type of vehicle on one stretch of track."""

from functools import cache

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, by_row, refuse, require
from gridcalc.emission.rail_spectra import (
    SLOWEST_KMH,
    SLOWEST_TRAM_KMH,
    TABLES,
    Running,
    idling_power,
    in_octaves,
    running_power,
)
from gridcalc.scene.sources import EVENLY, RAIL_AERODYNAMIC, RAIL_HIGH, RAIL_LOW

HIGH_ABOVE_LOW_M = 3.5
FASTEST_KMH = 350
AGREEING_SHARE = 0.05  # between two counts of the same traffic: 0.2 dB
TRACK_DEFAULTS = {"track_transfer": "mono_medium", "rail_roughness": "M"}

# The law has no list of vehicles. These are our own choices of its rows, and a row's own fields override them.
_MAKE = ("axles", "wheel_roughness", "contact_filter", "wheel_transfer", "traction", "freight", "tram")
VEHICLES = {
    "coach": (4, "disc", "50kN_920mm", "920mm", "none", 0, 0),
    "electric_multiple_unit": (4, "disc", "50kN_920mm", "920mm", "electric_multiple_unit", 0, 0),
    "diesel_multiple_unit": (4, "disc", "50kN_920mm", "920mm", "diesel_multiple_unit", 0, 0),
    "electric_loco": (4, "disc", "100kN_920mm", "1200mm", "electric_loco", 0, 0),
    "diesel_loco": (6, "composite", "100kN_920mm", "1200mm", "diesel_loco_2200kW", 0, 0),
    "wagon_cast_iron": (4, "cast_iron", "100kN_920mm", "920mm", "none", 1, 0),
    "wagon_composite": (4, "composite", "100kN_920mm", "920mm", "none", 1, 0),
    "tram": (6, "disc", "50kN_680mm", "680mm", "none", 0, 1),
}


def emit(values: Values, conditions: Conditions) -> Emission:
    hours = np.array([period.hours for period in conditions.periods])
    flow_per_h, idling_h = _flow_per_h(values, hours), np.nan_to_num(values["idling_hours"])
    require(
        ~by_row(~np.isnan(flow_per_h) | (idling_h > 0)),
        "flow",
        "It counts vehicles per hour. Or give trains and vehicles.",
        or_any=["trains"],
    )
    flow_per_h = np.nan_to_num(flow_per_h)
    if not conditions.is_from_format_1:
        by_trains = values["trains"] * values["vehicles"] / hours
        refuse(
            np.abs(by_trains - flow_per_h) > AGREEING_SHARE * flow_per_h,
            "give both flow and trains with vehicles, and the two disagree",
            "The flow counts vehicles per hour, and trains counts those in 24 h or in a period. Keep one of the two.",
        )
    moving, speed_kmh = flow_per_h > 0, values["speed"]
    require(moving & np.isnan(speed_kmh), "speed")
    refuse(moving & (speed_kmh == 0), "have traffic at a speed of 0", "For standing trains, give idling_hours.")
    make = _makes(values, by_row(moving))
    refuse(by_row(idling_h > 0) & (make["traction"] == ""), "idle, but have no traction", "Give their traction.")

    slowest_kmh = np.where(make["tram"] == 1, SLOWEST_TRAM_KMH, SLOWEST_KMH)
    on_track = {
        "slowest_kmh": slowest_kmh,
        "superstructure": make["freight"] == 1,
        "bridge_transfer": np.where(values["bridge_transfer"] == "none", "", values["bridge_transfer"]),
        "joints_per_m": values["joints_per_m"],
        "squeal_db": _squeal_db(values, make["tram"] == 1),
    } | {name: np.where(values[name] == "", usual, values[name]) for name, usual in TRACK_DEFAULTS.items()}
    columns = [(make | on_track)[name].tolist() for name in Running._fields[1:]]
    octaves = cache(lambda vehicle: in_octaves(np.array(running_power(vehicle))))
    power = np.zeros((*moving.shape, 4, len(OCTAVES_HZ)))  # (row, period, part, octave)
    for row, period in np.argwhere(moving):
        vehicle = Running(speed_kmh[row, period], *(column[row] for column in columns))
        power[row, period] = octaves(vehicle) * flow_per_h[row, period] / (1000 * vehicle.speed_kmh)
    for row, period in np.argwhere(idling_h > 0):
        standing_per_m = idling_h[row, period] / hours[period] / values["size"][row]
        power[row, period] += in_octaves(np.array(idling_power(make["traction"][row]))) * standing_per_m

    low, bridge, high, aerodynamic = np.moveaxis(power, 2, 0)
    return Emission(
        (
            Part(low, traits={"radiation": RAIL_LOW, "body_reflectance": values["body_reflectance"]}),
            Part(bridge, traits={"radiation": EVENLY, "body_reflectance": 0.0}),
            Part(high, HIGH_ABOVE_LOW_M, traits={"radiation": RAIL_HIGH, "body_reflectance": 0.0}),
            Part(aerodynamic, HIGH_ABOVE_LOW_M, traits={"radiation": RAIL_AERODYNAMIC, "body_reflectance": 0.0}),
        ),
        assumed=(
            *((values[name] == "", f"have no {name}, and take {usual}") for name, usual in TRACK_DEFAULTS.items()),
            (values["vehicle"] != "", "name a vehicle, whose make is our own choice from the law's tables"),
            ((values["vehicle"] == "") & (values["traction"] == ""), "have no traction, and make no traction noise"),
        ),
        doubts=(
            (~by_row(power > 0), "have no trains, and are silent"),
            (by_row(~np.isnan(values["flow"] + values["trains"])), "give both flow and trains. The flow is used"),
            (
                by_row(moving & (speed_kmh < slowest_kmh[:, None])),
                f"have a speed below {SLOWEST_KMH} km/h, or {SLOWEST_TRAM_KMH} km/h for trams. "
                "Rolling noise is that of this speed, and joints add nothing",
            ),
            (
                by_row(moving & (speed_kmh > FASTEST_KMH)),
                f"have a speed above {FASTEST_KMH} km/h. The formulas are extrapolated",
            ),
        ),
    )


def _flow_per_h(values: Values, hours: Floats) -> Floats:
    by_trains = np.isnan(values["flow"]) & (values["trains"] > 0)
    require(by_trains & np.isnan(values["vehicles"]), "vehicles", "It counts the vehicles of this type in one train.")
    return np.where(
        np.isnan(values["flow"]), values["trains"] * np.nan_to_num(values["vehicles"]) / hours, values["flow"]
    )


def _makes(values: Values, rolls: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's own fields, and else those of the vehicle that it names."""
    make = {name: values[name].copy() for name in _MAKE}
    for index, (name, column) in enumerate(make.items()):
        empty = column == "" if column.dtype == object else np.isnan(column)
        for vehicle, entries in VEHICLES.items():
            column[empty & (values["vehicle"] == vehicle)] = entries[index]
        if name in _MAKE[:4]:
            require(rolls & empty & (values["vehicle"] == ""), name, f"Or name a vehicle: {', '.join(VEHICLES)}.")
    make["traction"][make["traction"] == "none"] = ""
    return make


def _squeal_db(values: Values, is_tram: np.ndarray) -> Floats:
    radius_m = np.where(values["curve_radius"] > 0, values["curve_radius"], np.inf)
    by_radius = np.select([is_tram & (radius_m <= 200), is_tram, radius_m <= 300, radius_m <= 500], [5, 0, 8, 5], 0)
    return np.where(np.isnan(values["squeal"]), by_radius, values["squeal"])


def _row_of(table: str, *more: str) -> Field:
    names = tuple(TABLES[table].get("db", TABLES[table]))
    return Field(table, kind="text", example=names[0], choices=(*names, *more), aliases=(("0", "none"),) * len(more))


METHOD = Method(
    entry=EMISSION["cnossos-rail"],
    fields=(
        Field("flow", "", 0, 100_000, example=20, per_period=True),
        Field("trains", "", 0, 100_000, "count", example=40, per_period=True),
        Field("vehicles", "", 0, 1000, example=8, per_period=True),
        Field("speed", "km/h", 0, 600, example=80, per_period=True),
        Field("idling_hours", "h", 0, 10_000, "count", per_period=True),
        Field("vehicle", kind="text", choices=tuple(VEHICLES)),
        Field("axles", "", 1, 1000, example=4),
        *map(_row_of, ("wheel_roughness", "contact_filter", "wheel_transfer", *TRACK_DEFAULTS)),
        _row_of("traction", "none"),
        _row_of("bridge_transfer", "none"),
        Field("freight", kind="switch"),
        Field("tram", kind="switch"),
        Field("body_reflectance", "", 0, 1, default=1),
        Field("joints_per_m", "", 0, 1, default=0),
        Field("curve_radius", "m", 0, 1e9),
        Field("squeal", "dB", 0, 30),
    ),
    emit=emit,
    source_g=1.0,
    lines_only=True,
    on_tracks=True,
)
