"""Layers that share a path search, as one table of sources in canonical order."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints, Table
from gridcalc.engine.area_events import are_places, with_events_off_areas
from gridcalc.paths.sampler import CHANNELS, EVENTS
from gridcalc.propagation.method import TRAITS, Method
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.segments import canonical_order
from gridcalc.scene.sources import EVENLY, STEADY, Sources

# Wagons of this power are as loud as Kilde's engine at 10 m, where it matters most. It only guides the sampling.
ENGINE_AS_WAGONS_PW_PER_M = 10**10.3
FEW_FIXED_EVENTS = 4  # the loudest of more sampled levels than this would be clearly too high
SHORT_EVENT_M = 40.0
_TRAIT_DEFAULTS = {
    "source_g": np.nan,
    "body_reflectance": 0.0,
    "flow_ratio": 1.0,
    "shift_m": 0.0,
    "ballast_m": 0.0,
    "radiation": EVENLY,
}


@dataclass(frozen=True, eq=False)
class Group:
    method: Method
    sources: Sources  # of its layers, one after the other
    layer: Ints  # by source: the place of its layer among all layers

    @cached_property
    def layers(self) -> Ints:
        return np.unique(self.layer)

    @cached_property
    def traits(self) -> Table:
        traits, given = np.zeros(len(self.sources), TRAITS), self.sources.arrays()
        for name, default in _TRAIT_DEFAULTS.items():
            traits[name.removeprefix("source_")] = given.get(name, default)
        return traits

    @cached_property
    def weighted_power(self) -> Floats:
        """(source, channel, band): each period's, and that of the source's loudest event."""
        sources, weighting = self.sources, self.method.weighting
        power = np.zeros((len(sources), CHANNELS, len(weighting)))
        power[:, : sources.power.shape[1]] = sources.power
        if sources.events is not None:
            peaks = sources.events["power"][:, :, : len(weighting)] * (sources.events["kind"] != 0)[:, :, None]
            power[:, EVENTS] = peaks[np.arange(len(peaks)), (peaks @ weighting).argmax(axis=1)]
            engines = sources.events["engine_factor"] * (sources.events["kind"] != 0) * ENGINE_AS_WAGONS_PW_PER_M
            power[:, EVENTS, 0] = np.maximum(power[:, EVENTS, 0], engines.max(axis=1))
        return power * weighting

    @cached_property
    def event_power(self) -> Floats:
        """(source, period): that of the loudest event, A-weighted."""
        events, periods = self.sources.events, np.arange(self.sources.power.shape[1])
        if events is None:
            return np.zeros(self.sources.power.shape[:2])
        power = events["power"][:, :, : len(self.method.weighting)] @ self.method.weighting * (events["kind"] != 0)
        return (power[:, :, None] * (events["idle"][:, :, None] >> periods & 1 == 0)).max(axis=1)

    @cached_property
    def contrast_of_periods(self) -> float:
        """The power of the loudest event, over that of the loudest in the period where this is least."""
        loudest = self.event_power.max(axis=0)
        return float(loudest.max() / loudest[loudest > 0].min()) if loudest.any() else 1.0

    @cached_property
    def has_area_events(self) -> bool:
        return bool(are_places(self.sources).any())

    @cached_property
    def fixed_events(self) -> int:
        return count_fixed_events(self.sources)

    def take(self, rows: Ints) -> "Group":
        return Group(self.method, self.sources.take(rows), self.layer[rows])


def count_fixed_events(sources: Sources) -> int:
    """The points that have an event of their own, such as a door or a place on an area."""
    if sources.events is None:
        return 0
    events = sources.events[shapely.get_dimensions(sources.geometry) == 0]
    return int(((events["kind"] != 0) & (events["rule"] != STEADY)).any(axis=1).sum())


def has_short_movers(sources: Sources) -> bool:
    """Moving points, or short vehicles."""
    if sources.events is None:
        return False
    events = sources.events[shapely.get_dimensions(sources.geometry) == 1]
    return bool(((events["kind"] != 0) & (events["rule"] != STEADY) & (events["length_m"] < SHORT_EVENT_M)).any())


def group_layers(layers: Sequence[Sources]) -> list[Group]:
    """Layers share a search if the physics treats them alike. Sources that are silent in every period are left out."""
    members: dict[tuple, list[tuple[Sources, int]]] = defaultdict(list)
    for index, layer in sorted(enumerate(layers), key=lambda pair: pair[1].name):
        if len(audible := _audible(with_events_off_areas(_with_la10(layer)))):
            kind = layer.propagation, layer.events is None, layer.has_lafmax, layer.sub_sources is None
            members[kind].append((_in_canonical_form(audible), index))
    return [
        Group(
            METHODS[kind[0]],
            _joined([layer for layer, _ in own]),
            np.concatenate([np.full(len(layer), index) for layer, index in own]),
        )
        for kind, own in members.items()
    ]


def _joined(layers: list[Sources]) -> Sources:
    """A field that a layer lacks takes its default, and a slot that it lacks is unused."""
    joined: dict[str, Any] = {}
    for name in dict.fromkeys(name for layer in layers for name in layer.arrays()):
        given = [getattr(layer, name) for layer in layers]
        widest = max((array for array in given if array is not None), key=lambda array: array.shape[1:])
        parts = [np.zeros((len(layer), *widest.shape[1:]), widest.dtype) for layer in layers]
        for part, array in zip(parts, given, strict=True):
            if array is None:
                part[:] = _TRAIT_DEFAULTS.get(name, 0)
            else:
                part[tuple(map(slice, array.shape))] = array
        joined[name] = np.concatenate(parts)
    return replace(layers[0], **joined)


def _with_la10(layer: Sources) -> Sources:
    """LA10 travels as one more band, which is the same in every period."""
    if layer.la10_power is None:
        return layer
    la10 = np.broadcast_to(layer.la10_power[:, None, None], layer.power.shape)
    return replace(layer, power=np.concatenate([layer.power, la10], axis=2))


def _audible(layer: Sources) -> Sources:
    audible = layer.power.any(axis=(1, 2))
    if layer.events is not None:
        audible |= (layer.events["kind"] != 0).any(axis=1)
    return layer.take(np.flatnonzero(audible))


def _in_canonical_form(layer: Sources) -> Sources:
    layer = replace(layer, height_m=np.nan_to_num(layer.height_m), power=np.ascontiguousarray(layer.power, np.float64))
    return layer.take(canonical_order(layer))
