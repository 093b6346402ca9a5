"""Road traffic by CoRTN (1988): the level 13.5 m from an endless road, before the terms that depend on the path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Texts
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import (
    Conditions,
    Emission,
    Field,
    Method,
    Part,
    Remarks,
    Values,
    by_row,
    refuse,
    require,
)
from gridcalc.emission.roads import GRADIENT, ONE_WAY, flow_doubts, flow_notes
from gridcalc.scene.sources import LaeqRule

BASIC_DB = {1: 42.2, 18: 29.1}  # by the hours over which the flow is counted
FULL_FLOW = {1: 200, 18: 4000}  # below it the low-flow term applies; a quarter of it is the method's least
SLOWEST_KMH, FASTEST_KMH, STEEPEST_PERCENT = 20, 130, 15
EARLY_SHARE = 0.05  # our own round figure, of flow_18h. From none to a tenth, LAeq,24h moves by 0.4 dB
FROM_EDGE_M = 3.5
WIDEST_MEDIAN_M = 5
USUAL_TEXTURE_MM = 2.0
FIXED_SURFACES_DB = {
    "pervious": -3.5,
    "dense_graded_asphalt": 0.0,
    "open_graded_asphalt": -2.0,
    "stone_mastic_asphalt": -1.0,
    "australian_concrete": 3.0,
    "chip_seal_7mm": 2.0,
    "chip_seal_14mm": 4.0,
}
SURFACES = ("bituminous", "concrete", *FIXED_SURFACES_DB)
TRL_NOTE = "Unverified: equivalent levels follow from LA10 at the receiver by TRL's regressions."
HEAVY_HEIGHTS = ((1.0, -3.6), (3.1, -11.6))  # engines and exhausts: metres above the tyres, and their share in dB


class Options(NamedTuple):
    facade: bool
    australian: bool
    adjustment_db: tuple[float, ...]  # by period
    three_heights: bool
    uphill_speed_loss: bool
    laeq: str


class Traffic(NamedTuple):
    """By row, with a column for each period and a last one for LA10."""

    flow: Floats
    speed_kmh: Floats
    heavy_percent: Floats


def emit(values: Values, conditions: Conditions) -> Emission:
    options = _options(conditions)
    traffic, hours = _traffic(values, conditions)
    offset_db = 2.5 * options.facade + options.australian * (-1.7 if options.facade else -0.7)
    basic_db = np.array([*[BASIC_DB[1] - 3] * len(conditions.periods), BASIC_DB[hours]])
    per_vehicle = to_energy(basic_db + offset_db + [*options.adjustment_db, options.adjustment_db[0]])

    width_m, gradient = values["width"], np.nan_to_num(values["gradient"])
    dual = values["median_width"] > WIDEST_MEDIAN_M
    require(dual & np.isnan(width_m), "width", "With median_width, it is the whole road's, from edge to edge.")
    refuse(values["median_width"] >= width_m, "have a median as wide as the road", "The width includes the median.")
    refuse(dual & (values["one_way"] == 1), "are one_way, but have a median_width", "Keep one of the two.")
    to_source_m = np.nan_to_num(np.maximum(width_m / 2 - FROM_EDGE_M, 0))
    carriageway_flow = traffic.flow[:, -1] / (1 + dual)
    whole_road = {
        "flow_ratio": np.clip(carriageway_flow / FULL_FLOW[hours], 0.25, 1),
        "shift_m": np.where(dual, 0, np.nan_to_num(width_m / 2 - FROM_EDGE_M)),
    }
    parts = []
    for side, share in ((1, np.where(dual, 0.5, 1)), (-1, 0.5 * dual)):  # traffic keeps to the left
        climb = np.where(dual | (values["one_way"] == 1), side * gradient, np.abs(gradient))
        for above_m, vehicles in _by_height(traffic, np.clip(climb, 0, STEEPEST_PERCENT)[:, None], values, options):
            energy = vehicles * per_vehicle * share[:, None]
            traits = whole_road | {"la10_power": energy[:, -1]}
            parts.append(Part(energy[:, :-1, None], above_m, side * to_source_m * dual, traits))

    early_is_assumed = by_row(np.isnan(values["flow"])) & (options.laeq == "minus-3") & (len(conditions.periods) == 1)
    return Emission(
        tuple(parts),
        assumed=(
            (values["surface"] == "", "have no surface, and are bituminous: -1 dB below 75 km/h"),
            (
                np.isin(values["surface"], SURFACES[:2]) & np.isnan(values["texture_depth"]),
                f"have no texture_depth, and take {USUAL_TEXTURE_MM:g} mm",
            ),
            (
                early_is_assumed & (not conditions.is_from_format_1),
                f"give only flow_18h. For LAeq, {EARLY_SHARE * 100:g} % more vehicles pass from 0 to 6 h",
            ),
        ),
        doubts=(
            *flow_doubts(traffic.flow[:, :-1]),
            *_out_of_range(traffic, carriageway_flow, gradient, hours),
        ),
        notes=(
            f"la10 is LA10 over {'1 hour' if hours == 1 else 'the 18 hours from 6 to 24 h'}.",
            *flow_notes(traffic.flow[:, :-1], conditions.periods),
        ),
        method_notes=(TRL_NOTE,) * (options.laeq == "trl"),
        laeq_rule=_laeq_rule(values, options, hours),
        la10_hours=hours,
    )


def _options(conditions: Conditions) -> Options:
    keys = dict(conditions.options)
    given = keys.pop("adjustment")
    by_period = (given[period.name] if isinstance(given, dict) else given for period in conditions.periods)
    return Options(adjustment_db=tuple(by_period), **keys)


def _traffic(values: Values, conditions: Conditions) -> tuple[Traffic, int]:
    """The traffic, and the hours of LA10: 1 for one hourly flow, and 18 for flow_18h or flows that vary."""
    hourly, daily = values["flow"], values["flow_18h"]
    counted = ~np.isnan(daily)
    require(
        np.isnan(hourly) & ~counted[:, None],
        "flow",
        "It is per hour, for every period. Or give flow_18h.",
        or_any=["flow_18h"],
    )
    if counted.any():
        refuse(~counted, "have no flow_18h, as the others do", "LA10 over 1 and 18 hours cannot be added. Give it.")
    hours = 18 if counted.any() or (hourly != hourly[:, :1]).any() else 1
    hourly = np.where(np.isnan(hourly), _from_18_hours(hourly, daily, conditions), hourly)
    if not conditions.is_from_format_1:
        require(np.isnan(values["heavy_percent"]) & (hourly > 0), "heavy_percent", "State 0 where there are none.")
    require(np.isnan(values["speed"]) & ((hourly > 0) | (daily[:, None] > 0)), "speed")
    speed_kmh, heavy_percent = np.nan_to_num(values["speed"]), np.nan_to_num(values["heavy_percent"])

    passing = hourly * conditions.hours_from_6_to_24
    weight = np.where(passing.any(axis=1, keepdims=True), passing, conditions.hours_from_6_to_24)

    def with_mean(by_period: Floats) -> Floats:
        # Taken from the first period's value, so that a steady 75 km/h stays exactly at the surfaces' threshold.
        mean = by_period[:, 0] + np.average(by_period - by_period[:, :1], axis=1, weights=weight)
        return np.column_stack([by_period, mean])

    flow = hourly[:, 0] if hours == 1 else np.where(counted, daily, passing.sum(axis=1))
    return Traffic(np.column_stack([hourly, flow]), with_mean(speed_kmh), with_mean(heavy_percent)), hours


def _from_18_hours(hourly: Floats, daily: Floats, conditions: Conditions) -> Floats:
    """Flows per hour for the periods that have none. The count from 6 to 24 h says nothing of the night."""
    if conditions.is_from_format_1 or conditions.options["laeq"] == "trl":  # TRL's levels follow from LA10 alone
        return daily[:, None] / 18
    if len(conditions.periods) == 1:
        return daily[:, None] * (1 + EARLY_SHARE) / 24
    lacking, counted_h = np.isnan(hourly), np.array(conditions.hours_from_6_to_24)
    for index, period in enumerate(conditions.periods):
        if period.name == "night" or counted_h[index] < period.hours:
            refuse(
                lacking[:, index],
                f"have no flow for the {period.name}, which flow_18h cannot give: it counts from 6 to 24 h",
                f"Give flow_{period.name} in vehicles an hour, or take TRL's regressions, in project.toml:\n"
                '    [calculation.cortn]\n    laeq = "trl"',
            )
    rest = daily - np.nan_to_num(hourly) @ counted_h
    refuse((rest < 0) & by_row(lacking), "have hourly flows that add up to more than flow_18h", "Mend one of them.")
    return (rest / np.where(by_row(lacking), lacking @ counted_h, 1))[:, None]


def _by_height(traffic: Traffic, climb: Floats, values: Values, options: Options) -> Iterator[tuple[float, Floats]]:
    """Metres above the tyres, and the flow there times its corrections. The climb is in per cent."""
    flow, speed_kmh, heavy = traffic.flow, traffic.speed_kmh, traffic.heavy_percent / 100
    if options.uphill_speed_loss:
        speed_kmh = speed_kmh - (0.73 + (2.3 - 1.15 * heavy) * heavy) * climb
    v = np.clip(speed_kmh, SLOWEST_KMH, FASTEST_KMH)
    cars = flow * to_energy(33 * np.log10(v + 40 + 500 / v) - 68.8 + 0.3 * climb)
    surface = to_energy(_surface_db(values["surface"], values["texture_depth"], v))
    if not options.three_heights:
        yield 0.0, cars * (1 + 500 * heavy / v) * surface
        return
    lorries = cars * heavy * (1 + 500 / v)
    yield 0.0, (cars * (1 - heavy) + lorries * to_energy(-3.0)) * surface
    for above_m, share_db in HEAVY_HEIGHTS:
        yield above_m, lorries * to_energy(share_db)


def _surface_db(surface: Texts, texture_mm: Floats, speed_kmh: Floats) -> Floats:
    depth_mm = np.nan_to_num(texture_mm, nan=USUAL_TEXTURE_MM)
    fast_db = 10 * np.log10(np.where(surface == "concrete", 90 * depth_mm + 30, 20 * depth_mm + 60)) - 20
    surface_db = np.where(speed_kmh >= 75, fast_db[:, None], -1.0)
    for name in set(surface) - {"", "bituminous", "concrete"}:
        surface_db[surface == name] = FIXED_SURFACES_DB[name] if name in FIXED_SURFACES_DB else float(name)
    return surface_db


def _laeq_rule(values: Values, options: Options, hours: int) -> LaeqRule:
    if options.laeq == "minus-3":
        return "minus-3"
    if hours == 1:
        return "trl-hourly"
    motorway = values["motorway"] == 1
    if not motorway.all():
        refuse(motorway, "are motorways among other roads", 'With laeq = "trl", give each kind a layer, by `where`.')
    return "trl-motorway" if motorway.any() else "trl-other"


def _out_of_range(traffic: Traffic, flow: Floats, gradient: Floats, hours: int) -> Remarks:
    speed_kmh = np.where(traffic.flow > 0, traffic.speed_kmh, np.nan)
    least = f"{FULL_FLOW[hours] // 4:,} vehicles {'an hour' if hours == 1 else 'in 18 hours'}"
    return (
        (
            (flow > 0) & (flow < FULL_FLOW[hours] / 4),
            f"have a flow below CoRTN's {least}. They are computed, with the low-flow term of that flow",
        ),
        (by_row(speed_kmh < SLOWEST_KMH), f"have a speed below {SLOWEST_KMH} km/h, which is taken as {SLOWEST_KMH}"),
        (by_row(speed_kmh > FASTEST_KMH), f"have a speed above {FASTEST_KMH} km/h, which is taken as {FASTEST_KMH}"),
        (
            np.abs(gradient) > STEEPEST_PERCENT,
            f"have a gradient of over {STEEPEST_PERCENT} %, which is taken as {STEEPEST_PERCENT} %",
        ),
    )


METHOD = Method(
    entry=EMISSION["cortn"],
    fields=(
        Field("flow", "", 0, 1_000_000, example=500, per_period=True),
        Field("flow_18h", "", 0, 10_000_000, example=10_000),
        Field("speed", "km/h", 0, 300, example=50, per_period=True),
        Field("heavy_percent", "%", 0, 100, example=10, per_period=True),
        GRADIENT,
        ONE_WAY,
        Field("surface", "dB", -20, 20, "text", choices=SURFACES),
        Field("texture_depth", "mm", 0, 20),
        Field("width", "m", 0, 200, example=30, no_data_up_to=0),
        Field("median_width", "m", 0, 200),
        Field("motorway", kind="switch", default=0),
    ),
    emit=emit,
    lines_only=True,
)
