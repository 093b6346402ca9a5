"""Sound power from samples of traffic: the energy mean in each period, and the power in each hour."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.emission.method import Emission, Values
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.traffic.clock import hours_in_periods, period_at
from gridcalc.inputs.traffic.samples import NO_PROFILE, PLAIN_COLUMNS, amounts_of, hourly_samples, profiles_of
from gridcalc.project import Project
from gridcalc.scene.sources import Sources

HOUR_POWER = "hour_power"  # among a part's traits: (row, hour, band)
AT_A_TIME = 200_000  # pairs of a row and a sample

# From the values of one period, and that period's number, to power as (row, part, band).
Emit = Callable[[Values, int], Floats]


def over_time(emission: Emission, frame: Frame, fields: Fields, values: Values, emit: Emit, hourly: bool) -> Emission:
    """`emission` is that of the periods' means. Slow and fast hours together are louder than their mean speed."""
    profile, samples = _samples(frame, fields)
    if not hourly and (samples is None or len(samples.columns) == len(PLAIN_COLUMNS)):
        return emission
    power = np.stack([part.power for part in emission.parts], axis=2)  # (row, period, part, band)
    hour_power = np.zeros((len(frame), 24 * hourly, *power.shape[2:]), np.float32)
    for period, in_period in enumerate(hours_in_periods(fields.periods)):
        is_even = np.ones(len(frame), bool)
        if samples is not None:
            own = samples[period_at(samples["minute"].to_numpy(), fields.periods) == period]
            sampled = _Period(frame, fields, values, period, own, emit)
            for rows in sampled.batches(profile):
                factor, by_hour = sampled.spread(rows, profile[rows], in_period if hourly else None)
                power[rows, period] *= factor
                if by_hour is not None:
                    hour_power[rows] += by_hour * power[rows, period, None]
                is_even[rows] = False
        for hour in np.flatnonzero(in_period * hourly):
            hour_power[is_even, hour] += in_period[hour] * power[is_even, period]
    parts = [
        dataclasses.replace(
            part,
            power=power[:, :, index],
            traits={**part.traits, **({HOUR_POWER: hour_power[:, :, index]} if hourly else {})},
        )
        for index, part in enumerate(emission.parts)
    ]
    return dataclasses.replace(emission, parts=tuple(parts))


def with_hour_factors(sources: Sources, hour_power: Floats | None, fields: Fields, project: Project) -> Sources:
    """Without `hour_power`, each period's power is spread evenly."""
    if not project.output.hourly:
        return sources
    in_periods = hours_in_periods(fields.periods)
    if hour_power is None:
        hour_power = np.einsum("rpb,ph->rhb", sources.power, in_periods)
    factors = _ratio(hour_power, hour_power.mean(axis=1, keepdims=True), 1).astype(np.float32)
    return dataclasses.replace(sources, hour_factors=factors, hour_periods=in_periods.argmax(axis=0).tolist())


def _samples(frame: Frame, fields: Fields) -> tuple[Ints, pd.DataFrame | None]:
    """A layer's `profile` of 24 shares serves the rows that have none of their own."""
    profile, shares = profiles_of(frame), getattr(frame.spec, "profile", None)
    if not isinstance(shares, list) or not (names := amounts_of(fields.fields.values())):
        return profile, frame.samples
    number = profile.max(initial=0) + 1
    usual = hourly_samples(dict.fromkeys(names, np.array([shares]))).assign(profile=number)
    others = [] if frame.samples is None else [frame.samples[frame.samples["profile"] < number]]
    return np.where(profile == NO_PROFILE, number, profile), pd.concat([*others, usual], ignore_index=True)


class _Runs(NamedTuple):
    """Where each profile's entries lie in a table that is sorted by profile."""

    profiles: Ints

    def of(self, wanted: Ints) -> tuple[Ints, Ints]:
        """The first entry, and the number of them."""
        first = np.searchsorted(self.profiles, wanted)
        return first, np.searchsorted(self.profiles, wanted, "right") - first

    def pairs(self, wanted: Ints) -> tuple[Ints, Ints]:
        """Each place in `wanted` with each of its entries."""
        first, count = self.of(wanted)
        place = np.repeat(np.arange(len(wanted)), count)
        return place, first[place] + place_in_group(place)


class _Period:
    """Samples that differ only in their time are one state of the traffic, whose power is worked out once."""

    def __init__(
        self, frame: Frame, fields: Fields, values: Values, period: int, samples: pd.DataFrame, emit: Emit
    ) -> None:
        samples = samples[samples["amount"] > 0].sort_values("profile", kind="stable")
        self._emit, self._period = emit, period
        self._amounts = amounts_of(fields.fields.values())
        by_period = {name for name, field in fields.fields.items() if field.per_period}
        self._values = {
            name: own[:, [period]] if name in by_period or (name.endswith("_thirds") and own.ndim > 2) else own
            for name, own in values.items()
        }
        self._traits = [name for name in samples.columns.drop(list(PLAIN_COLUMNS)) if name in values]
        self._is_measured = {
            name: ~fields.is_altered(frame, name)[:, period] & ~np.isnan(values[name][:, period])
            for name in self._traits
        }
        profile, field = samples["profile"].to_numpy(), pd.Index(self._amounts).get_indexer(samples["field"])
        traits = samples[self._traits].to_numpy(float)
        self._state = group_rows(profile, field, traits)
        first = np.unique(self._state, return_index=True)[1]
        self._samples, self._states = _Runs(profile), _Runs(profile[first])
        self._field, self._trait_values = field[first], traits[first]

        def share(weights: np.ndarray) -> Floats:
            flow = group_rows(profile, field)
            return _ratio(weights, np.bincount(flow, weights)[flow], 0)

        amount = samples["amount"].to_numpy(float)
        self._in_period = share(amount * samples["hours"].to_numpy())
        self._in_hour, self._hour = share(amount * samples["minutes"].to_numpy()), samples["minute"].to_numpy() // 60

    def batches(self, profile: Ints) -> list[Ints]:
        counts = self._samples.of(profile)[1]
        rows = np.flatnonzero(counts)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts[rows]) // AT_A_TIME)) + 1
        return np.split(rows, cuts) if len(rows) else []

    def spread(self, rows: Ints, profile: Ints, in_period: Floats | None) -> tuple[Floats, Floats | None]:
        """By which the power of the means is off, and each hour's part of the right one as (row, hour, part, band)."""
        place, state = self._states.pairs(profile)
        is_sampled = np.zeros((len(rows), len(self._amounts)), bool)
        is_sampled[place, self._field[state]] = True
        of_means, unsampled, idle = (self._power(rows, kept) for kept in (True, ~is_sampled, False))
        of_states = np.zeros((len(state), *idle.shape[1:]))
        for field in np.unique(self._field[state]):
            own = self._field[state] == field
            kept = np.arange(len(self._amounts)) == field
            of_states[own] = self._power(rows[place[own]], kept, self._trait_values[state[own]]) - idle[place[own]]
        of_states = np.maximum(of_states, 0).reshape(len(state), -1)

        holder, sample = self._samples.pairs(profile)
        first, count = self._states.of(profile)
        pair = (np.cumsum(count) - count - first)[holder] + self._state[sample]

        def summed(shares: Floats, target: Ints, targets: int) -> Floats:
            return sparse.coo_array((shares[sample], (target, pair)), (targets, len(state))) @ of_states

        mean = unsampled + summed(self._in_period, holder, len(rows)).reshape(idle.shape)
        if in_period is None:
            return _ratio(mean, of_means, 1), None
        by_hour = summed(self._in_hour, 24 * holder + self._hour[sample], 24 * len(rows))
        evenly = (in_period / in_period.sum())[:, None, None]
        by_hour = by_hour.reshape(len(rows), 24, *idle.shape[1:]) + evenly * unsampled[:, None]
        return _ratio(mean, of_means, 1), in_period.sum() * _ratio(by_hour, by_hour.sum(axis=1, keepdims=True), evenly)

    def _power(self, rows: Ints, kept: np.ndarray | bool, traits: Floats | None = None) -> Floats:
        """With only the `kept` flows."""
        values = {name: own[rows] for name, own in self._values.items()}
        for name, keeps in zip(self._amounts, np.broadcast_to(kept, (len(rows), len(self._amounts))).T, strict=True):
            values[name] = values[name] * keeps[:, None]
        for name, own in zip(self._traits, traits.T, strict=True) if traits is not None else ():
            values[name] = np.where(self._is_measured[name][rows] & ~np.isnan(own), own, values[name][:, 0])[:, None]
        return self._emit(values, self._period)


def _ratio(above: np.ndarray, below: np.ndarray, otherwise: np.ndarray | float) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
