"""Limits that stand in a table: the user's own, Queensland's for railways, and the WHO's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.rule import Limit, Rule, Setting, first_reason, lacks_field
from gridcalc.assess.criteria.rulebook import Rulebook, as_key, in_words
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.survey import level_field

_ANY = "|".join(INDICATORS)


def categories(book: Rulebook) -> list[str]:
    return [name for name in book.names("limits") if book.names("limits", name)]


def _fields(book: Rulebook) -> list[Field]:
    # A rule for one kind of source chooses its row by the source. Others choose it by the receiver.
    land_uses = tuple(categories(book)) if book.heading.sources in ("all", "industry") else ()
    fields = [Field("land_use", kind="text", choices=land_uses)] if land_uses else []
    return fields + [level_field(f"limit_{name}") for name in INDICATORS if not book.is_file]


def _limits(setting: Setting, places: pd.DataFrame) -> Iterator[Limit]:
    book, spec, known = setting.book, setting.spec, categories(setting.book)
    choices = " or ".join(f'"{in_words(name)}"' for name in known)
    if spec.category and as_key(spec.category) not in known:
        remedy = f"Choose {choices}." if known else "These limits have none, so take it out."
        raise InputError(f'[[criteria]] "{spec.name}": "{spec.category}" is not a category. {remedy}')
    if book.heading.sources == "each-kind" and not spec.category:
        for kind in setting.kinds:
            for limit in _of_rows(setting, places, np.full(len(places), kind, object), [kind]):
                yield limit._replace(check=f"{kind} {limit.check}", kind=kind)
    elif spec.category:
        category = as_key(spec.category)
        yield from _of_rows(setting, places, np.full(len(places), category, object), [category])
    elif known and "land_use" not in places:
        raise InputError(f'[[criteria]] "{spec.name}": say which limits hold: category = {choices}')
    else:
        rows = places["land_use"].fillna("").to_numpy() if known else np.full(len(places), "", object)
        yield from _of_rows(setting, places, rows, known)


def _of_rows(setting: Setting, places: pd.DataFrame, row: np.ndarray, possible: list[str]) -> Iterator[Limit]:
    """A receiver's own limit holds over that of its row in the table, and that over the limit for all."""
    book = setting.book
    for indicator in INDICATORS:
        name = f"limit_{indicator}"
        by_row = [category for category in possible if book.has("limits", category, indicator)]
        if not (by_row or book.has("limits", indicator) or name in setting.given):
            continue
        db = places[name].to_numpy(float, copy=True) if name in places else np.full(len(places), np.nan)
        basis = np.where(np.isnan(db), "", "the limit of the receiver or its zone").astype(object)
        for category in by_row:
            if (rows := np.isnan(db) & (row == category)).any():
                db[rows], basis[rows] = book.number("limits", category, indicator), in_words(category)
        if book.has("limits", indicator) and (rows := np.isnan(db)).any():
            db[rows], basis[rows] = book.number("limits", indicator), "the limit for all receivers"
        reason = first_reason(*lacks_field(places, np.isnan(db), "land_use" if by_row else name))
        judged = book.heading.maximum if indicator == "lamax" else indicator
        yield Limit(judged, judged, db, basis, reason, applies=~np.isnan(db) | (row == ""))


RULE = Rule(
    required=(),
    optional=(f"limits.{_ANY}", f"limits.*.{_ANY}", "facade_db", "upgrade.laeq|lamax"),
    fields=_fields,
    limits=_limits,
    options=("category",),
)
