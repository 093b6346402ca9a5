"""Checked values for the fields that a layer or an emission method declares."""

import json
import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.acoustics.periods import WHOLE_DAY, Period
from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import bands, cells
from gridcalc.inputs.tables.altered import displaces, is_traffic
from gridcalc.inputs.tables.expressions import evaluate, uses_hourly
from gridcalc.inputs.tables.names import PERIOD_NAMES, match_columns, spellings
from gridcalc.inputs.tables.profiles import note_hourly_flows, share_per_hour
from gridcalc.project.layers import Value
from gridcalc.project.model import Periods

ID, NAME = Field("id", kind="text"), Field("name", kind="text")
NO_DATA = -999  # and below: -1000, -9999 and -32768 are all in use


class Fields:
    """Reads fields from a layer's rows: from a case, else the column, else `values`, else the field's default."""

    def __init__(self, frame: Frame, fields: Sequence[Field]) -> None:
        self.fields = {field.name: field for field in fields}
        stems = [] if frame.is_from_format_1 else bands.octave_stems(self.fields)
        others = {stem: bands.other_bands(self.fields, stem) for stem in stems}
        self.other_bands = {stem: [field.name for field in own] for stem, own in others.items()}
        added = {field.name: field for own in others.values() for field in own}
        self.fields |= added
        self.columns = match_columns(frame, list(self.fields.values()), added)
        self.given = {*self.columns, *frame.spec.values, *(n for a in frame.alterations for n in a.values)}
        self.periods: Periods | None = None

    @property
    def periods_of_day(self) -> tuple[Period, ...]:
        return self.periods.of_day() if self.periods else WHOLE_DAY

    def has(self, name: str) -> bool:
        return any(spelling in self.given for spelling in spellings(self.fields[name]))

    def is_own(self, frame: Frame, name: str) -> Bools:
        """The rows whose own cell gives this field."""
        field, values = self.fields[name], np.full(len(frame), np.nan)
        if name in self.columns:
            values = self._from_column(frame, field, name, 0)
        return ~np.isnan(self.as_altered(frame, field, values))

    def is_altered(self, frame: Frame, name: str) -> Bools:
        """(row, period): where a case gives this field."""
        empty = np.full((len(frame), len(self.periods_of_day)), np.nan)
        return ~np.isnan(self.as_altered(frame, self.fields[name], empty))

    def as_altered(self, frame: Frame, field: Field, values: Floats) -> Floats:
        """`values`, which are (row,) or (row, period), with what cases say of the field written over them."""
        periods = self.periods_of_day if values.ndim > 1 else WHOLE_DAY
        by_period = values if values.ndim > 1 else values[:, None]
        for rows, alteration in frame.altered_rows():
            given = alteration.values
            for index, period in enumerate(periods):
                if (name := f"{field.name}_{period.name}") in given:
                    by_period[rows, index] = _constant(frame, field, name, given[name])
                elif field.name in given:
                    by_period[rows, index] = _constant(frame, field, field.name, given[field.name])
                elif alteration.is_new or displaces(given, field.name, period.name):
                    by_period[rows, index] = np.nan
            if is_traffic(field):
                by_period[rows] *= alteration.traffic_factor
        return values

    def named_periods(self) -> dict[str, str]:
        """The periods that field names end in, each with one such name."""
        names = {name for field in self.fields.values() for name in spellings(field)[1:]} & self.given
        return {period: name for name in sorted(names) for period in PERIOD_NAMES if name.endswith(f"_{period}")}

    def ids(self, frame: Frame) -> Texts:
        """The field id, else the feature's number in the file, or a table's row counted from 1."""
        ids = self.read(frame, "id")
        return np.where(ids == "", frame.numbers().astype(str).astype(object), ids)

    def read(self, frame: Frame, name: str) -> np.ndarray:
        """(row,), or (row, period). Empty cells that have no default are NaN, or "" in text."""
        field = self.fields[name]
        if field.kind == "text":
            return self._text(frame, field)
        if field.kind == "count":
            values = _spread(frame, *self.counts(frame, name), self.periods_of_day)
        else:
            values = self._by_period(frame, field) if field.per_period else self._number(frame, field, name, 0)
            values = self.as_altered(frame, field, values)
        missing = np.isnan(values)
        if field.required and missing.any():
            if field.per_period and not (lacking := missing.any(axis=0)).all() and self.periods:
                name = f"{name}_{self.periods.of_day()[int(np.argmax(lacking))].name}"
            self.refuse_missing(frame, missing.reshape(len(frame), -1).sum(axis=1) > 0, field, name)
        return np.where(missing, field.default, values)

    def refuse_missing(self, frame: Frame, rows: Bools, field: Field, name: str = "", also: str = "") -> None:
        if not rows.any():
            return
        name = name or field.name
        default = f"values = {{ {name} = {json.dumps(field.example)} }}"
        if name in self.columns:
            empty = "empty or 0" if field.no_data_up_to == 0 else "empty"
            advice = frame.advise(
                f"The column {self.columns[name]} is {empty} for them. Fill it in, or set a default", default
            )
        else:
            present = (
                f"The columns are {some(list(frame.table), shown=30)}."
                if frame.table.shape[1]
                else "It has no columns."
            )
            advice = frame.advise(
                f"{present} Name one, or set a value,", f'columns = {{ {name} = "..." }}', f"# or: {default}"
            )
        frame.fail(rows, f"have no {name}", f"{advice}\n  {also}")

    def read_octaves(self, frame: Frame, stem: str, sound: Floats | None = None) -> tuple[Floats, Floats | None]:
        """(row, …, octave) in dB, from whichever bands are given. Other bands also say how thirds share them."""
        if not any(map(self.has, self.other_bands.get(stem, ()))):
            return np.stack([self.read(frame, f"{stem}_{hz}") for hz in OCTAVES_HZ], axis=-1), None
        if self.fields[f"{stem}_63"].kind == "level":
            return bands.level_octaves(frame, partial(self.read, frame), stem)
        return bands.loss_octaves(partial(self.read, frame), stem, sound), None

    def in_own_period(self, frame: Frame, name: str, *, with_values: bool = True) -> Floats:
        """(row, period): what the names that end in a period give."""
        read = self._number if with_values else self._cells
        field, periods = self.fields[name], enumerate(self.periods_of_day)
        return np.column_stack([read(frame, field, f"{name}_{period.name}", index) for index, period in periods])

    def counts(self, frame: Frame, name: str) -> tuple[Floats, Floats]:
        """The total in 24 h by row, and the periods' own counts. A case's total replaces both."""
        field = self.fields[name]
        total, own = self._number(frame, field, name, 0), self.in_own_period(frame, name)
        for rows, alteration in frame.altered_rows():
            given = alteration.values
            if name in given:
                total[rows], own[rows] = _constant(frame, field, name, given[name]), np.nan
            for index, period in enumerate(self.periods_of_day):
                if (spelling := f"{name}_{period.name}") in given:
                    own[rows, index] = _constant(frame, field, spelling, given[spelling])
            if is_traffic(field):
                total[rows] *= alteration.traffic_factor
                own[rows] *= alteration.traffic_factor
        return total, own

    def _by_period(self, frame: Frame, field: Field) -> Floats:
        own = self.in_own_period(frame, field.name)
        varying = range(own.shape[1] if uses_hourly(self.columns.get(field.name, "")) else 1)
        for_all = np.column_stack([self._number(frame, field, field.name, period) for period in varying])
        return np.where(np.isnan(own), for_all, own)

    def _cells(self, frame: Frame, field: Field, name: str, period: int) -> Floats:
        if name not in self.columns:
            return np.full(len(frame), np.nan)
        values = self._from_column(frame, field, name, period)
        no_data = (values <= field.no_data_up_to) & (field.no_data_up_to > -math.inf)
        frame.repair(no_data, f"no-data {name}", "treated as empty")
        values[no_data] = np.nan
        if (wrong := _out_of_range(field, values)).any():
            found = some([f"{value:g}" for value in np.unique(values[wrong])])
            frame.fail(wrong, f"have {name} = {found}", f"It must be {_range(field)}. Mend {self.columns[name]}.")
        return values

    def _number(self, frame: Frame, field: Field, name: str, period: int) -> Floats:
        values = self._cells(frame, field, name, period)
        if name in frame.spec.values:
            empty = np.isnan(values)
            values[empty] = constant = _constant(frame, field, name, frame.spec.values[name])
            for rows, alteration in frame.altered_rows():
                empty[rows] &= not (alteration.is_new or {name, field.name} & alteration.values.keys())
            if name in self.columns:
                frame.assume(empty, f"have no {name} of their own, and take {constant:g} {field.unit}".strip())
        return values

    def _from_column(self, frame: Frame, field: Field, name: str, period: int) -> Floats:
        def hourly(daily: Floats) -> Floats:
            flows = daily * share_per_hour(frame, self.periods)[period]
            return note_hourly_flows(frame, flows, self.periods_of_day[period])

        # Heights and levels never run into thousands, unlike the counts that a level may be worked out from.
        is_height = bool(re.search("height|elevation", field.name))
        text = self.columns[name]
        if column := frame.find(text):
            if field.kind == "switch":
                return cells.switches(frame, column, name)
            is_large, is_share = field.high > 1000 and not is_height, field.high <= 1 and not field.unit
            return cells.numbers(frame, column, field.unit, may_be_thousands=is_large, is_share=is_share)
        is_rate = field.per_period and field.kind != "count"
        values = evaluate(
            frame, f"columns.{name}", text, hourly if is_rate else None, may_be_thousands=not is_height, unit=field.unit
        )
        if values.dtype == object:
            raise InputError(f"{frame.file}: columns.{name} = {text!r} gives text, but {name} is a number. Mend it.")
        return np.abs(np.sign(values)) if field.kind == "switch" else values.astype(np.float64)

    def _text(self, frame: Frame, field: Field) -> Texts:
        values = np.full(len(frame), "", object)
        if text := self.columns.get(field.name):
            column = frame.find(text)
            values = cells.texts(
                frame.column(column) if column else pd.Series(evaluate(frame, f"columns.{field.name}", text))
            )
        values[values == ""] = cells.text_of(frame.spec.values.get(field.name, ""))
        for rows, alteration in frame.altered_rows():
            if alteration.is_new or field.name in alteration.values:
                values[rows] = cells.text_of(alteration.values.get(field.name, ""))
        return _chosen(frame, field, values) if field.choices else values


def _spread(frame: Frame, total: Floats, own: Floats, periods: tuple[Period, ...]) -> Floats:
    """Counts by (row, period). What the periods' own leave of the total in 24 h is spread evenly over the others."""
    hours, is_open = np.array([period.hours for period in periods]), np.isnan(own)
    if frame.is_from_format_1:  # where each of the others took its share of the whole
        return np.where(is_open, total[:, None] * (hours / 24), own)
    rest = np.maximum(total - np.nansum(own, axis=1), 0)
    open_hours = np.where(is_open.any(axis=1), is_open @ hours, 24)
    return np.where(is_open, rest[:, None] * (hours / open_hours[:, None]), own)


def _chosen(frame: Frame, field: Field, written: Texts) -> Texts:
    """The choices as the field spells them. A field with a unit also takes a number in it."""
    takes_numbers = bool(field.unit)
    known = {"": ""} | dict(field.aliases) | {plain(choice): choice for choice in field.choices}
    codes, texts = pd.factorize(written)
    meant = [known.get(plain(text), _number_in(text, field) if takes_numbers else None) for text in texts]
    values = np.array(meant, object)[codes]
    unknown = pd.isna(values)
    other = f", or {_range(field)}" if takes_numbers else ""
    cause = f"have {field.name} = {some(pd.unique(written[unknown]))}"
    frame.refuse(unknown, cause, f"The known ones are: {', '.join(field.choices)}{other}.")
    return values


def _number_in(text: str, field: Field) -> str | None:
    try:
        number = float(text.removesuffix(field.unit).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return repr(number) if field.low <= number <= field.high else None


def _constant(frame: Frame, field: Field, name: str, given: Value) -> float:
    is_switch = field.kind == "switch"
    word = cells.text_of(given).lower()
    try:
        value = float(word in cells.YES) if is_switch and word in cells.YES | cells.NO else float(word)
    except ValueError:
        value = math.nan
    if math.isnan(value) or value <= field.no_data_up_to or _out_of_range(field, np.array([value]))[0]:
        arithmetic = " Columns and arithmetic go in `columns`." * isinstance(given, str)
        wanted = "true or false" if is_switch else _range(field)
        raise InputError(f"{frame.file}: values.{name} is {word}, but must be {wanted}.{arithmetic}")
    return value


def _out_of_range(field: Field, values: Floats) -> Bools:
    wrong = (values < field.low) | (values > field.high) | np.isinf(values)
    if field.kind == "whole":
        wrong |= np.abs(values - np.round(np.nan_to_num(values))) > 0
    return wrong & ~np.isneginf(values) if field.kind == "level" else wrong


def _range(field: Field) -> str:
    number = "a whole number" if field.kind == "whole" else "a number"
    start = f"above {field.low:g} and up" if field.no_data_up_to == field.low else f"from {field.low:g}"
    return f"{number} {start} to {field.high:,g} {field.unit}".strip()
