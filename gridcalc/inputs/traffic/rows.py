"""A table of detectors' rows to numbers, sorted by detector into a temporary file, so that none is too long."""

import dataclasses
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Bools, Floats, Ints, Table, place_in_group
from gridcalc.emission.method import Field, Method
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.sources.layer import fields_of
from gridcalc.inputs.sources.repeats import KINDS, time_columns
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.expressions import rows_where
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import add_lookups, column_named, comparable_keys
from gridcalc.inputs.tables.names import spellings
from gridcalc.inputs.traffic.clock import DAY_MINUTES, period_at, slot_minutes
from gridcalc.inputs.traffic.samples import amounts_of
from gridcalc.inputs.traffic.sides import Sides, optional
from gridcalc.project.layers import Join
from gridcalc.project.model import Periods

BUCKETS = 256
RUNNING = "operating_percent"
FASTEST_KMH = 250  # 255 and 999 are codes for no measurement


class Codes:
    """Numbers things in the order in which they first come."""

    def __init__(self, known: Iterable[Any] = ()) -> None:
        self._numbers = {thing: number for number, thing in enumerate(known)}

    def of(self, things: Iterable[Any]) -> Ints:
        return np.array([self._numbers.setdefault(thing, len(self._numbers)) for thing in things], np.int64)

    def __len__(self) -> int:
        return len(self._numbers)

    def all(self) -> list[Any]:
        return list(self._numbers)


class Rows:
    """A detector, here, is a key with those of a feature's cells that its rows' expressions read.

    A lane is what a detector counts apart, by `add_by`: it works or fails with all its classes of vehicles. A row's
    facts are its cells for fields that have no mean, such as a train's type. Rows with other facts stay apart.
    """

    def __init__(
        self, layer: Frame, head: Frame, join: Join, method: Method, periods: Periods, is_closed: Bools, file: IO[bytes]
    ) -> None:
        self.join, self.file, self.periods, self.decimal = join, head.file, periods, head.spec.decimal or head.decimal
        self.is_road = not method.on_tracks and RUNNING not in amounts_of(method.fields)
        self._key = column_named(head, join.key, "join.key")
        self._times = [column_named(head, name, "join.time") for name in join.time or ()]
        self._layer, sides = layer, Sides(layer, head)
        spec = sides.for_rows()
        texts = [*spec.columns.values(), *spec.lookups, spec.where or ""]
        self._own_columns = sides.only_in_layer(texts)
        ignore = [*spec.ignore, self._key, *self._times, *self._own_columns, "id", "name"]
        self._spec = spec.model_copy(update={"ignore": ignore, "decimal": head.spec.decimal})
        self._find_detectors(head, is_closed)
        self._choose_columns(head, method, sides)

        self.lanes, self.facts, self.times, self._classes = Codes(), Codes(), Codes(), Codes()
        self.with_facts: set[tuple[int, int]] = set()  # pairs of a detector and facts
        self.given: set[str] = set()  # the amounts that rows have
        self.count, self.strays, self.without_speed = 0, 0, 0
        self._lane_numbers: dict[tuple, int] = {}
        self._time_texts: dict[tuple, int] = {}
        self._spill = file
        self._pieces: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by bucket: starts and sizes in it
        numbers = [("amounts", "f4", (len(self.amounts),)), ("traits", "f4", (len(self.traits),)), ("closed", "?")]
        self._type = np.dtype([*((name, "i4") for name in ("lane", "class", "facts", "time")), *numbers])

    def _find_detectors(self, head: Frame, is_closed: Bools) -> None:
        layer = self._layer
        self.layer_key = column_named(layer, self.join.layer_key or self.join.key, "join.layer_key")
        self._as_numbers = any(map(pd.api.types.is_numeric_dtype, (layer.table[self.layer_key], head.table[self._key])))
        keys = comparable_keys(layer.column(self.layer_key), self._as_numbers)
        self._closed_keys = set(keys[is_closed])
        rows = np.flatnonzero((keys != "") & ~is_closed)
        rows = rows[np.argsort(keys[rows], kind="stable")]
        marks = [keys[rows], *(cells.texts(layer.table[column])[rows] for column in self._own_columns)]
        self.detector_of_feature = np.full(len(layer), -1)
        self.detector_of_feature[rows] = detector = group_rows(*marks)
        first = np.unique(detector, return_index=True)[1]
        self.feature_of_detector, self._keys = rows[first], keys[rows[first]]
        self.detectors: list[list[str]] = np.column_stack(marks)[first].tolist()

    def _choose_columns(self, head: Frame, method: Method, sides: Sides) -> None:
        self._vehicles = [name.removesuffix("_flow") for name in amounts_of(method.fields) if name.endswith("_flow")]
        in_one_column = [
            Field("flow", "", 0, math.inf, per_period=True),
            Field("vehicle", kind="text", choices=tuple(self._vehicles)),
        ]
        declared = optional([*fields_of(method), *(in_one_column if self._vehicles else ())])
        blank = head.take(np.empty(0, np.int64))
        sample = head.take(np.arange(min(len(head), 1000)))
        sample = sample.replace(
            table=sample.table.assign(**dict.fromkeys([*self._own_columns, *self._spec.lookups], np.nan))
        )
        self._fields = fields = Fields(sample.replace(spec=self._spec), [*map(self._with_error_codes, declared)])
        fields.periods = None if self._times else self.periods
        self.amounts = amounts_of(method.fields)
        self._is_long = bool(self._vehicles) and fields.has("flow") and fields.has("vehicle")
        self._is_long &= not any(map(fields.has, self.amounts))
        names = {name: [name] if self._times else spellings(field) for name, field in fields.fields.items()}
        timed = [name for name, own in names.items() if fields.fields[name].per_period and fields.columns.keys() & own]
        self._counted = [name for name in self.amounts if name in timed or self._is_long]
        # Trains at other speeds have other maxima, so they stay apart.
        measured = [] if method.on_tracks else [name for name in timed if name not in (*self.amounts, "flow")]
        if not (self._counted or (measured and RUNNING in self.amounts)):
            wanted = "lwa" if RUNNING in self.amounts else self.amounts[0]
            advice = self._layer.advise(
                f"Its columns are {some(list(head.table), shown=30)}. Name one", f'columns = {{ {wanted} = "..." }}'
            )
            raise InputError(f"{self.file}: no column gives {wanted} or its like.\n{advice}")
        self._stems = [stem for stem, others in fields.other_bands.items() if set(measured) & set(others)]
        in_other_bands = {name for stem in self._stems for name in fields.other_bands[stem]}
        octaves = [f"{stem}_{hz}" for stem in self._stems for hz in OCTAVES_HZ]
        self.traits = [name for name in dict.fromkeys([*measured, *octaves]) if name not in in_other_bands]

        varying = {own for name in (*self._counted, *measured, "closed") for own in names[name]}
        varying |= {*spellings(fields.fields["flow"]), "vehicle"} if self._vehicles else set()
        follow = getattr(self._layer.spec, "follow", None)
        grouping = [text for text in (follow.column, follow.baseline) if isinstance(text, str)] if follow else []
        self.fact_columns = sides.table_columns(
            [*(text for name, text in fields.columns.items() if name not in varying), *grouping]
        )
        self.fact_columns = [column for column in self.fact_columns if column != self._key]
        for name in self.join.add_by or ():
            if not sides.table_columns([self._spec.columns.get(plain(name), name)]):
                column_named(blank, name, "join.add_by")
        named = [self._spec.columns.get(plain(name), name) for name in (*(self.join.add_by or ()), *KINDS)]
        adding = sides.table_columns([*named, *(fields.columns.get(name, "") for name in KINDS)])
        if times := time_columns(head, adding):
            raise InputError(
                f"{self.file}: join.add_by names {times[0]}, but times never add up. Name it in join.time."
            )
        sorting = sides.table_columns(fields.columns.get(name, "") for name in (*self._counted, *KINDS))
        self._other_columns = [column for column in head.table if column not in (self._key, *self._times, *adding)]
        self._class_columns = [column for column in adding if column in sorting]
        self._lane_columns = [column for column in adding if column not in sorting]

    def _with_error_codes(self, field: Field) -> Field:
        """Detectors write -1, 9999 and the like where they have nothing to say."""
        if self.is_road and field.name.endswith(("flow", "speed")):
            return dataclasses.replace(field, low=-math.inf, high=math.inf)
        return dataclasses.replace(field, kind="number") if field.kind == "count" else field

    def add(self, batch: Frame) -> None:
        frame, detector = self._matched(batch)
        if not len(frame):
            return
        amounts, traits = self._numbers(frame)
        rows = np.zeros(amounts.shape[:2], self._type)  # (row, period), or (row, 1) where rows have times
        rows["amounts"], rows["traits"] = amounts, traits
        rows["closed"] = (self._fields.read(frame, "closed") == 1)[:, None]
        lane, found = _combinations(frame, self._lane_columns, detector)
        rows["lane"] = np.array([self._lane_number(*each) for each in found])[lane, None]
        kind, found = _combinations(frame, self._class_columns)
        rows["class"] = self._classes.of(tuple(cells.text_of(cell).casefold() for cell in each) for each in found)[
            kind, None
        ]
        facts, found = _combinations(frame, self.fact_columns, detector)
        numbers = self.facts.of(
            json.dumps(dict(zip(self.fact_columns, map(_text, each[1:]), strict=True))) for each in found
        )
        self.with_facts |= {(each[0], number) for each, number in zip(found, numbers.tolist(), strict=True)}
        rows["facts"] = numbers[facts, None]
        if self._times:
            time, found = _combinations(frame, self._times)
            rows["time"] = np.array([self._time_number(each) for each in found])[time, None]
        else:  # the means of periods hold in each of their slots
            minutes = np.arange(0, DAY_MINUTES, slot_minutes(self.periods))
            rows = rows[:, period_at(minutes, self.periods)]
            rows["time"] = self.times.of(f"{minute // 60}:{minute % 60:02}" for minute in minutes)
        self._write(rows.ravel())

    def _matched(self, batch: Frame) -> tuple[Frame, Ints]:
        """A row for each detector that it belongs to, with that detector."""
        code, written = pd.factorize(batch.column(self._key), use_na_sentinel=False)
        keys = comparable_keys(pd.Series(np.asarray(written, object)), self._as_numbers)
        first = np.searchsorted(self._keys, keys)
        count = np.searchsorted(self._keys, keys, "right") - first
        self.strays += int(
            np.array([not n and key not in self._closed_keys for n, key in zip(count, keys, strict=True)], bool)[
                code
            ].sum()
        )
        detector = first[code]
        if (count != 1).any():
            row = np.repeat(np.arange(len(batch)), count[code])
            batch, detector = batch.take(row), detector[row] + place_in_group(row)
        own = {
            name: self._layer.table[name].to_numpy()[self.feature_of_detector[detector]] for name in self._own_columns
        }
        frame = batch.replace(table=batch.table.assign(**own), spec=self._spec, record=Record())
        if self._spec.where and len(frame):
            kept = rows_where(frame, self._spec.where)
            frame, detector = frame.take(kept), detector[kept]
        return add_lookups(frame), detector

    def _numbers(self, frame: Frame) -> tuple[Floats, Floats]:
        """Amounts and traits as (row, period, field). A row that tells nothing has NaN among its amounts."""
        fields, shape = self._fields, (len(frame), len(self._fields.periods_of_day))
        amounts, traits = np.zeros((*shape, len(self.amounts))), np.zeros((*shape, len(self.traits)))
        if self._is_long:
            flow, vehicle = fields.read(frame, "flow"), fields.read(frame, "vehicle")
            frame.refuse(vehicle == "", "have no vehicle", f"Give one of: {', '.join(self._vehicles)}.")
            read = {f"{name}_flow": flow * (vehicle == name)[:, None] for name in pd.unique(vehicle)}
        else:
            read = {name: fields.read(frame, name) for name in self._counted}
        self.given |= read.keys()
        is_empty = np.all([np.isnan(own) for own in read.values()], axis=0)
        for name, own in read.items():
            default = self._layer.spec.values.get(name, np.nan)
            own = np.where(np.isnan(own) & ~is_empty, default if isinstance(default, float) else np.nan, own)
            amounts[..., self.amounts.index(name)] = np.where(own < 0, np.nan, own)

        read = {}
        for stem in self._stems:
            octaves = fields.read_octaves(frame, stem)[0]
            read |= {f"{stem}_{hz}": octaves[..., band] for band, hz in enumerate(OCTAVES_HZ)}
        for index, name in enumerate(self.traits):
            own = read[name] if name in read else fields.read(frame, name)
            if name.endswith("speed"):
                unknown, vehicles = (own <= 0) | (own >= FASTEST_KMH), name.removesuffix("speed") + "flow"
                passing = (
                    amounts[..., self.amounts.index(vehicles)] if vehicles in self.amounts else amounts.sum(axis=2)
                )
                self.without_speed += int(np.sum(unknown & (passing > 0)))
                own = np.where(unknown, np.nan, own)
            traits[..., index] = own
        if not self._counted:
            amounts[..., 0] = np.where(np.isnan(traits).all(axis=2), np.nan, 1)
        return amounts, traits

    def _lane_number(self, detector: int, *lane: object) -> int:
        if (detector, *lane) not in self._lane_numbers:
            name = json.dumps([self.detectors[detector], [_text(cell).casefold() for cell in lane]])
            self._lane_numbers[detector, *lane] = self.lanes.of([name])[0]
        return self._lane_numbers[detector, *lane]

    def _time_number(self, time: tuple) -> int:
        if time not in self._time_texts:
            *dates, clock = map(_text, time)
            text = " ".join([*(date.removesuffix(" 00:00:00") for date in dates), clock])
            self._time_texts[time] = self.times.of([text])[0]
        return self._time_texts[time]

    def _write(self, rows: Table) -> None:
        bucket = (rows["lane"] % BUCKETS).astype(np.uint8)
        self.count += len(rows)
        start, sizes = self._spill.tell(), np.bincount(bucket) * self._type.itemsize
        self._spill.write(np.take(rows, np.argsort(bucket, kind="stable")).view(np.uint8).data)
        for number in np.flatnonzero(sizes).tolist():
            self._pieces[number].append((start, sizes[number]))
            start += sizes[number]

    def name_of(self, detector: int) -> str:
        return _text(self._layer.table[self.layer_key].iloc[self.feature_of_detector[detector]])

    def lane_in_words(self, number: int) -> str:
        (key, *_), lane = json.loads(self.lanes.all()[number])
        return ", ".join(
            f"{column} {cell}" for column, cell in zip([self._key, *self._lane_columns], [key, *lane], strict=True)
        )

    def repeat_error(self, row: np.void) -> InputError:
        which = self.lane_in_words(row["lane"])
        when = f' at {" and ".join(self._times)} "{self.times.all()[row["time"]]}"' * bool(self._times)
        adding = json.dumps([*(self.join.add_by or ()), "..."], ensure_ascii=False)
        return InputError(
            f"{self.file}: it has several rows for {which}{when}. Take out each repeat.\n"
            + self._layer.advise(
                f"Or name the column that tells them apart, among {some(self._other_columns, shown=12)},",
                f"add_by = {adding}  # inside join = {{ ... }}, for lanes, directions or classes",
                '# or, for a date beside the hour: time = ["date", "hour"]',
            )
        )

    def by_lanes(self, cells_a_lane: int, most: int) -> Iterator[tuple[Ints, Table]]:
        """Some lanes at a time, rising, with all their rows."""
        waiting, data = np.zeros(BUCKETS, bool), bytearray()
        for bucket in range(BUCKETS):
            waiting[bucket] = True
            for start, size in self._pieces[bucket]:
                self._spill.seek(start)
                data += self._spill.read(size)
            lanes = np.flatnonzero(waiting[np.arange(len(self.lanes)) % BUCKETS])
            if len(lanes) and (
                bucket == BUCKETS - 1 or max(len(data) / self._type.itemsize, len(lanes) * cells_a_lane) >= most
            ):
                yield lanes, np.frombuffer(data, self._type)
                waiting[:], data = False, bytearray()


def _combinations(frame: Frame, columns: list[str], *first: Ints) -> tuple[Ints, list[tuple]]:
    """Each row's number among the distinct combinations of these cells, and those, with None for an empty cell."""
    coded = [pd.factorize(frame.column(column)) for column in columns]
    group = group_rows(np.zeros(len(frame), np.int8), *first, *(codes for codes, _ in coded))
    rows = np.empty(group.max() + 1, np.int64)
    rows[group] = np.arange(len(frame))
    # Times become text all at once, which is far quicker than one by one.
    distinct = [own.astype(str) if isinstance(own, pd.DatetimeIndex) else own for _, own in coded]
    found = [
        np.append(np.asarray(own, object), np.full(1, None))[codes[rows]]
        for (codes, _), own in zip(coded, distinct, strict=True)
    ]
    return group, list(zip(*(own[rows].tolist() for own in first), *found, strict=True)) or [()]


def _text(cell: object) -> str:
    return "" if cell is None else cells.text_of(cell)
