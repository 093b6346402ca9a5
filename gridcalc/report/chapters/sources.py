"""The traffic and sound powers, as the calculation read them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from gridcalc.assess.treatments.stated import power_units
from gridcalc.emission import power
from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model.stored_frames import read_frames
from gridcalc.report.document import GENERAL, LEVEL, TEXT, Column, Table
from gridcalc.report.subject import Subject
from gridcalc.report.wording import capital, quoted
from gridcalc.store.scene import read_index

CASE, SOURCE = "Case", "Source"
MOST_ROWS = 15
SYMBOLS = {"lwa": "LWA", "lwamax": "LWA,max", "lpa": "LpA", "lpamax": "LpA,max"}


def source_tables(subject: Subject) -> Iterator[Table]:
    """One for each layer."""
    by_layer = defaultdict(list)
    for case, result in subject.results.items():
        frames = read_frames(result.files, read_index(result.files)["tables"], None)
        for number, layer in enumerate(result.summary["layers"]):
            if len(frames.sources[number]):
                by_layer[layer["name"]].append((case, _given(*frames.source_fields(number))))
    for name, parts in by_layer.items():
        yield _table(name, parts, subject.name)


def _table(layer: str, parts: list[tuple[str, pd.DataFrame]], base: str) -> Table:
    rows = pd.concat([part.assign(**{CASE: case}) for case, part in parts], ignore_index=True)
    hashes, is_first = pd.util.hash_pandas_object(rows.drop(columns=CASE), index=False), rows[CASE] == base
    rows = rows[is_first | ~hashes.isin(hashes[is_first])]
    differs = bool((rows[CASE] != base).any())
    titles = [*[CASE] * differs, *rows.columns.drop(CASE)]
    return Table(
        f"The sources of {quoted(layer)}, as they were given",
        f"Sources {layer}",
        [Column(title, rows[title], _format(title, rows[title])) for title in titles],
        f"A case lists only the sources that differ from those of {quoted(base)}, before any gain in dB." * differs,
        most_rows=MOST_ROWS,
        keys=1 + differs,
    )


def _format(title: str, cells: pd.Series) -> str:
    if not pd.api.types.is_numeric_dtype(cells):
        return TEXT
    return LEVEL if title.endswith(("(dB)", "(dB/m)", "(dB/m²)")) else GENERAL


def _given(frame: Frame, fields: Fields) -> pd.DataFrame:
    columns, units = {SOURCE: fields.ids(frame)}, _power_units(frame, fields)
    for field in fields.fields.values():
        if field.name != "id" and fields.has(field.name):
            values = fields.read(frame, field.name)
            if field.kind == "level":
                values = np.where(np.isinf(values), np.nan, values)  # silence
            if field.name not in units:
                columns |= _by_period(fields, field, values)
            for unit in pd.unique(own := units.get(field.name, np.empty(0))):
                in_unit = np.where((own == unit)[:, None], values, np.nan)
                if not np.isnan(in_unit).all():
                    columns |= _by_period(fields, replace(field, unit=unit), in_unit)
    return pd.DataFrame(columns)


def _power_units(frame: Frame, fields: Fields) -> dict[str, np.ndarray]:
    """By field, the unit in each row."""
    if "total_power" not in fields.fields:
        return {}
    values = {name: fields.read(frame, name) for name in ("total_power", "movements", "event_length")}
    unit, maximum_unit = power_units(values | {"dimension": shapely.get_dimensions(frame.geometry)})
    return dict.fromkeys(power.POWER, unit) | dict.fromkeys(power.MAX_POWER, maximum_unit)


def _by_period(fields: Fields, field: Field, values: np.ndarray) -> dict[str, np.ndarray]:
    periods = [period.name for period in fields.periods.of_day()] if fields.periods else []
    if values.ndim == 1:
        return {_title(field): _readable(field, values)}
    if periods and (field.kind == "count" or _differs_by_period(fields, field)):
        return {_title(field, name): values[:, number] for number, name in enumerate(periods)}
    return {_title(field): values[:, 0]}


def _differs_by_period(fields: Fields, field: Field) -> bool:
    return "hourly" in fields.columns.get(field.name, "") or any(
        f"{field.name}_{period}" in fields.given for period in ("day", "evening", "night")
    )


def _readable(field: Field, values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, "yes", "no") if field.kind == "switch" else values


def _title(field: Field, period: str = "") -> str:
    name = SYMBOLS.get(field.name) or capital(field.name.replace("_", " "))
    return name + f", {period}" * bool(period) + f" ({field.unit})" * bool(field.unit)
