"""The tables in map.scene, on which a case's edits are made."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs.frame import Alteration, Frame
from gridcalc.inputs.frames import Frames
from gridcalc.inputs.record import Record
from gridcalc.inputs.sources.layer import method_of
from gridcalc.inputs.sources.repeats import with_only
from gridcalc.inputs.tables.names import needed_columns
from gridcalc.project import Project
from gridcalc.project.layers import Layer, SourceLayer
from gridcalc.project.model import Periods
from gridcalc.store.formats.scene import SceneTable, SceneTables
from gridcalc.store.scene import read_arrays, read_table, write_arrays, write_table
from gridcalc.store.storage import Files


def write_frames(folder: Path, frames: Frames, project: Project, crs: str | None) -> SceneTables:
    """Returns what the index must hold. No edit of the viewer rebuilds the buildings, unless some of them radiate."""
    roles = [name for name, entry in SITE_LAYERS.items() if entry.follows_buildings]
    roles += ["points", "facades.area", *["buildings"] * any(method_of(spec).is_shell for spec in project.sources)]
    return {
        "sources": [_write(folder, f"tables/{number}", frame, crs) for number, frame in enumerate(frames.sources)],
        "by_role": {r: _write(folder, f"tables/{r}", frames.by_role[r], crs) for r in roles if r in frames.by_role},
        "periods": frames.periods.model_dump() if frames.periods else None,
        "silenced": sorted(frames.silenced),
    }


def read_frames(files: Files, entry: SceneTables, crs: CRS | None) -> Frames:
    return Frames(
        [_read(files, f"tables/{number}", facts, crs) for number, facts in enumerate(entry["sources"])],
        {role: _read(files, f"tables/{role}", facts, crs) for role, facts in entry["by_role"].items()},
        Periods.model_validate(entry["periods"], extra="ignore") if entry["periods"] else None,
        frozenset(entry["silenced"]),
    )


def _write(folder: Path, part: str, frame: Frame, crs: str | None) -> SceneTable:
    """Only the columns that were read: others may hold anything, such as the names of owners."""
    frame = with_only(frame, needed_columns(frame))
    shapes = np.where(shapely.is_missing(frame.geometry), shapely.Point(), frame.geometry)
    named = {"geometry": shapes, "labels": frame.labels, "altered": frame.altered}
    arrays = {name: array for name, array in named.items() if array is not None}
    for number, (_, column) in enumerate(frame.table.items()):
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype != object
        arrays[str(number)] = column.to_numpy() if is_plain else column.to_numpy(object, na_value=None)
    write_arrays(folder, part, arrays, crs)
    if frame.first_labels is not None:
        write_arrays(folder, f"{part}/lines", {"first_labels": frame.first_labels})
    if frame.samples is not None:
        write_table(folder, f"{part}/samples", frame.samples)
    return {
        "role": frame.role,
        "file": frame.file,
        "noun": frame.noun,
        "decimal": frame.decimal,
        "samples": frame.samples is not None,
        "lines": frame.first_labels is not None,
        "spec": frame.spec.model_dump(mode="json", exclude_unset=True),
        "is_from_format_1": frame.is_from_format_1,
        "decimals": frame.decimals,
        "columns": list(map(str, frame.table.columns)),
        "alterations": [
            {
                "values": each.values,
                "traffic_factor": each.traffic_factor,
                "gain_db": each.gain_db,
                "is_new": each.is_new,
            }
            for each in frame.alterations
        ],
        "train_types": None
        if frame.train_types is None
        else _write(folder, f"{part}/train_types", frame.train_types, None),
    }


def _read(files: Files, part: str, entry: SceneTable, crs: CRS | None) -> Frame:
    arrays = read_arrays(files, part) | (read_arrays(files, f"{part}/lines") if entry.get("lines") else {})
    columns = {name: arrays[str(number)] for number, name in enumerate(entry["columns"])}
    train_types = entry["train_types"]
    return Frame(
        spec=(SourceLayer if entry["role"] == "sources" else Layer).model_validate(entry["spec"], extra="ignore"),
        role=entry["role"],
        file=entry["file"],
        noun=entry["noun"],
        record=Record(),
        table=pd.DataFrame(columns, index=range(len(arrays["geometry"]))),
        geometry=arrays["geometry"],
        crs=crs,
        labels=arrays["labels"],
        first_labels=arrays.get("first_labels"),
        altered=arrays.get("altered"),
        alterations=tuple(
            Alteration(each["values"], each["traffic_factor"], each["gain_db"], each["is_new"])
            for each in entry["alterations"]
        ),
        decimal=entry["decimal"],
        decimals=entry["decimals"],
        is_from_format_1=entry["is_from_format_1"],
        train_types=_read(files, f"{part}/train_types", train_types, None) if train_types else None,
        samples=read_table(files, f"{part}/samples") if entry.get("samples") else None,
    )
