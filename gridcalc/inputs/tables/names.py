"""Which column serves which field."""

import re
from collections.abc import Sequence

from gridcalc.acoustics.periods import LDEN_PENALTY_DB
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.project.text import suggest

PERIOD_NAMES = tuple(LDEN_PENALTY_DB)
COORDINATES = ("x", "y", "z", "wkt")
DBF_LETTERS = 10


def spellings(field: Field) -> list[str]:
    return [field.name, *(f"{field.name}_{period}" for period in PERIOD_NAMES if field.per_period)]


def match_columns(frame: Frame, fields: Sequence[Field]) -> dict[str, str]:
    """For each field that has one, with or without a period: its column, or its expression."""
    names = [name for field in fields for name in spellings(field)]
    values = [*frame.spec.values, *(name for alteration in frame.alterations for name in alteration.values)]
    for key, table in (("columns", list(frame.spec.columns)), ("values", values)):
        for name in table:
            if name not in names and not (key == "columns" and name in COORDINATES):
                advice = _known_vehicles(name, names) or suggest(name, names, "fields")
                raise InputError(f"{frame.file}: {key}.{name} is not a field of these {frame.things}. {advice}")

    matched = {name: text for name, text in frame.spec.columns.items() if name in names}
    mentioned = " ".join([*frame.spec.columns.values(), *(lookup.column for lookup in frame.spec.lookups.values())])
    spoken_for = {plain(word) for word in (*re.findall(r"\w+", mentioned), *frame.spec.columns.values())}
    present = {plain(column) for column in frame.table.columns}
    own = {name: column for name in names if name in present - set(matched) and (column := frame.find_field(name))}
    # A ten-letter name that is mapped to a longer field was cut from it, and is not the shorter field that it spells.
    cut_from = {plain(text) for name, text in matched.items() if plain(text) == name[:DBF_LETTERS]}
    matched |= {name: column for name, column in own.items() if name not in cut_from}
    free = [column for column in frame.table.columns if plain(column) not in spoken_for]
    matched |= _cut_columns(frame, free, names, matched)
    _warn_of_near_misses(frame, [column for column in free if column not in matched.values()], names, matched)
    return matched


def _known_vehicles(name: str, names: list[str]) -> str:
    """A sentence that lists them, if the name is that of an unknown vehicle's flow."""
    vehicles = [other.removesuffix("_flow") for other in names if other.endswith("_flow")]
    flow = re.fullmatch(r"(?!daily|hourly|total)(.+)_flow(_\w+)?", name)
    return f"The known vehicles are: {', '.join(vehicles)}." if vehicles and flow and flow[1] not in vehicles else ""


def _cut_columns(frame: Frame, columns: list[str], names: list[str], taken: dict[str, str]) -> dict[str, str]:
    """A shapefile keeps ten letters of a name, and numbers those that then clash: light_flow, light_fl_1."""
    long_names = [name for name in names if len(name) > DBF_LETTERS and name not in taken]
    numbered = {
        column: fits
        for column in columns
        if len(column) == DBF_LETTERS and (stem := re.fullmatch(r"(.{8})_\d|(.{7,8})_?\d\d", plain(column)))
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
        if not fits or (plain(column) in names and not re.search(r"(?i)\.(shp|dbf)\b", frame.file)):
            continue
        name = min(fits, key=len)
        if all(other.startswith(name) for other in fits):
            matched[name] = column
            outcome = f"It is read as {name}"
        elif plain(column) in names:
            outcome = f"It may be {some(fits)}, but is read as {plain(column)}"
        else:
            outcome = f"It may be {some(fits)}, and is not read as any of them"
        frame.record.warn(
            f"{frame.file}: the column {column} seems cut to ten letters. {outcome}. "
            f'To settle it, set columns = {{ {name} = "{column}" }}.'
        )
    return matched


def _warn_of_near_misses(frame: Frame, columns: list[str], names: list[str], matched: dict[str, str]) -> None:
    def bare(name: str) -> str:
        return re.sub(r"[\W_]|hz", "", plain(name))

    wanted = {bare(name): name for name in names if name not in matched and name != "id"}
    for column in columns:
        if name := wanted.get(bare(column)):
            frame.record.warn(
                f"{frame.file}: the column {column} is not read. "
                f'If it is {name}, set columns = {{ {name} = "{column}" }}.'
            )
        elif plain(column) not in names and (known := _known_vehicles(plain(column), names)):
            frame.record.warn(f"{frame.file}: the column {column} is not read. {known}")
        elif "lw_63" in names and re.match(r"lw_\d", plain(column)) and plain(column) not in names:
            frame.record.warn(
                f"{frame.file}: the column {column} is not read. Sound power comes in the octaves lw_63 to lw_8000, "
                "which may end in _day, _evening or _night."
            )
