"""Prepares what the kernels need: the site in canonical order, the sources by method, and the receivers' jobs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Table
from gridcalc.engine.settings import Settings
from gridcalc.propagation.method import TRAITS, Method
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.profiles import JOB
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.segments import canonical_order
from gridcalc.scene.site import Site
from gridcalc.scene.sources import DIRECTIONS, EVENLY, Sources, event_type, one_sub_source

# Drawn scenes put receivers exactly on borders and in line with walls. Moved by this, each lies on one side.
NUDGE_M = (7.3e-7, 4.1e-7)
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
    """The sources of all layers that share a propagation method, and so a path search."""

    method: Method
    sources: Sources
    layer: Ints  # by row: its place among the layers

    @cached_property
    def traits(self) -> Table:
        traits, given = np.zeros(len(self.sources), TRAITS), self.sources.arrays()
        for name, default in _TRAIT_DEFAULTS.items():
            traits[name.removeprefix("source_")] = given.get(name, default)
        return traits


def canonical_site(site: Site, receivers: Receivers, reach_m: float) -> Site:
    near = site.near(receivers.bounds, reach_m)
    layers = {name: getattr(near, name) for name in ("buildings", "barriers", "ground")}
    return replace(near, **{name: layer.take(canonical_order(layer)) for name, layer in layers.items()})


def group_by_method(layers: Sequence[Sources]) -> list[Group]:
    """Sources that are silent in every period are left out."""
    groups = []
    for name in sorted({layer.propagation for layer in layers}):
        members = {
            index: _audible(_with_la10(layer)) for index, layer in enumerate(layers) if layer.propagation == name
        }
        joined = _join(list(members.values()))
        layer = np.repeat(list(members), [len(member) for member in members.values()])
        order = canonical_order(joined)
        groups.append(Group(METHODS[name], joined.take(order), layer[order]))
    return groups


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


def _join(layers: list[Sources]) -> Sources:
    def joined(name: str, row_shape: tuple[int, ...] = (), dtype: type | np.dtype = np.float64) -> np.ndarray:
        return np.concatenate(
            [layer.arrays().get(name, np.zeros((len(layer), *row_shape), dtype)) for layer in layers]
        ).astype(dtype)

    directed = any(layer.directivity_db is not None for layer in layers)
    slots = max(layer.events.shape[1] if layer.events is not None else 0 for layer in layers)
    events = [np.zeros((len(layer), slots), event_type(layer.power.shape[2])) for layer in layers]
    for layer, padded in zip(layers, events, strict=True):
        if layer.events is not None:
            padded[:, : layer.events.shape[1]] = layer.events
    traits: dict[str, Any] = {
        name: np.concatenate([layer.arrays().get(name, np.full(len(layer), default)) for layer in layers])
        for name, default in _TRAIT_DEFAULTS.items()
        if any(name in layer.arrays() for layer in layers)
    }
    return Sources(
        geometry=joined("geometry", dtype=object),
        name=layers[0].name,
        propagation=layers[0].propagation,
        ids=joined("ids", dtype=object),
        height_m=np.nan_to_num(joined("height_m")),
        lateral=joined("lateral", dtype=np.bool_),
        power=joined("power"),
        directivity_db=joined("directivity_db", (DIRECTIONS, layers[0].power.shape[2])) if directed else None,
        events=np.concatenate(events) if slots else None,
        route=joined("route", dtype=np.int64),
        chainage_m=joined("chainage_m"),
        sub_sources=_join_sub_sources(layers),
        has_lafmax=any(layer.has_lafmax for layer in layers),
        **traits,
    )


def _join_sub_sources(layers: list[Sources]) -> Table | None:
    slots = max(0 if layer.sub_sources is None else layer.sub_sources.shape[1] for layer in layers)
    if not slots:
        return None
    tables = [one_sub_source(len(layer), slots) for layer in layers]
    for layer, padded in zip(layers, tables, strict=True):
        if layer.sub_sources is not None:
            padded[:, : layer.sub_sources.shape[1]] = layer.sub_sources
    return np.concatenate(tables)


def with_impedance(site: Site, jobs: Table, settings: Settings) -> tuple[Site, Table, float]:
    """The site, the jobs and the default ground, with the codes of Nord2000's classes in place of G."""
    default = settings.default_g if settings.default_impedance is None else settings.default_impedance
    if site.ground.impedance is not None:
        site = replace(site, ground=replace(site.ground, g=site.ground.impedance))
    jobs = jobs.copy()
    jobs["g"] = _ground_under(site, shapely.points(jobs["x"], jobs["y"]), default)
    return site, jobs, default


def _ground_under(site: Site, points: Geometries, default: float) -> Floats:
    g = np.full(len(points), default, np.float64)
    point, zone = site.ground.tree.query(points, "intersects")
    g[point] = site.ground.g[zone]
    return g


def locate(site: Site, receivers: Receivers, default_g: float) -> tuple[Table, Bools]:
    """A job for each receiver, and whether it lies inside a building: on its footprint and not above its roof."""
    jobs = np.zeros(len(receivers), JOB)
    x, y = jobs["x"], jobs["y"] = receivers.x + NUDGE_M[0], receivers.y + NUDGE_M[1]
    jobs["receiver"], jobs["last_turn"] = np.arange(len(jobs)), 1
    jobs["ground"] = site.ground_altitude_m(x, y)
    if np.isnan(jobs["ground"]).any():
        raise ValueError("The terrain must cover every receiver.")
    jobs["z"] = jobs["ground"] + receivers.height_m
    jobs["muted_x"], jobs["muted_y"] = (np.nan, np.nan) if receivers.muted_wall is None else receivers.muted_wall.T
    points = shapely.points(x, y)
    jobs["g"] = _ground_under(site, points, default_g)
    receiver, building = site.buildings.tree.query(points, "dwithin", 1e-5)
    jobs["indoors"][receiver], jobs["roof"] = 1, jobs["ground"]
    np.maximum.at(jobs["roof"], receiver, site.buildings.roof_m[building])
    inside = np.zeros(len(jobs), bool)
    inside[receiver[jobs["z"][receiver] <= site.buildings.roof_m[building]]] = True
    return jobs, inside


def in_wedges(jobs: Table, wedges: int) -> Table:
    split = np.repeat(jobs, wedges)
    wedge = np.tile(np.arange(wedges), len(jobs))
    split["first_turn"], split["last_turn"] = wedge / wedges, (wedge + 1) / wedges
    return split


def strength_by_channel(group: Group, channels: int) -> Floats:
    """What importance must serve: each period's A-weighted power, and the loudest events where a channel is free."""
    sources = group.sources
    strength = np.zeros((len(sources), channels))
    periods = sources.power.shape[1]
    strength[:, :periods] = (sources.power * group.method.weighting).sum(axis=2)
    if sources.events is not None:
        peak = (sources.events["power"][:, :, : len(group.method.weighting)] * group.method.weighting).sum(axis=2)
        if periods < channels:
            strength[:, periods] = peak.max(axis=1)
        else:  # a source that is rare but loud must not go unheard
            strength = np.maximum(strength, 1e-5 * peak.max(axis=1, keepdims=True))
    return strength
