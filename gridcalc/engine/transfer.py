"""Stored transfer from sources to receivers, so that new traffic needs no tracing. Each part of a search has its own.

Equivalent levels are linear in power: of each layer, a receiver keeps the transfer of the strong sources by band, and
the energy of the rest in one lump. For maximum levels it keeps a coarse profile of transfer along each line.
The Nordic methods and short vehicles read more detail than that holds, so their maxima are kept until events change.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from gridcalc.acoustics.bands import to_energy
from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Bounds, Floats, Ints, Table, place_in_group
from gridcalc.engine.budget import Budget, demands_of, over
from gridcalc.engine.energies import SLOW, Energies, Loudest
from gridcalc.engine.groups import Group
from gridcalc.engine.hours import energy_by_hour, hours_of, usual_hours, weighted_hour_power
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.pairs import Pairs
from gridcalc.engine.passes import ENERGY, mean_of_highest
from gridcalc.engine.physics import Batch
from gridcalc.engine.reach import Part
from gridcalc.engine.route_profiles import Profile, ProfileCollector, replay
from gridcalc.engine.settings import Settings
from gridcalc.engine.sides import has_short_events
from gridcalc.engine.tracer import Tracer, groups_in_reach
from gridcalc.paths.sampler import EVENTS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.sources import HIGHEST_PASSES, STEADY, Sources

LUMPED_SHARE = 0.005  # of the level that a layer is measured by, in each period
LUMP_TOLERANCE = 0.01  # how far the lump may be off, as a share of that level under the new traffic
UNHEARD_SHARE = 0.001  # of the old level: about what a source may have brought that no ray found
VARIANCE_GROWTH = 1.5  # how much noisier than when it was traced a level may become
SHARE_GROWTH = 3.0  # the same for a share, which is held more tightly as it becomes audible: it may double
MAXIMUM_GROWTH = 4.0  # the same for a maximum level, which is how far one event may rise against it
STEPS_PER_DB, LOWEST_DB = 128, -400  # transfer is kept as uint16
MINOR_SHARE, MINOR_STEPS = 0.01, 16  # a source below this share is rounded to so many steps, which packs better
_ENERGY_OF_STEP = np.where(np.arange(65536) > 0, to_energy(np.arange(65536) / STEPS_PER_DB + LOWEST_DB), 0)
_KEPT = ("sees_source", "nearest_m", "ground_m", "inside")
_KEPT_AS_SHARES = ("settling", "ranges")

# Plain arrays, named `field` or `layer/field`. They hold for one geometry, one set of settings and one engine.
Transfer = dict[str, np.ndarray]


class _Pairs(Pairs):
    """Also collects what maxima need. Where events are short, `singles` gets their maxima."""

    def __init__(self, group: Group, settings: Settings, singles: Loudest) -> None:
        super().__init__(group)
        has_profile = group.sources.events is not None and not group.sources.has_lafmax
        self.routes = ProfileCollector(group, settings) if has_profile else None
        is_short = has_profile and has_short_events(group.sources)
        self._singles = Maxima(_with_events(group, steady=False), settings, singles) if is_short else None

    def add(self, batch: Batch, merge: bool) -> None:
        super().add(batch, merge)
        if self.routes:
            self.routes.add(batch)
        if self._singles:
            self._singles.add(batch, merge)

    def scale(self, factors: Floats) -> None:
        super().scale(factors)
        if self.routes:
            self.routes.scale(factors)
        if self._singles:
            self._singles.scale(factors)

    def finish(self, jobs: Table) -> None:
        if self._singles:
            self._singles.finish(jobs)


def _with_events(group: Group, *, steady: bool) -> Group:
    """With only those of sources that merely run, which follow the traffic, or only the single ones."""
    assert group.sources.events is not None
    events = group.sources.events.copy()
    events["kind"] *= (events["rule"] == STEADY) == steady
    return replace(group, sources=replace(group.sources, events=events))


class _Layer(NamedTuple):
    """One layer's rows of a group. Sources that have the same key are stored as one."""

    number: int  # among all layers
    first_row: int  # in the group
    group: Group  # of it alone
    keys: np.ndarray  # distinct and rising
    key_of_row: Ints
    row_of_key: Ints  # the first
    power: Floats  # by key
    event_power: Floats  # (key, period): of the loudest event, by which its paths are thinned


def _layers_of(group: Group) -> list[_Layer]:
    layers = []
    for index in group.layers:
        own = group.take(rows := np.flatnonzero(group.layer == index))
        keys, row_of_key, key_of_row = np.unique(_source_keys(own), return_index=True, return_inverse=True)
        power = _sum_rows(own.sources.power, key_of_row, len(keys))
        event_power = np.zeros(power.shape[:2])
        np.maximum.at(event_power, key_of_row, own.event_power)
        layers.append(_Layer(int(index), int(rows[0]), own, keys, key_of_row, row_of_key, power, event_power))
    return layers


class Recorder:
    """Traces, and keeps the transfer."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._layers_of = tracer, cache(_layers_of)

    def trace(self, receivers: Receivers, earlier: Energies | None) -> tuple[Energies, Transfer]:
        """The same energies as the tracer gives, and what `Traffic.apply` needs."""
        collected: list[_Pairs] = []
        tracer, settings = self._tracer, self._tracer.settings
        counts_trains = any(layer.counts_trains for layer in tracer.layers)
        singles = Loudest.empty(len(receivers), len(tracer.layers), len(settings.periods), with_passes=counts_trains)

        def collect(group: Group) -> _Pairs:
            collected.append(_Pairs(group, settings, singles))
            return collected[-1]

        energies = tracer.trace(receivers, earlier, collect=collect)
        reference = Budget(tracer.layers, settings, energies.weighted.sum(axis=2)).reference()
        event_reference = _event_reference(tracer.layers, settings, energies).astype(np.float32)
        variance = (energies.variance - (earlier.variance if earlier else 0)).clip(0).astype(np.float32)
        arrays = {name: getattr(energies, name) for name in _KEPT}
        for name in _KEPT_AS_SHARES:
            energy = getattr(energies, name).reshape(len(receivers), -1)
            arrays[name] = (energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-300)).astype(np.float16)
        for pairs in collected:
            receiver, source, transfer = pairs.sums()
            profile = pairs.routes.profile() if pairs.routes else {}
            for layer in self._layers_of(pairs.group):
                own = np.flatnonzero(pairs.group.layer[source] == layer.number)
                pair = receiver[own] * len(layer.keys) + layer.key_of_row[source[own] - layer.first_row]
                stored = _compress(layer, *_sum_by_key(pair, transfer[own]), reference[:, layer.number])
                stored |= {"keys": layer.keys, "variance": variance[:, layer.number]}
                sources, traced = layer.group.sources, _of_layer(energies.loudest, layer.number)
                if sources.events is not None:
                    stored |= {"event_power": layer.event_power, "event_reference": event_reference[:, layer.number]}
                if sources.has_lafmax or has_short_events(sources):
                    kept = traced if sources.has_lafmax else _of_layer(singles, layer.number)
                    stored |= kept._asdict() | {"events": _events_key(layer.group)}
                if profile:
                    places = np.column_stack([receivers.x, receivers.y])
                    stored |= _stored_profile(profile, layer, settings, places, traced)
                arrays |= {f"{layer.number}/{name}": array for name, array in stored.items()}
        return energies, arrays


def _of_layer(loudest: Loudest, number: int) -> Loudest:
    """With all orders."""
    return Loudest(loudest.maxima[:, [number], ..., -1:], loudest.passes[:, [number], -1:])


def _event_reference(layers: Sequence[Sources], settings: Settings, energies: Energies) -> Floats:
    """(receiver, layer, period): the level that a layer's maximum is measured by."""
    return Budget(layers, settings, energies.maxima[:, :, SLOW, :, -1]).reference()


def _stored_profile(profile: Profile, layer: _Layer, settings: Settings, places: Floats, traced: Loudest) -> Transfer:
    row = profile["source"] - layer.first_row
    own = (row >= 0) & (row < len(layer.key_of_row))
    route = {name: array[own] for name, array in (profile | {"source": row}).items()}
    # The coarse profile is a little off, by nearly the same factor under any traffic.
    right, coarse = _main_levels(traced), _main_levels(replay(route, layer.group, settings, places))
    usual = np.where(coarse.any(axis=1), over(right.max(axis=1), coarse.max(axis=1)), 1)
    factor = np.where(coarse > 0, over(right, coarse), usual[:, None]).astype(np.float32)
    # Sources with one key have the same paths but for sampling, so the first one's stand for all.
    is_first = layer.row_of_key[layer.key_of_row[route["source"]]] == route["source"]
    route["source"] = layer.key_of_row[route["source"]].astype(np.int32)
    stored: Transfer = {"factor": factor, "places": places}
    return stored | {f"profile_{name}": array[is_first] for name, array in route.items()}


def _main_levels(loudest: Loudest) -> Floats:
    """Of one layer and order, by receiver: the energy of each period's LAmax, and last that of the passes' mean."""
    return np.column_stack([loudest.maxima[:, 0, SLOW, :, 0], mean_of_highest(loudest.passes[:, 0, 0])])


class Traffic:
    """The layers' present power, for transfers that a tracer of this part and these bounds recorded.

    The settings must not ask for `by_order`.
    """

    def __init__(self, layers: Sequence[Sources], settings: Settings, part: Part, bounds: Bounds) -> None:
        self._layers, self._settings = layers, settings
        self._hour_power: dict[int, Floats] = {}  # by layer, as (key, hour, band)
        self._heard = [own for group in groups_in_reach(layers, settings, part, bounds) for own in _layers_of(group)]

    def apply(self, transfer: Transfer, earlier: Energies | None) -> Energies | None:
        """`earlier` with this part added.

        None if the levels might fall out of the quality that was traced: a silent source has opened, or the sources
        that set a level have changed so much that paths which were thinned now matter.
        """
        settings, day_share = self._settings, indicator_weights(self._settings.periods)["laeq"]
        blank = Energies.empty(self._layers, settings, transfer["ground_m"], transfer["inside"])
        energies = Energies.from_arrays((earlier or blank).to_arrays())
        before = energies.weighted[:, :, 0].copy()
        spread, doubt, event_spread = np.zeros((3, *before.shape))
        for layer in () if blank.inside.all() else self._heard:
            index, method = layer.number, layer.group.method
            stored = {key.split("/")[1]: array for key, array in transfer.items() if key.startswith(f"{index}/")}
            if not stored or not np.isin(layer.keys, stored["keys"]).all():
                return None
            place, power = np.searchsorted(stored["keys"], layer.keys), np.zeros(stored["power"].shape)
            power[place] = layer.power
            new = _new_energy(stored, power, method.weighting)
            if new is None:
                return None
            if layer.group.sources.events is not None:
                if (loudest := _new_maxima(stored, layer.group, place[layer.key_of_row], settings)) is None:
                    return None
                energies.maxima[:, index] = loudest.maxima[:, 0]
                energies.passes[:, index, :, : loudest.passes.shape[3]] = loudest.passes[:, 0]
                rise = over(layer.event_power, stored["event_power"][place]).max(axis=0)
                event_spread[:, index] = stored["event_reference"] * rise
            energies.weighted[:, index, 0] += new.energy @ method.weighting
            if hours_of(self._layers):
                energies.by_hour[:, index] += self._by_hour(layer, place, len(power), new)
            if method.la10_weighting is not None:
                energies.la10[:, index, 0] += new.energy[:, 0] @ method.la10_weighting
            energies.add_bands(method, np.einsum("rpb,p->rb", new.energy, day_share))
            energies.variance[:, index, : len(day_share)] += stored["variance"][:, : len(day_share)] * new.growth
            energies.variance[:, index, EVENTS] += stored["variance"][:, EVENTS]
            spread[:, index], doubt[:, index] = stored["reference"] * new.spread, new.doubt
        levels = energies.weighted[:, :, 0]
        event_growth = over(event_spread, _event_reference(self._layers, settings, energies)).max(axis=2)
        if not self._keeps_quality(levels, before, spread, doubt) or (event_growth > MAXIMUM_GROWTH).any():
            return None
        energies.variance[:, :, EVENTS] *= np.maximum(event_growth, 1)
        kept, total = {name: transfer[name] for name in _KEPT}, (levels @ day_share).sum(axis=1, keepdims=True)
        kept |= {name: (transfer[name] * total).reshape(getattr(blank, name).shape) for name in _KEPT_AS_SHARES}
        return Energies.from_arrays(replace(energies, **kept).to_arrays())

    def _by_hour(self, layer: _Layer, place: Ints, keys: int, new: "_Reweighted") -> Floats:
        sources, weighting = layer.group.sources, layer.group.method.weighting
        if layer.number not in self._hour_power:
            by_row = weighted_hour_power(sources, weighting)
            self._hour_power[layer.number] = _sum_rows(by_row, layer.key_of_row, len(layer.keys))
        own = self._hour_power[layer.number]
        power = np.zeros((keys, *own.shape[1:]))
        power[place] = own
        strong = energy_by_hour(*new.strong, power, sources, len(new.energy))
        return strong + usual_hours(new.lump @ weighting, own, sources)

    def _keeps_quality(self, levels: Floats, before: Floats, spread: Floats, doubt: Floats) -> bool:
        """All are (receiver, layer, period). The earlier parts, `before`, are within their budget."""
        budget = Budget(self._layers, self._settings, levels)
        reference = budget.reference()
        variance = reference * before + spread
        sums = np.array([demand.layers for demand in demands_of(self._layers, self._settings) if not demand.is_lax])
        return not (
            (doubt > LUMP_TOLERANCE * reference).any()
            or ((sums @ variance > VARIANCE_GROWTH * (sums @ levels) ** 2) & (sums @ levels > 0)).any()
            or (budget.excess(levels, levels, variance) > SHARE_GROWTH).any()
        )


def _new_maxima(stored: Transfer, group: Group, key_of_row: Ints, settings: Settings) -> Loudest | None:
    """None if what is stored cannot give them."""
    if "events" in stored:
        if not np.array_equal(stored["events"], _events_key(group)):
            return None
        maxima, running = stored["maxima"], _with_events(group, steady=True)
        if running.event_power.any():
            profile = _profile_by_row(stored, key_of_row)
            maxima = np.maximum(maxima, replay(profile, running, settings, stored["places"]).maxima)
        return Loudest(maxima, stored["passes"])
    if "factor" not in stored or group.sources.has_lafmax or has_short_events(group.sources):
        return None
    loudest = replay(_profile_by_row(stored, key_of_row), group, settings, stored["places"])
    loudest.maxima[:, 0, SLOW, :, 0] *= stored["factor"][:, :-1]
    loudest.passes[:, 0, 0, :, ENERGY] *= stored["factor"][:, -1:]
    return loudest


def _source_keys(group: Group) -> np.ndarray:
    """A hash of all that decides a source's transfer. Sources with the same key differ only in their power."""
    sources = group.sources
    turned = sources.directivity_db if sources.directivity_db is not None else np.zeros((len(sources), 0))
    has_events = np.zeros(len(sources), bool) if sources.events is None else sources.events["kind"].any(axis=1)
    numbers: Any = sources.height_m, sources.lateral, turned, has_events, group.traits
    numbers += tuple(own for own in (sources.sub_sources, sources.pattern_axes, sources.is_chimney) if own is not None)
    facts = zip(shapely.to_wkb(sources.geometry), *numbers, strict=True)
    digests = (hashlib.sha256(wkb + b"".join(fact.tobytes() for fact in rest)).digest()[:8] for wkb, *rest in facts)
    return np.frombuffer(b"".join(digests), np.int64)


def _events_key(group: Group) -> np.ndarray:
    """A hash of every single event and the source that it is on, in any order."""
    assert group.sources.events is not None
    table = group.sources.events.copy()
    table["passes"] = np.minimum(table["passes"], HIGHEST_PASSES)  # more trains than that change no maximum
    table["power"] = table["power"].astype(np.float32)  # its last digits follow the source's mean power
    events = sorted(
        key.tobytes() + event.tobytes()
        for key, own in zip(_source_keys(group), table, strict=True)
        for event in own[(own["kind"] != 0) & (own["rule"] != STEADY)]
    )
    return np.frombuffer(hashlib.sha256(b"".join(events)).digest(), np.uint8)


def _profile_by_row(stored: Transfer, key_of_row: Ints) -> Transfer:
    """The stored stretches, once for each of today's rows that has their key."""
    rows, keys = np.argsort(key_of_row), stored["profile_source"]
    copies = np.bincount(key_of_row, minlength=len(stored["keys"]))[keys]
    stretch = np.repeat(np.arange(len(keys)), copies)
    copy = place_in_group(stretch)
    profile = {name.removeprefix("profile_"): array[stretch] for name, array in stored.items() if "profile_" in name}
    return profile | {"source": rows[np.searchsorted(key_of_row[rows], keys[stretch]) + copy]}


def _sum_by_key(keys: Ints, values: np.ndarray) -> tuple[Ints, Floats]:
    """The distinct keys, rising, and the sum of each one's rows."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order][starts], np.add.reduceat(values[order], starts, axis=0, dtype=np.float64)


def _sum_rows(values: Floats, row: Ints, rows: int) -> Floats:
    total = np.zeros((rows, *values.shape[1:]))
    keys, sums = _sum_by_key(row, values)
    total[keys] = sums
    return total


def _compress(layer: _Layer, pair: Ints, transfer: Floats, reference: Floats) -> Transfer:
    """A pair is a receiver and a key. `reference` is the level that the layer is measured by, as (receiver, period)."""
    copies, receivers, power = np.bincount(layer.key_of_row), len(reference), layer.power
    receiver, source = np.divmod(pair, len(copies))
    transfer = transfer / copies[source, None, None]
    energy = transfer * power[source]
    share = (energy @ layer.group.method.weighting / np.maximum(reference[receiver], 1e-300)).max(axis=1)
    rising = np.lexsort([share, receiver])
    running = np.cumsum(share[rising])
    first = np.searchsorted(receiver[rising], receiver[rising])
    weak = np.zeros(len(pair), bool)
    weak[rising] = running - (running - share[rising])[first] <= LUMPED_SHARE
    with np.errstate(divide="ignore"):
        steps = np.clip((10 * np.log10(transfer[~weak]) - LOWEST_DB) * STEPS_PER_DB, 0, 65536 - MINOR_STEPS)
    grain = np.where(share[~weak] < MINOR_SHARE, MINOR_STEPS, 1)[:, None, None]
    return {
        "power": power.astype(np.float32),
        "reference": reference.astype(np.float32),
        "strong_count": np.bincount(receiver[~weak], minlength=receivers).astype(np.int32),
        "strong_source": source[~weak].astype(np.min_scalar_type(len(copies))),
        "strong_transfer": _packed((np.round(steps / grain) * grain).astype(np.uint16)),
        "lump": _sum_rows(energy[weak], receiver[weak], receivers).astype(np.float32),
    }


def _packed(steps: np.ndarray) -> np.ndarray:
    """As (byte, band, period, pair), and each band less the one before: like bytes then follow each other."""
    rises = np.diff(steps, axis=2, prepend=np.uint16(0)).astype("<u2")
    return np.ascontiguousarray(rises[..., None].view(np.uint8).T)


def _unpacked(packed: np.ndarray) -> np.ndarray:
    return np.cumsum(np.ascontiguousarray(packed.T).view("<u2")[..., 0], axis=2, dtype=np.uint16)


class _Reweighted(NamedTuple):
    """A layer under new traffic. What has no bands is A-weighted, as (receiver, period)."""

    energy: Floats  # (receiver, period, band)
    lump: Floats  # its part of that
    strong: tuple[Ints, Ints, Floats]  # the receiver, the key and the transfer of each other pair
    spread: Floats  # each source's old energy, times the square of its change: its variance was in proportion to that
    growth: Floats  # of the variance
    doubt: Floats  # how far off the lump may be


def _new_energy(stored: Transfer, power: Floats, weighting: Floats) -> _Reweighted | None:
    """None if a source has opened."""
    steps, source, old_power = (
        _unpacked(stored["strong_transfer"]),
        stored["strong_source"],
        stored["power"].astype(float),
    )
    if ((power.astype(np.float32) > 0) & (old_power == 0)).any():
        return None
    transfer = _ENERGY_OF_STEP[steps]
    receivers = len(stored["lump"])
    receiver = np.repeat(np.arange(receivers), stored["strong_count"])
    by_band = transfer * power[source]
    new, old = by_band @ weighting, (transfer * old_power[source]) @ weighting

    # Which sources a lump holds is not known: it follows their median change, and may be as far off as any.
    change = np.ma.masked_invalid(np.divide(power, np.where(old_power > 0, old_power, np.nan)))
    typical, highest, lowest = (measure(change, axis=0).filled(0) for measure in (np.ma.median, np.ma.max, np.ma.min))
    lump = stored["lump"] * weighting
    doubt = (lump * np.maximum(highest - typical, typical - lowest)).sum(axis=2)
    # A source that no ray found is in neither part, and may be the one that has risen most.
    rise = (power @ weighting / np.maximum(old_power @ weighting, 1e-300)).max(axis=0)
    doubt += UNHEARD_SHARE * stored["reference"] * rise

    old_total = _sum_rows(old, receiver, receivers) + lump.sum(axis=2)
    spread = _sum_rows(new**2 / np.maximum(old, 1e-300), receiver, receivers) + (lump * highest**2).sum(axis=2)
    energy = _sum_rows(by_band, receiver, receivers) + stored["lump"] * typical
    strong = receiver, source, transfer
    return _Reweighted(energy, stored["lump"] * typical, strong, spread, spread / np.maximum(old_total, 1e-300), doubt)
