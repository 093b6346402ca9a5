"""Which column serves which field."""

import re
from collections.abc import Collection, Sequence

from gridcalc.catalogue.indicators import PERIODS
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables.bands import is_octave, match_headers
from gridcalc.inputs.tables.unread import in_brackets, is_own_unit, refuse_unread
from gridcalc.project.text import suggest

PERIOD_NAMES = tuple(PERIODS)
COORDINATES = ("x", "y", "z", "wkt")
DBF_LETTERS = 10


def spellings(field: Field) -> list[str]:
    return [field.name, *(f"{field.name}_{period}" for period in PERIOD_NAMES if field.per_period)]


def match_columns(frame: Frame, fields: Sequence[Field], other_bands: Collection[str] = ()) -> dict[str, str]:
    """For each field that has one, with or without a period: its column, or its expression.

    `other_bands` names those of the fields that stand in for octaves.
    """
    by_name = {name: field for field in fields for name in spellings(field)}
    _refuse_unknown_keys(frame, list(by_name))
    matched = {name: text for name, text in frame.spec.columns.items() if name in by_name}
    ignored, spoken_for = {plain(column) for column in frame.spec.ignore}, _spoken_for(frame)
    present = [column for column in frame.table.columns if plain(column) not in ignored]
    free = [column for column in present if plain(column) not in spoken_for]
    headers = {} if frame.is_from_format_1 else _by_header(frame, free, by_name)

    # A ten-letter name that is mapped to a longer field was cut from it, and is not the shorter field that it spells.
    cut_from = {plain(text) for name, text in matched.items() if plain(text) == name[:DBF_LETTERS]}
    # Other bands go by their headers alone, as an expression that names one has counted it already.
    named = {plain(column) for column in present if column not in headers} - {*matched, *cut_from}
    named -= {name for name in spoken_for & by_name.keys() if by_name[name].is_ingredient}
    own = [name for name, field in by_name.items() if name in named and field.name not in other_bands]
    matched |= {name: column for name in own if (column := frame.find_field(name))}
    for column, name in headers.items():
        if name not in frame.spec.columns and matched.setdefault(name, column) != column:
            raise InputError(
                f"{frame.file}: the columns {matched[name]} and {column} could both be {name}.\n"
                + frame.advise("Rename one, or choose", f'columns = {{ {name} = "{column}" }}')
            )
    may_be_cut = [name for name, field in by_name.items() if field.name not in other_bands or is_octave(name)]
    matched |= _cut_columns(frame, [column for column in free if column not in headers], may_be_cut, matched)

    taken = {*matched.values(), *headers}
    frame.needed.update(taken)
    unread = [column for column in free if column not in taken and plain(column) not in matched]
    stated = [*frame.spec.values, *(name for alteration in frame.alterations for name in alteration.values)]
    given = {"", *(by_name[name].name for name in (*matched, *stated))}
    by_name = {name: field for name, field in by_name.items() if field.needs in given}
    matched = {name: text for name, text in matched.items() if name in by_name or name in frame.spec.columns}
    if not frame.is_from_format_1:
        refuse_unread(frame, unread, by_name, matched)
    for column in unread:
        if known := _known_vehicles(plain(column), list(by_name)):
            frame.record.warn(f"{frame.file}: the column {column} is not read. {known}")
    return matched


def needed_columns(frame: Frame) -> list[str]:
    """Of a layer that has been read: those from which it can be built again."""
    spoken_for = _spoken_for(frame)
    return [column for column in frame.table if column in frame.needed or plain(column) in spoken_for]


def _refuse_unknown_keys(frame: Frame, names: list[str]) -> None:
    values = [*frame.spec.values, *(name for alteration in frame.alterations for name in alteration.values)]
    for key, table in (("columns", list(frame.spec.columns)), ("values", values)):
        for name in table:
            if name not in names and not (key == "columns" and name in COORDINATES):
                advice = _known_vehicles(name, names) or suggest(name, names, "fields")
                raise InputError(f"{frame.file}: {key}.{name} is not a field of these {frame.things}. {advice}")


def _spoken_for(frame: Frame) -> set[str]:
    """The columns that the project names."""
    spec = frame.spec
    texts = [*spec.columns.values(), *(lookup.column for lookup in spec.lookups.values())]
    words = re.findall(r'"([^"]*)"|\b([^\W\d]\w*)', " ".join(texts))
    keys = [spec.join.layer_key or spec.join.key, *(spec.join.add_by or ())] if spec.join else []
    return {plain(name) for name in (*texts, *keys, *(quoted or word for quoted, word in words))}


def _by_header(frame: Frame, columns: list[str], fields: dict[str, Field]) -> dict[str, str]:
    """By column: the field of each that names a band, a field with its own unit in brackets, or TRAINTYPE."""
    headers = match_headers(columns, fields)
    # In a shapefile of octaves, roof_r_100 is what remains of roof_r_1000.
    octaves = {name[:DBF_LETTERS] for name, field in fields.items() if name == field.name and is_octave(name)}
    thirds = [column for column in headers if not is_octave(column)]
    if _is_dbf(frame) and all(plain(column) in octaves for column in thirds):
        headers = {column: name for column, name in headers.items() if column not in thirds}
    for column in columns:
        if plain(column) == "traintype" and "train_type" in fields and not frame.find("train_type"):
            headers[column] = "train_type"
        before, unit = in_brackets(column)
        if unit and plain(column) not in fields and (field := fields.get(plain(before))) and is_own_unit(unit, field):
            headers.setdefault(column, plain(before))
    return headers


def _is_dbf(frame: Frame) -> bool:
    return bool(re.search(r"(?i)\.(shp|dbf)\b", frame.file))


def _known_vehicles(name: str, names: list[str]) -> str:
    """A sentence that lists them, if the name is that of an unknown vehicle's flow."""
    vehicles = [other.removesuffix("_flow") for other in names if other.endswith("_flow")]
    flow = re.fullmatch(r"(?!daily|hourly|total)(.+)_flow(_\w+)?", name)
    return f"The known vehicles are: {', '.join(vehicles)}." if vehicles and flow and flow[1] not in vehicles else ""


def _cut_columns(frame: Frame, columns: list[str], names: list[str], taken: dict[str, str]) -> dict[str, str]:
    """A shapefile keeps ten letters of a name, and numbers those that then clash: light_flow, light_fl_1."""
    long_names = [name for name in names if len(name) > DBF_LETTERS and name not in taken]
    beginnings = {name[:DBF_LETTERS] for name in names}
    numbered = {
        column: fits
        for column in columns
        if len(column) == DBF_LETTERS and plain(column) not in beginnings
        if (stem := re.fullmatch(r"(.{8})_\d|(.{7,8})_?\d\d", plain(column)))
        if (fits := [name for name in long_names if name.startswith(stem[1] or stem[2])])
        if any(frame.find(name[:DBF_LETTERS]) not in (None, column) for name in fits)
    }
    if numbered:
        column, fits = next(iter(numbered.items()))
        clashing = [other for other in columns if other in numbered or plain(other) == fits[0][:DBF_LETTERS]]
        raise InputError(
            f"{frame.file}: the columns {some(clashing, shown=20)} were cut to ten letters, as a shapefile does, so "
            f"their fields cannot be told apart. They may be {some(fits, shown=9)}.\n"
            + frame.advise("Name the field of each", f'columns = {{ {fits[-1]} = "{column}" }}')
        )
    matched = {}
    for column in columns:
        fits = [name for name in long_names if name[:DBF_LETTERS] == plain(column)]
        if not fits or (plain(column) in names and not _is_dbf(frame)):
            continue
        name = min(fits, key=len)
        if all(other.startswith(name) for other in fits):
            matched[name] = column
            outcome = f"It is read as {name}"
        elif plain(column) in names:
            outcome = f"It may be {some(fits)}, but is read as {plain(column)}"
        elif frame.is_from_format_1:
            continue
        else:
            lines = f'columns = {{ {name} = "{column}" }}', f'# or, if it is no field: ignore = ["{column}"]'
            raise InputError(
                f"{frame.file}: the column {column} seems cut to ten letters. It may be {some(fits)}.\n"
                + frame.advise("Say which", *lines)
            )
        frame.record.warn(
            f"{frame.file}: the column {column} seems cut to ten letters. {outcome}. "
            f'To settle it, set columns = {{ {name} = "{column}" }}.'
        )
    return matched
