"""The highest sound power and operating time of a source at which the limits hold, all else being unchanged.

Energy is linear in power, which gives the answer from the shares. But the engine samples paths by their importance, so
a weak source's share is rough, and new powers give new samples. Each answer is therefore put in and computed again.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, Measure, decibels
from gridcalc.assess.treatments.shares import Parts, Shares, compute_shares, period_weights
from gridcalc.assess.treatments.stated import Stated
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.scene.sources import Sources

COLUMNS = (
    *("layer", "id", "indicator", "status", "change_db", "lwa", "highest_lwa", "unit"),
    *("operating_percent", "highest_operating_percent", "receiver", "limit", "share", "others", "level_after"),
)
STATUSES = ("reduce", "others_exceed", "complies", "not_heard")
NOTE = (
    "Each highest power or operating time holds for its own indicator, with the same spectrum and with all other "
    "sources unchanged, so they cannot all be used at once. Each is rounded down, and was put in and computed again. "
    "Operating time does not lower a maximum level."
)
CLOSE_DB = 1.0  # an answer is checked wherever it should leave less room than this
ALWAYS_CHECKED = 16  # of the receivers with the least room, of those with the most from the source, and of the nearest
UNHEARD_TRIAL_DB = 60.0  # sampling may have passed over a source that is merely weak
SILENCING_DB = -100.0
RISES, TRIALS = 3, 14


class Terms(NamedTuple):
    """A source against the limits, each (receiver, measure)."""

    own: Floats
    others: Floats
    allowed_db: Floats
    is_maximum: bool
    together: Floats | None = None  # of a maximum that is neither the source's nor the others' alone

    def room_db(self) -> Floats:
        """How far the source may rise: -inf where the others alone exceed, inf where it is not heard."""
        if self.together is not None:
            return self.allowed_db - self.level_db()
        allowed = to_energy(self.allowed_db)
        left = np.where(self.others <= allowed, allowed, 0) if self.is_maximum else allowed - self.others
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(left > 0, 10 * np.log10(left / self.own), -np.inf)

    def level_db(self, gain_db: float = 0) -> Floats:
        if self.together is not None:
            return decibels(self.together)
        own = self.own * to_energy(gain_db)
        return decibels(np.maximum(own, self.others) if self.is_maximum else own + self.others)


class Answer(NamedTuple):
    gain_db: float  # -inf: the others alone exceed. inf: not heard
    rows: Ints  # the receivers of `terms`
    terms: Terms  # with the source at `terms_gain_db`
    terms_gain_db: float


@dataclass(frozen=True, eq=False)
class Question:
    """One source and one indicator."""

    engine: Engine
    limits: Limits
    layer: int
    rows: Bools  # of the layer
    today: Terms

    def settle(self, gain_db: float, round_down: Callable[[float], float], rises: int) -> Answer:
        """The highest gain near this one that passes in the engine."""
        passed = None
        for trial in range(TRIALS):
            gain_db = round_down(gain_db)
            if passed and gain_db <= passed.gain_db:
                return passed
            rows = self._at_risk(gain_db)
            terms = self._run(gain_db, rows)
            room_db = float(terms.room_db().min())
            if math.isinf(room_db):
                return passed or Answer(room_db, rows, terms, gain_db)
            if (terms.level_db() <= terms.allowed_db + 1e-4).all():
                passed = Answer(gain_db, rows, terms, gain_db)
                if trial >= rises:
                    return passed
                gain_db += room_db
            else:
                gain_db += min(room_db, -0.002 * 2**trial)
        return passed or Answer(-math.inf, rows, terms, gain_db)

    @property
    def is_shared(self) -> bool:
        """Sources that run together add up to one maximum, and trains share the places among the 15 highest."""
        measure, layer = self.limits.measures[0], self.engine.layers[self.layer]
        return measure.indicator == "lamax_mean15" or (measure.is_maximum and layer.is_steady and not self.rows.all())

    def search(self) -> Answer:
        """For a shared maximum, which rises with the gain by no rule that the shares could give."""

        @cache
        def excess_db(gain_db: float) -> float:
            terms = self._run(gain_db, self._at_risk(gain_db))
            return float((terms.level_db() - terms.allowed_db).max()) - 1e-4

        if excess_db(SILENCING_DB) > 0:
            return self._apart(-math.inf, self._at_risk(SILENCING_DB))
        if excess_db(UNHEARD_TRIAL_DB) <= 0:
            return Answer(math.inf, np.arange(len(self.today.own)), self.today, 0)
        bounds_db = (SILENCING_DB, 0.0) if excess_db(0.0) > 0 else (0.0, UNHEARD_TRIAL_DB)
        gain_db, step_db = _hundredths(brentq(excess_db, *bounds_db, xtol=1e-3)), 0.01
        while excess_db(gain_db) > 0:
            gain_db, step_db = max(_hundredths(gain_db - step_db), bounds_db[0]), 2 * step_db
        return self._apart(gain_db, self._at_risk(gain_db))

    def _apart(self, gain_db: float, rows: Ints) -> Answer:
        """With today's levels of the source alone and of the others alone."""
        layers, limits = self.engine.layers, self.limits.take(rows)

        def energy(kept: list[Bools]) -> Floats:
            own = [layer.take(chosen) for layer, chosen in zip(layers, kept, strict=True)]
            levels_db, _ = self.engine.with_layers(own).levels_db(limits)
            return np.where(levels_db > SILENCE_DB, to_energy(levels_db), 0)

        together = to_energy(self._run(max(gain_db, SILENCING_DB), rows).level_db())
        own, others = energy(self._is_own), energy([~chosen for chosen in self._is_own])
        return Answer(gain_db, rows, Terms(own, others, limits.allowed_db, True, together), 0)

    @property
    def _is_own(self) -> list[Bools]:
        layers = self.engine.layers
        return [self.rows if index == self.layer else np.zeros(len(own), bool) for index, own in enumerate(layers)]

    def _at_risk(self, gain_db: float) -> Ints:
        today, receivers = self.today, self.limits.receivers
        limited = np.isfinite(today.allowed_db).any(axis=1)
        margin_db = (today.allowed_db - today.level_db(gain_db)).min(axis=1)
        own_margin_db = (today.allowed_db - decibels(today.own)).min(axis=1)
        source = shapely.geometrycollections(self.engine.layers[self.layer].geometry[self.rows][:100])
        distance_m = np.where(limited, shapely.distance(source, shapely.points(receivers.x, receivers.y)), np.inf)
        chosen = margin_db < CLOSE_DB
        for rank in (margin_db, own_margin_db, distance_m):
            chosen[np.argsort(rank, kind="stable")[:ALWAYS_CHECKED]] = True
        return np.flatnonzero(chosen & limited)

    def _run(self, gain_db: float, rows: Ints) -> Terms:
        settings, measure = self.engine.model.settings, self.limits.measures[0]
        layers = list(self.engine.layers)
        layers[self.layer] = _louder(layers[self.layer], self.rows, gain_db, measure, period_weights(settings, measure))
        parts, limits = Parts.named(self._is_own), self.limits.take(rows)
        return _terms(compute_shares(self.engine.with_layers(layers), parts, limits), parts.names == 1, limits)


def _louder(layer: Sources, rows: Bools, gain_db: float, measure: Measure, weights: Floats) -> Sources:
    factor = np.where(rows, to_energy(gain_db), 1)
    if measure.is_maximum and layer.events is not None:
        events = layer.events.copy()
        events["power"] *= factor[:, None, None]
        events["engine_factor"] *= factor[:, None]
        return replace(layer, events=events)
    power = layer.power * np.where(weights > 0, factor[:, None], 1)[..., None]
    la10_power = layer.la10_power * factor if layer.la10_power is not None and weights.all() else layer.la10_power
    return replace(layer, power=power, la10_power=la10_power)


def _terms(shares: Sequence[Shares], own: Bools, limits: Limits) -> Terms:
    energies = (np.column_stack([each.of(parts) for each in shares]) for parts in (own, ~own))
    return Terms(next(energies), next(energies), limits.allowed_db, limits.measures[0].is_maximum)


def allowances(
    engine: Engine, limits: Limits, parts: Parts, shares: Sequence[Shares], stated: dict[int, Stated | None]
) -> pd.DataFrame:
    """For the layers in `stated`: each feature that states a power or a time, and the layer as a whole."""
    table = pd.DataFrame(_rows(engine, limits, parts, shares, stated), columns=list(COLUMNS))
    table = table.assign(order=table["status"].map(STATUSES.index), over=table["limit"] - table["share"])
    return table.sort_values(["order", "change_db", "over"], kind="stable")[list(COLUMNS)]


def _rows(
    engine: Engine, limits: Limits, parts: Parts, shares: Sequence[Shares], stated: dict[int, Stated | None]
) -> Iterator[dict[str, Any]]:
    for index, values in stated.items():
        layer, features = engine.layers[index], np.flatnonzero(parts.layer == index)
        subjects = {str(parts.names[part]): features[features == part] for part in features} if values else {}
        if len(subjects) != 1 and len(features):
            subjects[""] = features
        for indicator in dict.fromkeys(measure.indicator for measure in limits.measures):
            columns = [
                column
                for column, measure in enumerate(limits.measures)
                if measure.indicator == indicator and index in measure.layers
            ]
            if not columns or (indicator in MAXIMA and not layer.has_maximum(indicator)):
                continue
            measures = tuple(limits.measures[column] for column in columns)
            own_limits = replace(limits, measures=measures, allowed_db=limits.allowed_db[:, columns])
            periods = period_weights(engine.model.settings, measures[0]) > 0
            for name, members in subjects.items():
                rows = np.isin(parts.of_row[index], members)
                if measures[0].is_maximum and layer.events is not None and not layer.events["kind"][rows].any():
                    continue
                today = _terms([shares[column] for column in columns], np.isin(range(len(parts)), members), own_limits)
                given = values.of(parts.names[members], periods, measures[0].is_maximum) if values else {}
                row = {"layer": layer.name, "id": name, "indicator": indicator} | given
                yield row | _answer(Question(engine, own_limits, index, rows, today), given)


def _answer(question: Question, given: dict[str, Any]) -> dict[str, Any]:
    today = question.today
    gain_db = float(today.room_db().min())
    answer = Answer(gain_db, np.arange(len(today.own)), today, 0)
    if question.is_shared:
        answer = question.search()
    elif gain_db > -math.inf:
        answer = question.settle(UNHEARD_TRIAL_DB if gain_db == math.inf else gain_db, _hundredths, RISES)
    if answer.gain_db == math.inf:
        return {"status": "not_heard"}
    terms, has_answer = answer.terms, answer.gain_db > -math.inf
    pressing = terms.room_db() if has_answer else terms.allowed_db - decibels(terms.others)
    place = np.unravel_index(np.argmin(pressing), pressing.shape)
    row = {
        "status": "others_exceed",
        "receiver": question.limits.names[answer.rows[place[0]]],
        "limit": terms.allowed_db[place],
        "share": decibels(terms.own)[place] - answer.terms_gain_db if terms.own[place] else None,
        "others": decibels(terms.others)[place] if terms.others[place] else None,
    }
    if not has_answer:
        return row
    row |= {
        "status": "reduce" if answer.gain_db < 0 else "complies",
        "change_db": answer.gain_db,
        "level_after": terms.level_db()[place],
    }
    if (lwa := given.get("lwa")) is not None:
        row["highest_lwa"] = _hundredths(lwa + answer.gain_db)
    if percent := given.get("operating_percent"):
        row["highest_operating_percent"] = _highest_percent(question, percent, answer.gain_db)
    return row


def _highest_percent(question: Question, percent: float, gain_db: float) -> float | None:
    def rounded(gain_db: float) -> float:
        """Down to three digits, so that a short time loses as little as a long one."""
        share = min(100, percent * 10 ** (gain_db / 10)) * (1 + 1e-9)
        digits = 2 - math.floor(math.log10(share))
        return math.floor(share * 10**digits) / 10**digits

    if percent * 10 ** ((gain_db - CLOSE_DB) / 10) >= 100:
        return 100.0
    answer = question.settle(gain_db, lambda gain_db: 10 * math.log10(rounded(gain_db) / percent), rises=0)
    return rounded(answer.gain_db) if math.isfinite(answer.gain_db) else None


def _hundredths(value_db: float) -> float:
    return math.floor(value_db * 100 + 1e-3) / 100
