"""The user's table of train types, which fills in the coefficients that a railway's own fields leave empty."""

import json

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import THIRDS_HZ
from gridcalc.emission import METHODS
from gridcalc.emission.method import Field, Method
from gridcalc.emission.trains import name_missing
from gridcalc.errors import InputError
from gridcalc.inputs.formats.layers import read_table
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import comparable_keys
from gridcalc.inputs.tables.names import spellings
from gridcalc.inputs.tables.unread import LABELS
from gridcalc.project.layers import SourceLayer

TRAIN_TYPE = Field("train_type", kind="text")


def read_train_types(frame: Frame, method: Method) -> Frame:
    """The frame with its table, if it names one."""
    assert isinstance(frame.spec, SourceLayer)
    _refuse_other_bands(frame, method)
    if not (file := frame.spec.train_types):
        return frame
    table = read_table(file, "sources.train_types", "train_types", frame.record, {TRAIN_TYPE.name})
    table = table.replace(spec=table.spec.model_copy(update={"ignore": frame.spec.ignore}))
    table = table.replace(is_from_format_1=frame.is_from_format_1)
    _refuse_other_bands(table, method)
    return frame.replace(train_types=table)


def with_train_types(
    frame: Frame, fields: Fields, method: Method, values: dict[str, np.ndarray], table: Frame
) -> dict[str, np.ndarray]:
    """A feature's own cells and the layer's `values` hold over the table."""
    table = table.reporting_to(frame.record)
    wanted = (*method.type_needs, *method.type_may_give)
    listed = Fields(table, (TRAIN_TYPE, *wanted))
    names = _names(table, listed)
    _check_unread_fields(table, listed, fields)
    given = {field.name: listed.read(table, field.name) for field in wanted}

    own = comparable_keys(pd.Series(values["train_type"], dtype=object), True)
    row = pd.Index(comparable_keys(pd.Series(names, dtype=object), True)).get_indexer(own)
    unknown = (row < 0) & (own != "")
    frame.refuse(
        unknown,
        f"have the train_type {some(pd.unique(values['train_type'][unknown]))}, which {table.file} lacks",
        f"It lists {some(names, shown=40)}. Add the others, or mend the names.",
    )
    needed = np.array([field.name for field in method.type_needs])
    missing = np.isnan(np.column_stack([given[name] for name in needed]))
    table.refuse(
        missing.any(axis=1),
        f"have {name_missing(needed[missing.any(axis=0)].tolist(), len(needed))}",
        f"Fill them in for {some(names[missing.any(axis=1)])}. A type needs all of {needed[0]} to {needed[-1]}.",
    )
    return values | {
        name: np.where(np.isnan(values[name]), np.r_[column, np.nan][row], values[name])
        for name, column in given.items()
    }


def _refuse_other_bands(frame: Frame, method: Method) -> None:
    """Nord2000's third octaves include the names of NMT 1996's octaves, whose b is some 50 dB lower."""
    columns = {plain(column) for column in frame.table}
    own = {field.name for field in method.type_needs}
    foreign = [name for hz in THIRDS_HZ if (name := f"b_{hz}") in columns - own]
    # A file with only b_31 or b_8000 beside them is still in octaves.
    if own and set(foreign) - {"b_31", "b_8000"} and "b_63" in columns - set(frame.spec.columns):
        other = max(METHODS.values(), key=lambda each: sum(field.name in foreign for field in each.type_needs)).entry
        raise InputError(
            f"{frame.file}: it has coefficients in third octaves ({some(foreign)}), as {other.title} does. "
            f'{method.entry.title} has other a and b, in octaves.\n  Give those, or set emission = "{other.name}".'
        )


def _check_unread_fields(table: Frame, listed: Fields, fields: Fields) -> None:
    others = {name for field in fields.fields.values() if field.name not in listed.fields for name in spellings(field)}
    others -= {*LABELS, *map(plain, table.spec.ignore)}
    if not (unread := [column for column in table.table if plain(column) in others]):
        return
    cause = f"{table.file}: a table of train types cannot give {some(unread)}, so that is not read."
    if table.is_from_format_1 or all(plain(column) in fields.columns for column in unread):
        table.record.warn(f"{cause} The layer's own holds.")
    else:
        ignoring = f"ignore = {json.dumps(unread, ensure_ascii=False)}"
        raise InputError(f"{cause}\n" + table.advise("Give it in the layer itself, or by `join`. Or say so", ignoring))


def _names(table: Frame, listed: Fields) -> np.ndarray:
    if not len(table) or not listed.has(TRAIN_TYPE.name):
        raise InputError(
            f"{table.file}: it needs a column train_type, and a row for each type. "
            f"It has {len(table):,} rows and the columns {some(list(table.table), shown=10)}."
        )
    names = listed.read(table, TRAIN_TYPE.name)
    table.refuse(names == "", "have no train_type", "Name them, or take them out.")
    twice = pd.Series(comparable_keys(pd.Series(names, dtype=object), True)).duplicated(keep=False).to_numpy()
    table.refuse(twice, f"share a train_type: {some(pd.unique(names[twice]))}", "Keep one row for each type.")
    return names
