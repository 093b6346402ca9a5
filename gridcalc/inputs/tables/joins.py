"""Rows and columns that a project adds to a layer or takes from it: joins, filters and look-up tables."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from gridcalc.arrays import Texts
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.expressions import rows_where
from gridcalc.project.text import suggest
from gridcalc.project.urls import Url

ANY_OTHER = "*"


def join_table(frame: Frame, other: Frame) -> Frame:
    """The layer with a row for each matching row of the table. A feature with no match keeps one row."""
    assert frame.spec.join
    if not len(other):
        raise InputError(f"{other.file}: it has no rows to join. Export it again.")
    own_key = column_named(frame, frame.spec.join.layer_key or frame.spec.join.key, "join.layer_key")
    other_key = column_named(other, frame.spec.join.key, "join.key")
    as_numbers = any(map(pd.api.types.is_numeric_dtype, (frame.table[own_key], other.table[other_key])))
    own, theirs = (
        comparable_keys(frame.column(own_key), as_numbers),
        comparable_keys(other.column(other_key), as_numbers),
    )
    right = pd.DataFrame({"key": theirs, "other": np.arange(len(other))})[theirs != ""]
    matches = pd.Series(own).map(right["key"].value_counts()).fillna(0).to_numpy()
    if len(frame) and not matches.any():
        raise InputError(
            f"{other.file}: no value of {other_key} ({some(pd.unique(theirs))}) is among those of {own_key} in "
            f"{frame.file} ({some(pd.unique(own))}).\n"
            "  Set join.key and join.layer_key to columns that hold the same keys."
        )
    limits.check(other.file, matches.sum(), limits.FEATURES, "joined rows", "Join by a key that names one feature.")
    if frame.role != "sources":
        frame.refuse(matches > 1, f"have several rows in {other.file}", "Only sources may. Keep one row for each.")
    frame.warn(matches == 0, f"have no row in {other.file}")
    if (strays := ~pd.Series(theirs).isin(own[own != ""]).to_numpy()).any():
        # Of a layer on a server, only a part was read.
        (frame.record.note if isinstance(frame.spec.path, Url) else frame.record.warn)(
            f"{other.file}: {strays.sum():,} rows match no feature of {frame.file} by {other_key}, and are not used "
            f"({some(other.labels[strays], other.noun)})."
        )

    pairs = pd.DataFrame({"key": own, "own": np.arange(len(frame))}).merge(right, "left", "key")
    joined = frame.take(pairs["own"].to_numpy())
    added = other.table.reindex(pairs["other"].fillna(-1).astype(int)).reset_index(drop=True)
    table = joined.table.copy()
    decimals = {}
    for name in added.columns.drop(other_key):
        twin = frame.find(name)
        decimals[twin or name] = other.decimal
        if twin is None:
            table[name] = added[name]
        elif twin.lower() not in ("id", own_key.lower()):
            table[twin] = added[name].astype(object).where(cells.texts(added[name]) != "", table[twin])
            frame.record.note(f"{frame.name}: both files have {name}. {other.file} holds where it is not empty.")
    return joined.replace(
        table=table,
        file=f"{frame.file} with {other.file}",
        decimals=decimals,
        spec=frame.spec.model_copy(update={"decimal": other.spec.decimal or frame.spec.decimal}),
    )


def filter_rows(frame: Frame) -> Frame:
    if not frame.spec.where or not len(frame):
        return frame
    kept = rows_where(frame, frame.spec.where)
    if not kept.any():
        raise InputError(
            f"{frame.file}: where = {frame.spec.where!r} keeps none of its {len(frame):,} rows. Mend it or take it out."
        )
    frame.record.note(f"{frame.name}: `where` keeps {kept.sum():,} of {len(frame):,} rows.")
    return frame.take(kept)


def add_lookups(frame: Frame) -> Frame:
    for name, lookup in frame.spec.lookups.items():
        column = column_named(frame, lookup.column, f"lookups.{name}.column")
        known = dict(
            zip(comparable_keys(pd.Series(list(lookup.table), dtype=object), True), lookup.table.values(), strict=True)
        )
        keys = comparable_keys(frame.column(column), True)
        found = pd.Series([known.get(key, known.get(ANY_OTHER)) for key in keys], dtype=object)
        unknown = found.isna().to_numpy() & (keys != "")
        strangers = some(pd.unique(cells.texts(frame.table[column])[unknown]))
        frame.refuse(
            unknown,
            f"have {strangers} in {column}, which lookups.{name} lacks",
            f'It knows {some(list(lookup.table), shown=40)}. Add the others to its table, or "*" for all the rest.',
        )
        frame = frame.replace(table=frame.table.assign(**{frame.find(name) or name: found.infer_objects()}))
    return frame


def column_named(frame: Frame, name: str, key: str) -> str:
    if found := frame.find(name) or frame.find(name[:10]):
        return found
    raise InputError(
        f"{frame.file}: there is no column {name}, which {key} names. {suggest(name, frame.table, 'columns')}"
    )


def comparable_keys(column: pd.Series, as_numbers: bool) -> Texts:
    """Keys match in any letter case, and 7 matches 7.0. It matches 007 only if one side holds true numbers."""
    codes, values = cells.distinct(column)
    whole = re.compile(r"0*(\d+)(?:[.,]0*)?" if as_numbers else r"(\d+)[.,]0")
    keys = [match[1] if (match := whole.fullmatch(value)) else normalize("NFKC", value).casefold() for value in values]
    return np.array(keys, object)[codes]
