"""Prepares what the kernels need: the site in canonical order, the sources by layer, and the receivers' jobs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Table
from gridcalc.engine.settings import Settings
from gridcalc.propagation.method import TRAITS, Method
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.profiles import JOB
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.segments import canonical_order
from gridcalc.scene.site import Site
from gridcalc.scene.sources import EVENLY, Sources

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
    """The sources that share a path search: those of one layer. Beside a louder layer, few rays would serve them."""

    method: Method
    sources: Sources
    layer: int  # its place among the layers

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


def group_by_layer(layers: Sequence[Sources]) -> list[Group]:
    """Sources that are silent in every period are left out, and so are layers that have no others."""
    audible = [_audible(_with_la10(layer)) for layer in layers]
    return [
        Group(METHODS[layer.propagation], _in_canonical_form(layer), index)
        for index, layer in enumerate(audible)
        if len(layer)
    ]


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
