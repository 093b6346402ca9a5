"""Road traffic by CNOSSOS-EU: Directive 2002/49/EC, Annex II, section 2.2, as amended in 2021."""

from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Remarks, Values, by_row, require
from gridcalc.emission.roads import GRADIENT, ONE_WAY, flow_doubts, flow_notes
from gridcalc.emission.tables import Tables, load_tables

TABLES = load_tables("cnossos_road")
CATEGORIES = {"light": "1", "medium": "2", "heavy": "3", "moped": "4a", "motorcycle": "4b"}
REFERENCE_KMH, SLOWEST_KMH, FASTEST_KMH = 70, 20, 130
STEEPEST_PERCENT = 12
JUNCTION_REACH_M = 100


class Road(NamedTuple):
    """One entry for each row."""

    surface: Texts
    gradient_percent: Floats  # positive uphill
    one_way: Bools
    junction: Texts  # "" for none
    junction_distance_m: Floats
    studded_share: Floats  # of light vehicles, over the year


def power_per_metre(
    category: str, flow_per_h: Floats, speed_kmh: Floats, temperature_c: Floats, road: Road, tables: Tables = TABLES
) -> Floats:
    """One category's pW per metre as (row, period, octave), from traffic and air temperature as (row, period)."""
    vehicle = {name: np.array(row) for name, row in tables["vehicles"][category].items()}
    u = np.maximum(speed_kmh, SLOWEST_KMH)[..., None]
    vehicles_per_m = (flow_per_h / (1000 * speed_kmh))[..., None]
    propulsion_db = vehicle["AP"] + vehicle["BP"] * (u - REFERENCE_KMH) / REFERENCE_KMH
    if "AR" not in vehicle:  # two-wheelers have propulsion noise alone, and no corrections
        return vehicles_per_m * to_energy(propulsion_db)

    alpha, beta = np.zeros((len(u), 1, len(OCTAVES_HZ))), np.zeros((len(u), 1, 1))
    for name in set(road.surface):
        rows, surface = road.surface == name, tables["surfaces"][name]
        alpha[rows], beta[rows] = surface["alpha"][category], surface["beta"][category]
    rolling_db = vehicle["AR"] + (vehicle["BR"] + beta) * np.log10(u / REFERENCE_KMH) + alpha
    rolling_db += tables["temperature_db_per_c"][category] * (20 - temperature_c[..., None])
    propulsion_db += np.minimum(alpha, 0)
    for name in set(road.junction) - {""}:
        nearness = np.maximum(1 - np.abs(road.junction_distance_m) / JUNCTION_REACH_M, 0)
        nearness = np.where(road.junction == name, nearness, 0)
        rolling_db += nearness[:, None, None] * tables["junctions"][name][category]["rolling"]
        propulsion_db += nearness[:, None, None] * tables["junctions"][name][category]["propulsion"]

    rolling = to_energy(rolling_db)
    if category == "1":
        studs, share = tables["studded_tyres"], road.studded_share[:, None, None]
        rolling *= 1 - share + share * to_energy(studs["a"] + studs["b"] * np.log10(np.clip(u, 50, 90) / REFERENCE_KMH))
    slope = road.gradient_percent[:, None, None]
    along, against = (to_energy(_gradient_db(category, sign * slope, u)) for sign in (1, -1))
    climbing = np.where(road.one_way[:, None, None], along, (along + against) / 2)
    return vehicles_per_m * (rolling + to_energy(propulsion_db) * climbing)


def _gradient_db(category: str, slope_percent: Floats, u: Floats) -> Floats:
    up, down = np.clip(slope_percent, 0, STEEPEST_PERCENT), np.clip(-slope_percent, 0, STEEPEST_PERCENT)
    if category == "1":
        return np.maximum(down - 6, 0) + np.maximum(up - 2, 0) / 1.5 * u / 100
    if category == "2":
        return np.maximum(down - 4, 0) / 0.7 * (u - 20) / 100 + up * u / 100
    return np.maximum(down - 4, 0) / 0.5 * (u - 10) / 100 + up / 0.8 * u / 100


def emit(values: Values, conditions: Conditions) -> Emission:
    given = np.stack([values[f"{name}_flow"] for name in CATEGORIES], axis=-1)  # (row, period, category)
    stated = ~np.isnan(given)
    require(~by_row(stated), "light_flow", f"Flows are per hour, of the vehicles: {', '.join(CATEGORIES)}.")
    flows = np.nan_to_num(given)
    speeds = np.stack([values[f"{name}_speed"] for name in CATEGORIES], axis=-1)
    speeds = np.where(np.isnan(speeds), values["speed"][..., None], speeds)
    for index, name in enumerate(CATEGORIES):
        lacking = np.isnan(speeds[..., index]) & (flows[..., index] > 0)
        require(lacking, f"{name}_speed", "The field speed serves all vehicles that have none of their own.")
    speeds[flows == 0] = np.nan

    road = _road(values)
    temperature_c = np.where(np.isnan(values["temperature"]), conditions.temperature_c, values["temperature"])
    moving_kmh = np.where(speeds > 0, speeds, SLOWEST_KMH)
    power = np.zeros((*flows.shape[:2], len(OCTAVES_HZ)))
    for index, category in enumerate(CATEGORIES.values()):
        if flows[..., index].any():
            power += power_per_metre(category, flows[..., index], moving_kmh[..., index], temperature_c, road)

    return Emission(
        (Part(power),),
        assumed=(
            (values["surface"] == "", "have no surface, and take the reference surface"),
            ((road.gradient_percent != 0) & ~road.one_way, "are not one_way, so half their traffic goes uphill"),
        ),
        doubts=(*flow_doubts(flows.sum(axis=2)), *_out_of_range(speeds, road)),
        notes=flow_notes(flows.sum(axis=2), conditions.periods),
    )


def at_junctions(values: Values) -> Bools:
    return ~np.isin(values["junction"], ["", "none"])


def _road(values: Values) -> Road:
    at_junction = at_junctions(values)
    require(at_junction & np.isnan(values["junction_distance"]), "junction_distance", "A junction acts within 100 m.")
    require((values["junction"] == "") & (np.abs(values["junction_distance"]) < JUNCTION_REACH_M), "junction")
    for name, other in (("studded_months", "studded_percent"), ("studded_percent", "studded_months")):
        require((values[other] > 0) & np.isnan(values[name]), name, f"It goes with {other}.")
    return Road(
        surface=np.where(values["surface"] == "", "reference", values["surface"]),
        gradient_percent=np.nan_to_num(values["gradient"]),
        one_way=values["one_way"] == 1,
        junction=np.where(at_junction, values["junction"], ""),
        junction_distance_m=values["junction_distance"],
        studded_share=np.nan_to_num(values["studded_percent"] / 100 * values["studded_months"] / 12),
    )


def _out_of_range(speeds_kmh: Floats, road: Road) -> Remarks:
    """Speeds are (row, period, category), and NaN where there is no traffic."""
    off_surface = []
    for name, surface in TABLES["surfaces"].items():
        if surface["speed_range_kmh"]:
            low, high = surface["speed_range_kmh"]
            rolling_kmh = speeds_kmh[..., :3]
            rows = (road.surface == name) & by_row((rolling_kmh < low) | (rolling_kmh > high))
            rule = "Its correction is applied all the same"
            off_surface.append((rows, f"have a speed outside the {low:g} to {high:g} km/h of surface {name}. {rule}"))
    return (
        (by_row(speeds_kmh == 0), f"have traffic at a speed of 0, which is taken as {SLOWEST_KMH} km/h"),
        (
            by_row((speeds_kmh > 0) & (speeds_kmh < SLOWEST_KMH)),
            f"have a speed below {SLOWEST_KMH} km/h. Each vehicle takes its power at {SLOWEST_KMH} km/h, "
            "and their spacing follows the true speed",
        ),
        (by_row(speeds_kmh > FASTEST_KMH), f"have a speed above {FASTEST_KMH} km/h. The formulas are extrapolated"),
        (
            np.abs(road.gradient_percent) > STEEPEST_PERCENT,
            f"have a gradient of over {STEEPEST_PERCENT} %, which is taken as {STEEPEST_PERCENT} %",
        ),
        *off_surface,
    )


METHOD = Method(
    entry=EMISSION["cnossos-road"],
    fields=(
        *(Field(f"{name}_flow", "", 0, 1_000_000, example=500, per_period=True) for name in CATEGORIES),
        *(Field(f"{name}_speed", "km/h", 0, 300, example=50, per_period=True) for name in CATEGORIES),
        Field("speed", "km/h", 0, 300, example=50, per_period=True),
        Field(
            "surface",
            kind="text",
            choices=tuple(TABLES["surfaces"]),
            aliases=(("0", "reference"), ("def", "reference")),
        ),
        GRADIENT,
        ONE_WAY,
        Field("temperature", "°C", -50, 60, per_period=True),
        Field(
            "junction",
            kind="text",
            example="crossing",
            choices=("none", *TABLES["junctions"]),
            aliases=(("0", "none"), ("1", "crossing"), ("2", "roundabout")),
        ),
        Field("junction_distance", "m", -1e6, 1e6, example=50),
        Field("junction_at", kind="text", choices=("start", "end", "both")),
        Field("studded_percent", "%", 0, 100, example=50),
        Field("studded_months", "", 0, 12, example=4),
    ),
    emit=emit,
    source_g=0.0,
    lines_only=True,
)
