"""The table of each source's highest power and operating time, which hold in all cases."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridcalc.acoustics.bands import to_energy
from gridcalc.assess.treatments.limits import SILENCE_DB, TERMS, decibels
from gridcalc.assess.treatments.question import Answer, Question, hundredths, terms_of
from gridcalc.assess.treatments.scope import Treated
from gridcalc.assess.treatments.shares import Parts, Shares, compute_shares, period_weights
from gridcalc.assess.treatments.stated import Stated, read_stated
from gridcalc.catalogue.indicators import MAXIMA

COLUMNS = (
    *("layer", "id", "indicator", "status", "change_db", "lwa", "highest_lwa", "unit"),
    *("operating_percent", "highest_operating_percent", "receiver", "limit", "share", "others", "level_after"),
    *("case", *TERMS[1:], "suffices", "overall_change_db"),
)
STATUSES = ("reduce", "others_exceed", "complies", "not_heard")
NOTE = (
    "Each highest power or operating time holds for its own indicator, with the same spectrum and with all other "
    "sources unchanged, so they cannot all be used at once. Each is rounded down, and was put in and computed again "
    "in each treated case. Operating time does not lower a maximum level."
)


class Subject(NamedTuple):
    layer: str
    id: str  # empty for a whole layer
    indicator: str


class Asked(NamedTuple):
    case: Treated
    question: Question
    given: dict[str, Any]  # the power and time that the case states
    in_project: dict[str, Any]  # and those of the project, if the case scales them


def allowances(cases: Sequence[Treated], chosen: list[str] | None) -> pd.DataFrame:
    """For the chosen layers: each feature that states a power or a time, and the layer as a whole."""
    by_subject: dict[Subject, list[Asked]] = defaultdict(list)
    ids: dict[str, set[str]] = defaultdict(set)
    for layer in (layer for case in cases for layer in case.engine.layers):
        ids[layer.name].update(map(str, pd.unique(layer.ids)))
    for case in cases:
        for subject, asked in _questions(case, chosen, ids):
            by_subject[subject].append(asked)
    over = {(case, case.limits.measures[n]) for case in cases for n in _exceeded(case)}
    rows = []
    for subject, all_asked in by_subject.items():
        # A case in which the source is silent has no say in how loud it may be.
        running = [asked for asked in all_asked if asked.question.runs] or all_asked
        row = subject._asdict() | running[0].given | _answer(running)
        met = {(own.case, measure) for own in running for measure in own.question.limits.measures}
        beyond = any(measure.indicator == subject.indicator for _, measure in over - met)
        rows.append(row | {"suffices": row["status"] != "others_exceed" and not beyond})
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype({"change_db": float})
    source, is_blocked = [table["layer"], table["id"]], (table["status"] == "others_exceed") & table["share"].notna()
    least_db = table["change_db"].mask(is_blocked, -np.inf).groupby(source).transform("min")
    table["overall_change_db"] = least_db.where(np.isfinite(least_db))
    table = table.assign(order=table["status"].map(STATUSES.index), over=table["limit"] - table["share"])
    return table.sort_values(["order", "change_db", "over"], kind="stable")[list(COLUMNS)]


def _exceeded(case: Treated) -> list[int]:
    return np.flatnonzero((case.excess_db > 0).any(axis=0)).tolist()


def _shares(case: Treated, parts: Parts) -> list[Shares]:
    if len(parts) > 1:
        return compute_shares(case.engine, parts, case.limits)
    energies = np.where(case.before_db > SILENCE_DB, to_energy(case.before_db), 0).T[..., None]  # the levels are known
    return [Shares(*pair) for pair in zip(case.limits.measures, map(sparse.csr_array, energies), strict=True)]


def _questions(case: Treated, chosen: list[str] | None, ids: dict[str, set[str]]) -> Iterator[tuple[Subject, Asked]]:
    """`ids` are each layer's in any case: one that is down to one feature here still has a say as a whole."""
    engine, limits = case.engine, case.limits
    if not (layers := {n: own for n, own in enumerate(engine.layers) if chosen is None or own.name in chosen}):
        return
    parts = Parts.named([layer.ids for layer in engine.layers])
    shares = _shares(case, parts)
    for index, layer in layers.items():
        values, features = read_stated(engine.model, index, case.at_full_time), np.flatnonzero(parts.layer == index)
        subjects = {str(parts.names[part]): features[features == part] for part in features} if values else {}
        if len(features) and (not subjects or len(ids[layer.name]) > 1):
            subjects[""] = features
        base_values = _stated_in_project(case, layer.name) if values else None
        for indicator in dict.fromkeys(measure.indicator for measure in limits.measures):
            columns = [
                column
                for column, measure in enumerate(limits.measures)
                if measure.indicator == indicator and index in measure.layers
            ]
            is_maximum = indicator in MAXIMA
            if not columns or (is_maximum and not layer.has_maximum(indicator)):
                continue
            own, over_db = limits.only(columns), case.excess_db[:, columns].max()
            most_db = -over_db if over_db > 0 else math.inf
            periods = period_weights(engine.model.settings, own.measures[0]) > 0
            for name, members in subjects.items():
                rows = np.isin(parts.of_row[index], members)
                if is_maximum and layer.events is not None and not layer.events["kind"][rows].any():
                    continue
                today = terms_of([shares[column] for column in columns], np.isin(range(len(parts)), members), own)
                given, in_project = (
                    each.of(parts.names[members], periods, is_maximum) if each else {} for each in (values, base_values)
                )
                yield (
                    Subject(layer.name, name, indicator),
                    Asked(case, Question(engine, own, index, rows, today, most_db), given, in_project),
                )


def _stated_in_project(case: Treated, layer: str) -> Stated | None:
    """None unless the case scales this layer of the project, and has its periods."""
    model, base = case.engine.model, case.engine.model.base
    changes = (change for each in model.cases for change in each.changes if change.layer == layer)
    is_scaled = any(change.gain is not None or change.traffic_factor is not None for change in changes)
    if not is_scaled or base is None or base.settings.periods != model.settings.periods:
        return None
    names = [own.name for own in base.inputs.layers]
    return read_stated(base, names.index(layer), case.at_full_time) if layer in names else None


def _governing(running: Sequence[Asked]) -> tuple[Asked, Answer]:
    """The case that seems to leave least room is answered first. Each other is asked only if it fails with that."""

    def room_db(asked: Asked) -> tuple[float, float]:
        today = asked.question.today
        return today.room_db().min(), (today.allowed_db - decibels(today.others)).min()

    governing, *others = sorted(running, key=room_db)
    lowest = governing.question.answer()
    for asked in others:
        if lowest.gain_db == -math.inf or (lowest.gain_db < math.inf and asked.question.passes(lowest.gain_db)):
            continue
        if (answer := asked.question.answer()).gain_db < lowest.gain_db:
            governing, lowest = asked, answer
    return governing, lowest


def _answer(running: Sequence[Asked]) -> dict[str, Any]:
    governing, answer = _governing(running)
    if answer.gain_db == math.inf:
        return {"status": "not_heard"}
    limits, terms, has_answer = governing.question.limits, answer.terms, answer.gain_db > -math.inf
    pressing = terms.room_db() if has_answer else terms.allowed_db - decibels(terms.others)
    place = np.unravel_index(np.argmin(pressing), pressing.shape)
    row: dict[str, Any] = limits.terms(answer.rows[place[0]], place[1])
    added_db = row["adjustment"]
    row |= {
        "status": "others_exceed",
        "case": governing.case.name,
        "receiver": limits.names[answer.rows[place[0]]],
        "share": decibels(terms.own)[place] - answer.terms_gain_db + added_db if terms.own[place] else None,
        "others": decibels(terms.others)[place] + added_db if terms.others[place] else None,
    }
    if not has_answer:
        return row
    row |= {
        "status": "reduce" if answer.gain_db < 0 else "complies",
        "change_db": answer.gain_db,
        "level_after": terms.level_db()[place] + added_db,
    }
    # The lowest holds whether it is put into the project, to which a case may add, or into the case that decides.
    if "lwa" in running[0].given and "lwa" in governing.given:
        powers = [each for each in (running[0].given, governing.in_project, governing.given) if "lwa" in each]
        lowest = min(powers, key=lambda each: each["lwa"])
        row |= {"lwa": lowest["lwa"], "unit": lowest["unit"], "highest_lwa": hundredths(lowest["lwa"] + answer.gain_db)}
    else:
        row |= {"lwa": None, "unit": None}
    if all(asked.given.get("operating_percent") for asked in running):
        row["highest_operating_percent"] = _highest_percent(running, governing, answer.gain_db)
    return row


def _highest_percent(running: Sequence[Asked], governing: Asked, gain_db: float) -> float | None:
    """One share of the time for all cases, though each may state its own."""
    highest = governing.question.highest_percent(governing.given["operating_percent"], gain_db)
    for asked in running:
        if highest is None:
            break
        percent, question = asked.given["operating_percent"], asked.question
        if asked is not governing and not question.passes(10 * math.log10(highest / percent)):
            own_db = question.answer().gain_db
            own = question.highest_percent(percent, own_db) if own_db > -math.inf else None
            highest = own and min(highest, own)
    return highest
