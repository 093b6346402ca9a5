"""From tile records to a table of points or façades."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.arrays import Floats
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.engine.levels import Status
from gridcalc.inputs.uses import by_id, point_names
from gridcalc.model import Model
from gridcalc.store.records import (
    BY_HOUR,
    ERROR_PREFIX,
    SAMPLING_ERROR,
    SHARE_PREFIX,
    Record,
    levels_of,
    require_record,
)
from gridcalc.store.storage import Storage
from gridcalc.store.tables import write_facades, write_points
from gridcalc.tiles.plan import Kind, Plan


def gather_table(model: Model, plan: Plan, kind: Kind, records: Storage) -> pd.DataFrame:
    receivers, ids = plan.loose[kind]
    first = ("ground_elevation", *model.indicators, SAMPLING_ERROR)
    columns = {name: np.full(len(receivers), np.nan) for name in first}
    status, sees_source = np.zeros(len(receivers), np.uint8), np.zeros(len(receivers), bool)
    for tile in plan.tiles:
        if tile.kind == kind:
            record = require_record(records, tile.record_key)
            status[tile.rows], sees_source[tile.rows] = record["status"], record["sees_source"]
            for name, values in _columns(model, record).items():
                if name not in columns:
                    columns[name] = np.full(len(receivers), np.nan)
                columns[name][tile.rows] = values
    places = {"x": receivers.x.round(6), "y": receivers.y.round(6), "height": receivers.height_m}
    rounded = {name: values.round(2) + 0.0 for name, values in columns.items()}  # adding 0 clears the sign of -0
    meanings = np.array(["", *(member.name.lower() for member in Status)], object)
    label = "id" if kind == "points" else "building"
    facts = {"sees_source": sees_source, "status": meanings[status]}
    return pd.DataFrame({label: [str(name) for name in ids], **places, **rounded, **facts})


def write_table(model: Model, kind: Kind, table: pd.DataFrame, folder: Path) -> None:
    """With the points' names or the buildings' addresses, if they have any."""
    inputs, buildings = model.inputs, model.inputs.site.buildings
    calibrated = calibration_in_short(inputs.calibration)
    if kind == "points":
        table = _labelled(table, "id", "name", point_names(inputs.frames.by_role["points"]))
        write_points(folder, table, inputs.crs, calibrated)
    else:
        table = _labelled(table, "building", "address", by_id(buildings.ids, buildings.names))
        write_facades(folder, table, inputs.crs, model.indicators, calibrated)


def _labelled(table: pd.DataFrame, key: str, column: str, names: pd.Series) -> pd.DataFrame:
    return table.assign(**{column: names.reindex(table[key], fill_value="").to_numpy()}) if len(names) else table


def gather_errors(model: Model, plan: Plan, kind: Kind, records: Storage) -> dict[str, Floats]:
    """By indicator, the sampling errors in dB as (receiver, layer)."""
    shape = len(plan.loose[kind][0]), len(model.inputs.layers)
    errors_db = {name: np.zeros(shape) for name in model.indicators}
    for tile in plan.tiles:
        if tile.kind == kind:
            record = require_record(records, tile.record_key)
            for name, array in errors_db.items():
                # A record that a case has reused knows nothing of the layers that the case adds.
                if (own := record.get(ERROR_PREFIX + name)) is not None:
                    array[tile.rows, : own.shape[1]] = own
    return errors_db


def _columns(model: Model, record: Record) -> dict[str, np.ndarray]:
    levels = levels_of(record)
    columns = {"ground_elevation": record["ground_m"]} | {name: levels[name][:, -1] for name in model.indicators}
    columns[SAMPLING_ERROR] = record[SAMPLING_ERROR]
    layers, shared = model.shares
    for name in shared:
        columns |= {
            f"{name}_{layer}": values for layer, values in zip(layers, record[SHARE_PREFIX + name].T, strict=True)
        }
    if model.project.output.by_order:
        orders = range(model.highest_order + 1)
        columns |= {f"{name}_order_{k}": levels[name][:, k] for name in model.indicators for k in orders}
    if BY_HOUR in record:
        columns |= {f"laeq_hour_{hour}": values for hour, values in enumerate(record[BY_HOUR].T)}
    if model.project.output.bands:
        columns |= {f"l_{hz}": values for hz, values in zip(OCTAVES_HZ, record["bands_db"].T, strict=True)}
        if "thirds_db" in record:
            columns |= {f"l3_{hz}": values for hz, values in zip(THIRDS_HZ, record["thirds_db"].T, strict=True)}
    return columns
