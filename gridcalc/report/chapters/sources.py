"""The traffic and sound powers, as the calculation read them."""

import re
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
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model.stored_frames import read_frames
from gridcalc.report.document import GENERAL, LEVEL, MOST_ROWS, TEXT, Column, Table
from gridcalc.report.subject import Subject
from gridcalc.report.wording import capital, listed, quoted
from gridcalc.store.scene import read_index

PRINTED_WHOLE = 500  # sources of a layer
SYMBOLS = {"lwa": "LWA", "lwamax": "LWA,max", "lpa": "LpA", "lpamax": "LpA,max"}


def source_tables(subject: Subject) -> Iterator[Table | str]:
    """One for each layer and case. Cases in which a layer is the same share its table."""
    by_layer: dict[str, list[tuple[pd.DataFrame, list[str]]]] = defaultdict(list)
    for case, result in subject.results.items():
        frames = read_frames(result.files, read_index(result.files)["tables"], None)
        for number, layer in enumerate(result.summary["layers"]):
            if len(frames.sources[number]) and layer["name"] not in frames.silenced:
                rows, known = _given(*frames.source_fields(number)), by_layer[layer["name"]]
                if alike := [cases for other, cases in known if other.equals(rows)]:
                    alike[0].append(case)
                else:
                    known.append((rows, [case]))
    for name, variants in by_layer.items():
        for rows, cases in variants:
            where = " in all cases" if len(cases) == len(subject.cases) else f" in {listed(map(quoted, cases))}"
            yield Table(
                f"The sources of {quoted(name)}" + where * bool(subject.cases),
                f"Sources {name}" + f" {cases[0]}" * (cases[0] != subject.name),
                [Column(title, rows[title], _format(title, rows[title])) for title in rows],
                most_rows=PRINTED_WHOLE if len(rows) <= PRINTED_WHOLE else MOST_ROWS,
            )
        if absent := [case for case in subject.results if not any(case in cases for _, cases in variants)]:
            yield f"{quoted(name)} has no sources in {listed(map(quoted, absent))}."


def _format(title: str, cells: pd.Series) -> str:
    if not pd.api.types.is_numeric_dtype(cells):
        return TEXT
    return LEVEL if title.endswith(("(dB)", "(dB/m)", "(dB/m²)")) else GENERAL


def _given(frame: Frame, fields: Fields) -> pd.DataFrame:
    columns, units = {"Source": fields.ids(frame)}, _power_units(frame, fields)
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
    return pd.DataFrame(columns | _alterations(frame, fields))


def _alterations(frame: Frame, fields: Fields) -> dict[str, np.ndarray]:
    """What a case or a calibration does to the sound power, where no other column shows it."""
    gain_db, factor = np.zeros(len(frame)), np.ones(len(frame))
    for rows, alteration in frame.altered_rows():
        gain_db[rows] += alteration.gain_db
        factor[rows] *= alteration.traffic_factor
    has_factor = (factor != 1).any() and not any(map(is_traffic, fields.fields.values()))
    return ({"Gain (dB)": gain_db} if gain_db.any() else {}) | ({"Power factor": factor} if has_factor else {})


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
    if periods and (field.kind == "count" or _differs_by_period(fields, field, values)):
        return {_title(field, name): values[:, number] for number, name in enumerate(periods)}
    return {_title(field): values[:, 0]}


def _differs_by_period(fields: Fields, field: Field, values: np.ndarray) -> bool:
    is_given = any(f"{field.name}_{period}" in fields.given for period in ("day", "evening", "night"))
    return is_given or not np.allclose(values, values[:, :1], equal_nan=True)


def _readable(field: Field, values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, "yes", "no") if field.kind == "switch" else values


def _title(field: Field, period: str = "") -> str:
    name = SYMBOLS.get(field.name) or capital(re.sub(r"\br\b", "R", field.name.replace("_", " ")))
    unit = "veh/h" if field.name.endswith("flow") else field.unit
    return name + f", {period}" * bool(period) + f" ({unit})" * bool(unit)
