"""Stored transfer from sources to receivers, so that new traffic needs no tracing.

Equivalent levels are linear in power: of each layer, a receiver keeps the transfer of the strong sources by band, and
the energy of the rest in one lump. For maximum levels it keeps a coarse profile of transfer along each line.
The Nordic methods' points read more detail than that holds, so their maxima are kept until the trains change.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from gridcalc.acoustics.bands import to_energy
from gridcalc.acoustics.periods import MAXIMA
from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.engine.compute import compute_levels, reach_m
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.route_profiles import ProfileCollector, replay, sum_by_key
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group, group_by_layer
from gridcalc.engine.totals import Totals
from gridcalc.engine.trace import Batch
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

LUMPED_SHARE = 0.005  # of each period's energy
LUMP_TOLERANCE = 0.01  # how far the lump may be off, as a share of the new energy
UNHEARD_SHARE = 0.001  # of the old energy: about what a source may have brought that no ray found
VARIANCE_GROWTH = 1.5  # how much noisier than when it was traced a level may become
STEPS_PER_DB, LOWEST_DB = 128, -400  # transfer is kept as uint16
_KEPT = ("status", "ground_m", "order_reached", "sees_source", "source_distance_m")
_OUT_OF_RANGE = "range."

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Transfer:
    """Plain arrays, named `field` or `layer/field`. It holds for one geometry, one set of settings and one engine."""

    arrays: Arrays

    def to_arrays(self) -> Arrays:
        return self.arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Transfer":
        return cls(dict(arrays))

    def of_layer(self, layer: int) -> Arrays:
        return {key.split("/")[1]: array for key, array in self.arrays.items() if key.startswith(f"{layer}/")}


def compute_transfer(
    site: Site, layers: Sequence[Sources], receivers: Receivers, settings: Settings
) -> tuple[Levels, Transfer]:
    """The same levels as `compute_levels`, and what `apply_transfer` needs."""
    pairs: dict[Group, list[tuple[Ints, Floats]]] = {}
    routes: dict[Group, ProfileCollector] = {}

    def collect(group: Group, batch: Batch) -> None:
        paths = batch.profiles.paths
        receiver = batch.profiles.jobs["receiver"][paths["job"]].astype(np.int64)
        pair = receiver * len(group.sources) + paths["source"]
        pairs.setdefault(group, []).append(sum_by_key(pair, batch.out.by_period[: len(paths)]))
        if group.sources.events is not None and not group.sources.has_lafmax:
            if group not in routes:
                routes[group] = ProfileCollector(group, settings)
            routes[group].add(batch)

    levels = compute_levels(site, layers, receivers, settings, collect)
    arrays = {name: getattr(levels, name) for name in _KEPT} | {"bounds": np.array(receivers.bounds)}
    arrays |= {_OUT_OF_RANGE + name: marks for name, marks in levels.out_of_range.items()}
    for group, parts in pairs.items():
        keys, first_row, key_of_row = np.unique(_source_keys(group), return_index=True, return_inverse=True)
        stored = _compress(
            group, key_of_row, *sum_by_key(*map(np.concatenate, zip(*parts, strict=True))), len(receivers)
        )
        stored["keys"] = keys
        if group.sources.has_lafmax:
            stored["maxima"] = np.array([_energy_of(group, levels, name) for name in MAXIMA])
            stored["events"] = _events_key(group)
        elif group in routes:
            profile = routes[group].profile()
            # The coarse profile is a little off, by nearly the same factor under any traffic.
            exact, coarse = _energy_of(group, levels, "lamax"), replay(profile, group, settings, len(receivers))
            stored["factor"] = np.divide(exact, coarse, out=np.ones(len(exact)), where=coarse > 0).astype(np.float32)
            # Sources with one key have the same paths, so the first one's stand for all.
            is_first = first_row[key_of_row[profile["source"]]] == profile["source"]
            profile["source"] = key_of_row[profile["source"]].astype(np.int32)
            stored |= {f"profile_{name}": array[is_first] for name, array in profile.items()}
        arrays |= {f"{group.layer}/{name}": array for name, array in stored.items()}
    return levels, Transfer(arrays)


def _energy_of(group: Group, levels: Levels, name: str) -> Floats:
    return np.nan_to_num(to_energy(levels.of_layers(name)[:, group.layer]))


def apply_transfer(transfer: Transfer, layers: Sequence[Sources], settings: Settings) -> Levels | None:
    """Levels under the layers' present traffic, with only the last column of `by_order`.

    None if they might fall out of the quality that was traced: a silent source has opened, or the sources that set a
    layer's level have changed so much that paths which were thinned now matter.
    """
    arrays = transfer.arrays
    inside = arrays["status"] == Status.INSIDE_BUILDING
    totals = Totals(layers, settings, len(inside), 1)
    reach, bounds = reach_m(layers, settings) + 1, tuple(arrays["bounds"])
    for group in [] if inside.all() else group_by_layer([layer.near(bounds, reach) for layer in layers]):
        stored, keys = transfer.of_layer(group.layer), _source_keys(group)
        if not stored or not np.isin(keys, stored["keys"]).all():
            return None
        key_of_row = np.searchsorted(stored["keys"], keys)
        power = _sum_rows(group.sources.power, key_of_row, len(stored["keys"]))
        energy = _new_energy(stored, power, group.method.weighting)
        if energy is None or (maxima := _new_maxima(stored, group, key_of_row, settings)) is None:
            return None
        totals.add(group, energy[:, None], maxima[..., None])
    levels = totals.levels()
    kept: dict[str, Any] = {name: arrays[name] for name in _KEPT}
    kept["status"] = np.where(inside, arrays["status"], levels.status)
    marks = {name.removeprefix(_OUT_OF_RANGE): arrays[name] for name in arrays if name.startswith(_OUT_OF_RANGE)}
    return replace(levels, **kept, out_of_range=marks)


def _new_maxima(stored: Arrays, group: Group, key_of_row: Ints, settings: Settings) -> Floats | None:
    """Energy as (MAXIMA, receiver), or None if what is stored cannot give it."""
    if group.sources.has_lafmax:
        return stored["maxima"] if np.array_equal(stored.get("events", ()), _events_key(group)) else None
    maxima = np.zeros((len(MAXIMA), len(stored["lump"])))
    if group.sources.events is not None:
        if "factor" not in stored:
            return None
        maxima[0] = replay(_profile_by_row(stored, key_of_row), group, settings, maxima.shape[1]) * stored["factor"]
    return maxima


def _source_keys(group: Group) -> np.ndarray:
    """A hash of all that decides a source's transfer. Sources with the same key differ only in their power."""
    sources = group.sources
    turned = sources.directivity_db if sources.directivity_db is not None else np.zeros((len(sources), 0))
    has_events = np.zeros(len(sources), bool) if sources.events is None else sources.events["kind"].any(axis=1)
    numbers: Any = sources.height_m, sources.lateral, turned, has_events, group.traits
    numbers += () if sources.sub_sources is None else (sources.sub_sources,)
    facts = zip(shapely.to_wkb(sources.geometry), *numbers, strict=True)
    digests = (hashlib.sha256(wkb + b"".join(fact.tobytes() for fact in rest)).digest()[:8] for wkb, *rest in facts)
    return np.frombuffer(b"".join(digests), np.int64)


def _events_key(group: Group) -> np.ndarray:
    """A hash of every event and the source that it is on, in any order."""
    assert group.sources.events is not None
    events = sorted(
        key.tobytes() + event.tobytes()
        for key, own in zip(_source_keys(group), group.sources.events, strict=True)
        for event in own[own["kind"] != 0]
    )
    return np.frombuffer(hashlib.sha256(b"".join(events)).digest(), np.uint8)


def _profile_by_row(stored: Arrays, key_of_row: Ints) -> Arrays:
    """The stored stretches, once for each of today's rows that has their key."""
    rows, keys = np.argsort(key_of_row), stored["profile_source"]
    copies = np.bincount(key_of_row, minlength=len(stored["keys"]))[keys]
    stretch = np.repeat(np.arange(len(keys)), copies)
    copy = place_in_group(stretch)
    profile = {name.removeprefix("profile_"): array[stretch] for name, array in stored.items() if "profile_" in name}
    return profile | {"source": rows[np.searchsorted(key_of_row[rows], keys[stretch]) + copy]}


def _sum_rows(values: Floats, row: Ints, rows: int) -> Floats:
    total = np.zeros((rows, *values.shape[1:]))
    keys, sums = sum_by_key(row, values)
    total[keys] = sums
    return total


def _compress(group: Group, key_of_row: Ints, pair: Ints, transfer: Floats, receivers: int) -> Arrays:
    copies = np.bincount(key_of_row)
    receiver, row = np.divmod(pair, len(group.sources))
    pair, transfer = sum_by_key(receiver * len(copies) + key_of_row[row], transfer)
    receiver, source = np.divmod(pair, len(copies))
    transfer = transfer / copies[source, None, None]
    power = _sum_rows(group.sources.power, key_of_row, len(copies))
    energy = transfer * power[source]
    weighted = energy @ group.method.weighting
    share = (weighted / np.maximum(_sum_rows(weighted, receiver, receivers)[receiver], 1e-300)).max(axis=1)
    rising = np.lexsort([share, receiver])
    running = np.cumsum(share[rising])
    first = np.searchsorted(receiver[rising], receiver[rising])
    weak = np.zeros(len(pair), bool)
    weak[rising] = running - (running - share[rising])[first] <= LUMPED_SHARE
    with np.errstate(divide="ignore"):
        steps = np.clip((10 * np.log10(transfer[~weak]) - LOWEST_DB) * STEPS_PER_DB, 0, 65535)
    return {
        "power": power,
        "strong_count": np.bincount(receiver[~weak], minlength=receivers).astype(np.int32),
        "strong_source": source[~weak].astype(np.min_scalar_type(len(copies))),
        "strong_transfer": np.round(steps).astype(np.uint16),
        "lump": _sum_rows(energy[weak], receiver[weak], receivers).astype(np.float32),
    }


def _new_energy(stored: Arrays, power: Floats, weighting: Floats) -> Floats | None:
    """As (receiver, period, band), or None if a source has opened, or the noise or the lump's doubt grows too large.

    Each ray stood for a set share of the old level, so a source's variance was the old total times its old energy.
    It grows with the square of the source's change. Its unit makes it the squared energy if all sources change alike.
    """
    steps, source, old_power = stored["strong_transfer"], stored["strong_source"], stored["power"]
    if ((power > 0) & (old_power == 0)).any():
        return None
    transfer = np.where(np.arange(65536) > 0, to_energy(np.arange(65536) / STEPS_PER_DB + LOWEST_DB), 0)[steps]
    receivers = len(stored["lump"])
    receiver = np.repeat(np.arange(receivers), stored["strong_count"])
    by_band = transfer * power[source]
    new, old = by_band @ weighting, (transfer * old_power[source]) @ weighting

    # Which sources a lump holds is not known: it follows their median change, and may be as far off as any.
    change = np.ma.masked_invalid(np.divide(power, np.where(old_power > 0, old_power, np.nan)))
    typical, highest, lowest = (measure(change, axis=0).filled(0) for measure in (np.ma.median, np.ma.max, np.ma.min))
    lump = stored["lump"] * weighting
    doubt = (lump * np.maximum(highest - typical, typical - lowest)).sum(axis=2)

    old_total = _sum_rows(old, receiver, receivers) + lump.sum(axis=2)
    # A source that no ray found is in neither part, and may be the one that has risen most.
    rise = (power @ weighting / np.maximum(old_power @ weighting, 1e-300)).max(axis=0)
    doubt += UNHEARD_SHARE * old_total * rise
    spread = _sum_rows(new**2 / np.maximum(old, 1e-300), receiver, receivers) + (lump * highest**2).sum(axis=2)
    energy = _sum_rows(by_band, receiver, receivers) + stored["lump"] * typical
    total = energy @ weighting
    if (old_total * spread > VARIANCE_GROWTH * total**2).any() or (doubt > LUMP_TOLERANCE * total).any():
        return None
    return energy
