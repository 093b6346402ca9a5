"""Levels at receivers: the one entry point for grids, points and façades."""

from collections.abc import Callable, Sequence

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import engine_version
from gridcalc.engine import curvature, directivity, foliage, overheads
from gridcalc.engine.energies import Energies
from gridcalc.engine.groups import Group
from gridcalc.engine.levels import Levels
from gridcalc.engine.physics import Batch
from gridcalc.engine.reach import parts_of, reach_m
from gridcalc.engine.settings import Settings
from gridcalc.engine.totals import OUT_OF_RANGE_SHARE, indicators, to_levels
from gridcalc.engine.tracer import Tracer
from gridcalc.engine.warm import warm_up
from gridcalc.propagation.registry import METHODS
from gridcalc.scene import roofs
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Barriers, Site
from gridcalc.scene.sources import Sources

__all__ = ["compute_levels", "engine_version", "indicators", "method_notes", "range_rules", "reach_m", "warm_up"]


def method_notes(site: Site, layers: Sequence[Sources], settings: Settings) -> list[str]:
    """Substitute formulas and unverified rules of the methods in use."""
    names = sorted({layer.propagation for layer in layers})
    notes = [f"{name}: {note}" for name in names for note in PROPAGATION[name].notes]
    notes += [f"{name}: {note}" for name in names for note in METHODS[name].notes_on(settings.substitutes)]
    notes += sorted({note for layer in layers for note in layer.notes.splitlines()})
    buildings, barriers = (site.held[name].without_rows() for name in ("buildings", "barriers"))
    if len(site.all_decks) or buildings.soffit_m is not None or _float(barriers):
        notes.append(f"structures: {overheads.NOTE}")
    notes += [f"roofs: {roofs.NOTE}"] * (buildings.ridge_rise_m is not None)
    notes += [f"foliage: {foliage.NOTE}"] * bool(site.others.get("foliage"))
    notes += [f"cylinders: {curvature.NOTE}"] * (buildings.is_round is not None)
    notes += [f"directivity: {directivity.NOTE}"] * any(layer.pattern_axes is not None for layer in layers)
    if "lamax" in indicators(layers, settings):
        reading = "adds the direct and reflected paths" if settings.lmax == "summed" else "takes only the direct paths"
        notes.append(f'lamax: the reading "{settings.lmax}" {reading} of the loudest position of one train or source.')
    if "lamax_mean15" in indicators(layers, settings):
        notes.append("lamax_mean15: Where fewer than 15 trains pass in 24 hours, it is the mean of them all.")
    if len({layer.has_lafmax for layer in layers if layer.events is not None}) > 1:
        lacking = ", ".join(f'"{layer.name}"' for layer in layers if layer.events is not None and not layer.has_lafmax)
        notes.append(f"lafmax: Left out: {lacking}, whose method has no rule for it. They count in lamax alone.")
    return notes


def _float(barriers: Barriers) -> bool:
    return barriers.depth_m is not None or barriers.overhang_m is not None


def range_rules(layers: Sequence[Sources]) -> dict[str, str]:
    """For each key of `Levels.out_of_range`, what holds for the receivers that it marks."""
    return {
        f"{name} {side}": f"get over {OUT_OF_RANGE_SHARE:.0%} of their sound by {name} from {rule}."
        for name in sorted({layer.propagation for layer in layers})
        for side, rule in (("too_near", PROPAGATION[name].too_near), ("too_far", PROPAGATION[name].too_far))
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
    """The levels depend, to the last bit, only on the receivers, the settings and what lies within their reach.

    `observe` is shown every batch of paths that counts, `with_terms` of their calculation if it asks. They are then all
    traced from the receivers.
    """
    energies: Energies | None = None
    for part in parts_of(layers, settings):
        tracer = Tracer(site, layers, settings, part, receivers.bounds, with_terms)
        energies = tracer.trace(receivers, energies, observe)
    assert energies
    return to_levels(energies, layers, settings)
