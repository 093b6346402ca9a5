"""Rows of one source add up only where they are different things, such as train types or lanes."""

import json
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Texts
from gridcalc.emission.method import Method
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.expressions import evaluate
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import column_named, comparable_keys
from gridcalc.inputs.tables.names import needed_columns

KINDS = ("train_type", "vehicle")
_ROW_NUMBERS = ("fid", "ogc_fid", "objectid")
_VARIANT = "variant of the row"
_TIME = re.compile(
    r"(\w+_)?(?<!per_)(year|yr|annee|année|jahr|month|date|datum|datetime|time|timestamp|hour|heure|stunde)(_\w+)?"
    r"|(week)?day|period|interval"
)
_YEAR = re.compile(r"199\d|20[0-5]\d")


def refuse_joined_repeats(frame: Frame) -> None:
    """Of a layer as it was read and filtered, whose features are still whole."""
    join = frame.spec.join
    if not join or frame.is_from_format_1:
        return
    named = [name for name in join.add_by or () if plain(name) not in frame.spec.columns]
    if times := time_columns(frame, [column_named(frame, name, "join.add_by") for name in named]):
        raise InputError(
            f"{frame.file}: join.add_by names {times[0]}, but the rows of several times never add up.\n"
            + _keep_one(frame, times[0])
        )
    if not repeats(frame.labels).any():
        return
    group = group_rows(frame.labels, *_keys(frame, KINDS if join.add_by is None else join.add_by))
    if not (again := repeats(group)).any():
        return
    first = frame.take(group == group[np.argmax(again)])
    differing = [column for column in frame.table if len(set(cells.texts(first.table[column]))) > 1]
    cause = f"have several rows in {join.path.name}"
    if not differing:
        frame.fail(again, cause, f"The first has {len(first)} identical rows. Take out each repeat.")
    remedy = f"The first has {len(first):,} rows, which differ in {some(differing, shown=6)}."
    if times := time_columns(first, differing):
        frame.fail(again, cause, f"{remedy} The rows of several times never add up.\n{_keep_one(first, times[0])}")
    likeliest = min(differing, key=lambda column: len(set(cells.texts(frame.table[column]))))
    columns = json.dumps([*(join.add_by or ()), likeliest], ensure_ascii=False)
    adding = "Keep one for each. Or, if they are lanes, directions or trains that add, name the column that says so"
    frame.fail(again, cause, f"{remedy}\n" + frame.advise(adding, f"add_by = {columns}  # inside join = {{ ... }}"))


def without_duplicates(frame: Frame, fields: Fields, method: Method) -> Frame:
    """Equal machines add up, so only a repeated id shows that one was copied by mistake."""
    shapes = shape_keys(frame.geometry)
    if not repeats(shapes).any():
        return frame
    columns = _cells(frame)
    altered = [rows for rows, _ in frame.altered_rows()]  # what a case adds has no cells to tell it apart
    is_feature = ~repeats(shapes, frame.labels)  # and not a further row of its join
    again: Bools = repeats(shapes, *columns, *altered) & is_feature
    ids = fields.read(frame, "id") if "id" in fields.columns else np.full(len(frame), "", object)
    named = ids != ""
    if not frame.is_from_format_1:
        has_traffic = any(map(is_traffic, method.fields))
        keys = shapes, *altered, *_keys(frame, KINDS), *[ids] * (not has_traffic)
        for column in time_columns(
            frame, [column for column in frame.table if column not in frame.spec.ignore], needed_columns(frame)
        ):
            other_time = repeats(*keys) & ~repeats(*keys, cells.texts(frame.table[column])) & is_feature
            if other_time.any():
                remedy = f"The rows of several times never add up.\n{_keep_one(frame, column)}"
                frame.fail(other_time, f"repeat an earlier one for another {column}", remedy)
        # Trains of several types may share a line and its id.
        same_road = repeats(shapes, ids, *altered) & named & ~again & is_feature & (not method.on_tracks)
        frame.refuse(
            (again & ~named | same_road) & has_traffic,
            "repeat an earlier one, with the same line and no id of their own",
            "Take out each repeat. If they are lanes or directions that add, give each its own id.",
        )
    frame.repair(again & ~named, "duplicate", "kept and added up, as they have no id to show them copies")
    copies = np.isin(group := group_rows(shapes, frame.labels), group[again & named])
    return frame.leave_out(copies, "duplicate", "counted once, as shape, id and all columns are the same")


def with_only(frame: Frame, columns: list[str]) -> Frame:
    """Rows of one shape that other columns told apart still differ, by a number that says nothing else."""
    table = frame.table[columns]
    if frame.role == "sources" and len(columns) < frame.table.shape[1] and repeats(shape_keys(frame.geometry)).any():
        table = table.assign(**{_VARIANT: group_rows(np.zeros(len(frame)), *_cells(frame))})
    return frame.replace(table=table, decimals={name: mark for name, mark in frame.decimals.items() if name in table})


def _cells(frame: Frame) -> list[Texts]:
    return [cells.texts(frame.table[name]) for name in frame.table if name.lower() not in _ROW_NUMBERS]


def _keys(frame: Frame, names: tuple[str, ...] | list[str]) -> list[Texts]:
    """Of those fields or columns that the layer has."""
    keys = []
    for name in names:
        text = frame.spec.columns.get(plain(name))
        written = [text] if text else [name, name.replace("_", "")]
        if column := next(filter(None, map(frame.find, [*written, *(each[:10] for each in written)])), None):
            keys.append(comparable_keys(frame.column(column), True))
        elif text:
            keys.append(comparable_keys(pd.Series(evaluate(frame, f"columns.{name}", text)), True))
    return keys


def time_columns(frame: Frame, columns: list[str], read: Collection[str] = ()) -> list[str]:
    """`read` are the columns that give fields."""

    def holds_times(column: str) -> bool:
        first = cells.texts(frame.table[column].head(1))
        return any(re.match(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?:\d\d", text) for text in first)

    def holds_years(column: str) -> bool:
        """In any language. A count or the number of a road or a train may look the same."""
        is_other = column in read or re.search(r"flow|id|key|n[or]\b|num|code|train|vehicle", plain(column))
        return not is_other and all(map(_YEAR.fullmatch, cells.distinct(frame.table[column])[1][:-1] or [""]))

    return [
        column for column in columns if _TIME.fullmatch(plain(column)) or holds_times(column) or holds_years(column)
    ]


def _keep_one(frame: Frame, column: str) -> str:
    last = cells.texts(frame.table[column])[-1].replace("'", "''")
    condition = json.dumps(f"{cells.in_expression(column)} = '{last}'", ensure_ascii=False)
    return frame.advise("Name the time of day in join.time to average them, or keep one", f"where = {condition}")
