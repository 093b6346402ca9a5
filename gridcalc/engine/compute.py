"""Levels at receivers: the one entry point for grids, points and façades."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridcalc.acoustics.periods import MAXIMA
from gridcalc.arrays import Bools, Floats
from gridcalc.compiled import engine_version
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.pass_by import PassBys
from gridcalc.engine.quality import search_radius_m
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group, canonical_site, group_by_layer, locate
from gridcalc.engine.sums import add_by_class, add_paths, empty_sums
from gridcalc.engine.totals import Totals, indicators
from gridcalc.engine.trace import Batch, trace
from gridcalc.engine.warm import warm_up
from gridcalc.propagation.method import TOO_FAR, TOO_NEAR
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

__all__ = ["compute_levels", "engine_version", "indicators", "method_notes", "range_rules", "reach_m", "warm_up"]

OUT_OF_RANGE_SHARE = 0.1


def reach_m(layers: Sequence[Sources], settings: Settings) -> float:
    """Nothing farther from a receiver than this affects its level."""
    return max(search_radius_m(METHODS[layer.propagation], settings) for layer in layers)


def method_notes(layers: Sequence[Sources], settings: Settings) -> list[str]:
    """Substitute formulas and unverified rules of the methods in use."""
    names = sorted({layer.propagation for layer in layers})
    notes = [f"{name}: {note}" for name in names for note in METHODS[name].notes]
    notes += sorted({note for layer in layers for note in layer.notes.splitlines()})
    if any(layer.laeq_rule != "minus-3" for layer in layers):
        notes.append("cortn: Unverified: equivalent levels follow from LA10 at the receiver by TRL's regressions.")
    if "lamax" in indicators(layers, settings):
        reading = "adds the direct and reflected paths" if settings.lmax == "summed" else "takes only the direct paths"
        notes.append(f'lamax: the reading "{settings.lmax}" {reading} of the loudest position of one train or source.')
    if len({layer.has_lafmax for layer in layers if layer.events is not None}) > 1:
        lacking = ", ".join(f'"{layer.name}"' for layer in layers if layer.events is not None and not layer.has_lafmax)
        notes.append(f"lafmax: Left out: {lacking}, whose method has no rule for it. They count in lamax alone.")
    return notes


def range_rules(layers: Sequence[Sources]) -> dict[str, str]:
    """For each key of `Levels.out_of_range`, what holds for the receivers that it marks."""
    return {
        f"{name} {side}": f"get over {OUT_OF_RANGE_SHARE:.0%} of their sound by {name} from {rule}."
        for name in sorted({layer.propagation for layer in layers})
        for side, rule in (("too_near", METHODS[name].too_near), ("too_far", METHODS[name].too_far))
        if rule
    }


def compute_levels(
    site: Site,
    layers: Sequence[Sources],
    receivers: Receivers,
    settings: Settings,
    observe: Callable[[Group, Batch], None] | None = None,
    with_terms: bool = False,
) -> Levels:
    """A receiver's levels depend, to the last bit, only on its position, the settings and what lies within reach.

    A layer's paths do not depend on the other layers. `observe` is shown every batch of them, `with_terms` of their
    calculation if it asks.
    """
    count, orders, periods = len(receivers), settings.highest_order + 1, len(settings.periods)
    reach = reach_m(layers, settings)
    site = canonical_site(site, receivers, reach + 1)
    jobs, inside = locate(site, receivers, settings.default_g)
    totals = Totals(layers, settings, count, orders)
    by_range: dict[str, Floats] = {}
    nearest, sees_source = np.full(count, np.inf), np.zeros(count, bool)

    for group in [] if inside.all() else group_by_layer([layer.near(receivers.bounds, reach + 1) for layer in layers]):
        method, power = group.method, group.sources.power
        sums = empty_sums(count, settings.highest_order, periods, len(method.weighting))
        ranges, loudest = np.zeros((count, TOO_FAR + 1, *power.shape[1:])), np.zeros((len(MAXIMA), count, orders))
        maxima: Maxima | None = None
        if group.sources.has_lafmax:
            maxima = PassBys(group, settings, *loudest)
        elif group.sources.events is not None:
            maxima = Maxima(group, settings, loudest[0])
        for batch in trace(site, group, jobs[~inside], settings, with_terms):
            profiles, transfer = batch.profiles, batch.out.by_period
            add_paths(profiles, transfer, power, sums)
            if method.too_near:
                outside = batch.out.outside[: len(profiles.paths)].astype(np.int64)
                add_by_class(profiles, transfer, power, outside, ranges)
            if maxima:
                maxima.add(batch)
            if observe:
                observe(group, batch)
        np.minimum.at(nearest, batch.profiles.jobs["receiver"], batch.profiles.jobs["nearest"])
        totals.add(group, np.cumsum(sums.energy, axis=1), loudest)
        sees_source |= sums.sees_source
        if method.too_near:
            by_range[method.name] = by_range.get(method.name, 0) + (ranges * method.weighting).sum(axis=(2, 3))

    levels = totals.levels()
    return replace(
        levels,
        status=np.where(inside, Status.INSIDE_BUILDING, levels.status).astype(np.uint8),
        ground_m=jobs["ground"],
        sees_source=sees_source,
        source_distance_m=nearest,
        out_of_range=_out_of_range(by_range),
    )


def _out_of_range(energy_by_method: dict[str, Floats]) -> dict[str, Bools]:
    return {
        f"{name} {side}": energy[:, column] > OUT_OF_RANGE_SHARE * energy.sum(axis=1)
        for name, energy in energy_by_method.items()
        for side, column in (("too_near", TOO_NEAR), ("too_far", TOO_FAR))
    }
