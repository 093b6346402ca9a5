"""From energies to levels, by indicator. LA10 is a sum of its own."""

from collections.abc import Sequence

import numpy as np

from gridcalc.acoustics.bands import to_level
from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Bools, Floats
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, PERIODS
from gridcalc.engine.energies import FAST, SLOW, Energies
from gridcalc.engine.groups import has_short_movers
from gridcalc.engine.hours import total_by_hour
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.passes import mean_of_highest
from gridcalc.engine.quality import FINENESS
from gridcalc.engine.reach import reflection_order
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import EVENTS
from gridcalc.propagation.method import TOO_FAR, TOO_NEAR
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.sources import Sources

SETTLED_DB = 0.05  # "auto" reports the first order that comes this near the last
OUT_OF_RANGE_SHARE = 0.1
# From a small relative standard deviation to the error at 95 %. The variance is that of rays half as evenly spread as
# they are, which overstates it: with 1.96, 97 to 98 % of a town's receivers lie within their error.
DB_PER_DEVIATION = 1.76 * 10 / np.log(10)
# A moving point is loudest in a gap. One with too little energy to be sampled may add about three times this.
SHORT_MOVER_DB = 0.7
MAXIMA_WHILE_RUNNING = {"lamax", *(f"lamax_{period}" for period in PERIODS)}


def indicators(layers: Sequence[Sources], settings: Settings) -> list[str]:
    has_la10 = any(METHODS[layer.propagation].la10_weighting is not None for layer in layers)
    names, periods = (
        [*indicator_weights(settings.periods), *["la10"] * has_la10],
        [each.name for each in settings.periods],
    )
    for name in ("lamax", "lafmax") if settings.whole_day_maxima else MAXIMA:
        if INDICATORS[name].period in (None, *periods) and any(layer.has_maximum(name) for layer in layers):
            names.append(name)
    return names


def periods_of(indicator: str, settings: Settings) -> Bools:
    return np.array([INDICATORS[indicator].period in (None, period.name) for period in settings.periods])


def loudest_event(maxima: Floats, indicator: str, settings: Settings) -> Floats:
    """From (..., time weighting, period, order) to (..., order)."""
    weighting = FAST if indicator.startswith("lafmax") else SLOW
    return maxima[..., weighting, :, :][..., periods_of(indicator, settings), :].max(axis=-2)


def to_levels(energies: Energies, layers: Sequence[Sources], settings: Settings) -> Levels:
    by_layer = _by_indicator(energies, layers, settings)
    heard = (energies.weighted.any(axis=(1, 2, 3)) | energies.maxima.any(axis=(1, 2, 3, 4))) & ~energies.inside
    status = np.where(energies.inside, Status.INSIDE_BUILDING, np.where(heard, Status.COMPUTED, Status.OUT_OF_REACH))
    error_db, errors_db = _sampling_errors(energies, layers, settings)
    by_hour = total_by_hour(energies.by_hour, by_layer["laeq"][:, :, -1]) if energies.by_hour.shape[2] else None
    totals = {name: _of_all_layers(name, energy, energies) for name, energy in by_layer.items()}
    running = np.cumsum(energies.weighted[:, [layer.is_steady for layer in layers]].sum(axis=1), axis=1)
    for name in totals.keys() & MAXIMA_WHILE_RUNNING:  # plant runs together, in whatever layers it is drawn
        totals[name] = np.maximum(totals[name], running[..., periods_of(name, settings)].max(axis=-1))
    return Levels(
        by_order={name: to_level(energy) for name, energy in totals.items()},
        by_layer={name: to_level(energy[:, :, -1]) for name, energy in by_layer.items() if len(layers) > 1},
        bands_db=to_level(energies.octaves),
        thirds_db=to_level(energies.thirds) if energies.thirds.size else None,
        by_hour=None if by_hour is None else to_level(by_hour),
        status=status.astype(np.uint8),
        ground_m=energies.ground_m,
        order_reached=np.where(heard, _order_reached(energies, layers, settings), 0),
        sees_source=energies.sees_source,
        source_distance_m=energies.nearest_m,
        out_of_range=_out_of_range(energies, layers),
        sampling_error_db=np.where(heard, error_db, np.nan),
        errors_db={name: error for name, error in errors_db.items() if name in by_layer},
    )


def _of_all_layers(indicator: str, by_layer: Floats, energies: Energies) -> Floats:
    if indicator == "lamax_mean15" and by_layer.shape[1] > 1:
        return mean_of_highest(np.concatenate(list(energies.passes.swapaxes(0, 1)), axis=2))
    return by_layer.max(axis=1) if indicator in MAXIMA else by_layer.sum(axis=1)


def _by_indicator(energies: Energies, layers: Sequence[Sources], settings: Settings) -> dict[str, Floats]:
    """(receiver, layer, up to order). TRL's formulas are not linear in energy: each takes the sum of its roads."""
    weighted, rules = np.cumsum(energies.weighted, axis=2), np.array([layer.laeq_rule for layer in layers])
    given = {name: weighted @ weights for name, weights in indicator_weights(settings.periods).items()}
    given |= {"la10": np.cumsum(energies.la10, axis=2)}
    names = indicators(layers, settings)
    maxima, steady = energies.maxima.copy(), np.array([layer.is_own_maximum for layer in layers])
    maxima[:, :, SLOW][:, steady] = weighted[:, steady].swapaxes(2, 3)
    given |= {name: loudest_event(maxima, name, settings) for name in names if name in MAXIMA}
    if "lamax_mean15" in names:
        given["lamax_mean15"] = mean_of_highest(energies.passes)
    converted = {name: given[name].copy() for name in names}
    for rule in sorted(set(rules) - {"minus-3"}):
        members = rules == rule
        la10, periods = given["la10"][:, members, -1].sum(axis=1), weighted[:, members, -1].sum(axis=1)
        from_la10 = METHODS[layers[members.argmax()].propagation].from_la10
        assert from_la10
        for name, energy in from_la10(rule, la10, periods, settings.periods).items():
            own = given[name if rule == "trl-hourly" else "la10"][:, members]
            converted[name][:, members] = (
                energy[:, None, None] * own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
            )
    return converted


def _sampling_errors(
    energies: Energies, layers: Sequence[Sources], settings: Settings
) -> tuple[Floats, dict[str, Floats]]:
    """Of LAeq, and of each indicator by layer. The periods share their paths, so their deviations add."""
    periods, least_db = energies.weighted.shape[3], FINENESS[settings.quality].least_error_db
    energy, deviation = energies.weighted.sum(axis=2), np.sqrt(energies.variance[:, :, :periods])

    def in_db(deviation: Floats, energy: Floats) -> Floats:
        error_db = np.hypot(DB_PER_DEVIATION * deviation / np.maximum(energy, 1e-300), least_db)
        return error_db * (settings.quality != "exact")

    weights = indicator_weights(settings.periods)
    errors_db = {name: in_db(deviation @ own, energy @ own) for name, own in weights.items()}
    errors_db["la10"] = errors_db["laeq"]
    # The variance of the events' channel is kept as a share of its squared energy.
    events_db = in_db(np.sqrt(energies.variance[:, :, EVENTS]), np.ones(1))
    events_db = np.maximum(events_db, [SHORT_MOVER_DB * has_short_movers(layer) for layer in layers])
    events_db *= settings.quality != "exact"
    steady_db = in_db(deviation, energy).max(axis=2) * [layer.is_own_maximum for layer in layers]
    for name in MAXIMA:  # that channel follows the loudest event of all, so a period's own may be rougher
        errors_db[name] = np.maximum(events_db, errors_db.get(f"l{INDICATORS[name].period}", steady_db))
    total = in_db(np.linalg.norm(deviation @ weights["laeq"], axis=1), (energy @ weights["laeq"]).sum(axis=1))
    return total, errors_db


def _order_reached(energies: Energies, layers: Sequence[Sources], settings: Settings) -> np.ndarray:
    if settings.reflection_order != "auto":
        return np.array(settings.reflection_order)
    so_far = np.cumsum(energies.settling, axis=1)
    settled = (so_far * 10 ** (SETTLED_DB / 10) < so_far[:, -1:]).sum(axis=1)
    return np.minimum(settled, max(reflection_order(layer, settings) for layer in layers))


def _out_of_range(energies: Energies, layers: Sequence[Sources]) -> dict[str, Bools]:
    marks, methods = {}, np.array([layer.propagation for layer in layers])
    for name in sorted({name for name in methods if METHODS[name].entry.too_near}):
        energy = energies.ranges[:, methods == name].sum(axis=1)
        for side, column in (("too_near", TOO_NEAR), ("too_far", TOO_FAR)):
            marks[f"{name} {side}"] = energy[:, column] > OUT_OF_RANGE_SHARE * energy.sum(axis=1)
    return marks
