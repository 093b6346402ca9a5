"""What buildings and points are used for, and what they are called. None of it moves a level."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Ints, Texts
from gridcalc.inputs import buildings, points
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project import Project
from gridcalc.scene.site import Buildings


def uses_of(frame: Frame, project: Project) -> dict[str, np.ndarray]:
    """By row of [buildings], as arrays of `Buildings`: the addresses, and the storeys where façade points need them."""
    if frame.role != "buildings" or frame.is_from_format_1:
        return {}
    frame, fields = _quietly(frame)
    arrays = {"names": "address"}
    if project.facades and project.facades.heights == "storeys":
        arrays |= {"floors": "floors", "ground_floor_m": "ground_floor"}
    return {name: fields.read(frame, field) for name, field in arrays.items() if fields.has(field)}


def is_assessed(frame: Frame) -> Bools:
    """By row of [buildings]: whether criteria judge its façades."""
    if frame.is_from_format_1:
        return np.ones(len(frame), bool)
    frame, fields = _quietly(frame)
    is_sensitive = np.any([fields.read(frame, name) == 1 for name in ("residential", "school", "hospital")], axis=0)
    stated = fields.read(frame, "assessed")
    return np.where(np.isnan(stated), is_sensitive, stated == 1)


def building_ids(frame: Frame) -> Texts:
    frame, fields = _quietly(frame)
    return fields.ids(frame)


def rows_of(footprints: Buildings, frame: Frame) -> Ints:
    """Each footprint's row of [buildings], or -1 for one that only a layer of sources has."""
    ids, middles = building_ids(frame), shapely.point_on_surface(footprints.geometry)
    first = pd.Series(np.arange(len(ids)), ids)[~pd.Index(ids).duplicated()]
    rows = first.reindex(footprints.ids, fill_value=-1).to_numpy(copy=True)
    # Features may share an id, and a radiating building may have the id of another.
    footprint, row = shapely.STRtree(frame.geometry).query(middles, "intersects")
    rows[np.setdiff1d(np.arange(len(rows)), footprint)] = -1
    is_own = ids[row] == footprints.ids[footprint]
    rows[footprint[is_own]] = row[is_own]
    return rows


def point_names(frame: Frame) -> pd.Series:
    """By id, of the points that have one."""
    frame = frame.reporting_to(Record())
    fields = Fields(frame, points.FIELDS)
    return by_id(fields.ids(frame), fields.read(frame, "name"))


def by_id(ids: Texts, names: Texts | None) -> pd.Series:
    named = pd.Series("" if names is None else names, list(map(str, ids)), object)
    named = named[named != ""]
    return named[~named.index.duplicated()]


def _quietly(frame: Frame) -> tuple[Frame, Fields]:
    """Reading the buildings has said all that there is to say of their columns."""
    frame = frame.reporting_to(Record())
    return frame, Fields(frame, buildings.FIELDS)
