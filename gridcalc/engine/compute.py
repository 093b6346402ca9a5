"""Levels at receivers: the one entry point for grids, points and façades."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_level
from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Floats
from gridcalc.compiled import engine_version
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.quality import AUTO_REMAINDER_DB, search_radius_m
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group, canonical_site, group_by_method, locate
from gridcalc.engine.sums import add_paths, empty_sums
from gridcalc.engine.trace import Batch, trace
from gridcalc.engine.warm import warm_up
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

__all__ = ["compute_levels", "engine_version", "indicators", "method_notes", "reach_m", "warm_up"]


def reach_m(layers: Sequence[Sources], settings: Settings) -> float:
    """Nothing farther from a receiver than this affects its level."""
    return max(search_radius_m(METHODS[layer.propagation], settings) for layer in layers)


def indicators(layers: Sequence[Sources], settings: Settings) -> list[str]:
    has_maximum = any(layer.events is not None for layer in layers)
    return [*indicator_weights(settings.periods), *(["lamax"] if has_maximum else [])]


def method_notes(layers: Sequence[Sources], settings: Settings) -> list[str]:
    """Substitute formulas and unverified rules of the methods in use."""
    names = sorted({layer.propagation for layer in layers})
    notes = [f"{name}: {note}" for name in names for note in METHODS[name].notes]
    if "lamax" in indicators(layers, settings):
        reading = "adds the direct and reflected paths" if settings.lmax == "summed" else "takes only the direct paths"
        notes.append(f'lamax: the reading "{settings.lmax}" {reading} of the loudest position of one train or source.')
    return notes


def compute_levels(
    site: Site,
    layers: Sequence[Sources],
    receivers: Receivers,
    settings: Settings,
    observe: Callable[[Group, Batch], None] | None = None,
    with_terms: bool = False,
) -> Levels:
    """A receiver's levels depend, to the last bit, only on its position, the settings and what lies within reach.

    `observe` is shown every batch of paths, `with_terms` of their calculation if it asks.
    """
    count, orders, periods = len(receivers), settings.highest_order + 1, len(settings.periods)
    reach = reach_m(layers, settings)
    site = canonical_site(site, receivers, reach + 1)
    jobs, inside = locate(site, receivers, settings.default_g)
    weighted, bands = np.zeros((count, orders, periods)), np.zeros((count, periods, len(OCTAVES_HZ)))
    maximum, nearest, sees_source = np.zeros((count, orders)), np.full(count, np.inf), np.zeros(count, bool)

    for group in group_by_method([layer.near(receivers.bounds, reach + 1) for layer in layers]):
        if inside.all() or not len(group.sources):
            continue
        sums = empty_sums(count, settings.highest_order, periods, len(group.method.weighting))
        maxima = None if group.sources.events is None else Maxima(group, settings, maximum)
        for batch in trace(site, group, jobs[~inside], settings, with_terms):
            add_paths(batch.profiles, batch.out.transfer, group.sources.power, sums)
            if maxima:
                maxima.add(batch)
            if observe:
                observe(group, batch)
        np.minimum.at(nearest, batch.profiles.jobs["receiver"], batch.profiles.jobs["nearest"])
        weighted += (sums.energy * group.method.weighting).sum(axis=3)
        energy = np.cumsum(sums.energy, axis=1)[:, -1]
        bands += energy if group.method.bands_hz else np.where(energy > 0, np.nan, 0)
        sees_source |= sums.sees_source

    levels = levels_from_energy(np.cumsum(weighted, axis=1), bands, maximum, indicators(layers, settings), settings)
    status = np.where(inside, Status.INSIDE_BUILDING, levels.status).astype(np.uint8)
    return replace(levels, status=status, ground_m=jobs["ground"], sees_source=sees_source, source_distance_m=nearest)


def levels_from_energy(
    weighted: Floats, bands: Floats, maximum: Floats, names: list[str], settings: Settings
) -> Levels:
    """From A-weighted energy (receiver, up to order, period), band energy (receiver, period, octave) and maxima."""
    weights = indicator_weights(settings.periods)
    by_order = {name: to_level((weighted * weights[name]).sum(axis=2)) for name in weights}
    if "lamax" in names:
        by_order["lamax"] = to_level(np.maximum.accumulate(maximum, axis=1))
    count, heard = len(weighted), weighted[:, -1].any(axis=1) | maximum.any(axis=1)
    reached = np.full(count, settings.highest_order)
    if settings.reflection_order == "auto":
        short = [
            ~(level[:, -1:] - level < AUTO_REMAINDER_DB / 2) & ~np.isnan(level[:, -1:]) for level in by_order.values()
        ]
        reached = np.any(short, axis=0).sum(axis=1)
    return Levels(
        by_order=by_order,
        bands_db=to_level((bands * weights["laeq"][:, None]).sum(axis=1)),
        status=np.where(heard, Status.COMPUTED, Status.OUT_OF_REACH).astype(np.uint8),
        ground_m=np.zeros(count),
        order_reached=np.where(heard, reached, 0),
        sees_source=np.zeros(count, bool),
        source_distance_m=np.full(count, np.inf),
    )
