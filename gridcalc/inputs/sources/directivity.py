"""A point source's gain by compass direction, from a named pattern and the way that it faces."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVE_OF_THIRD, OCTAVES_HZ
from gridcalc.arrays import Floats
from gridcalc.emission.method import Field
from gridcalc.inputs.compass import compass_at
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import POINTS
from gridcalc.inputs.record import some
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project.model import Directivity, Project
from gridcalc.scene.sources import DIRECTIONS

AZIMUTH = Field("azimuth", "degrees", -360, 360, example=90)
FIELDS = (Field("directivity", kind="text"), AZIMUTH)


def read_gains(frame: Frame, fields: Fields, project: Project, bands: int) -> Floats | None:
    """(row, direction, band), or None if every source is the same all round."""
    names = np.array([name.lower() for name in fields.read(frame, "directivity")], object)
    aimed = ~np.isin(names, ["", "none", "omni"]) | np.isin(names, list(project.directivity))
    if not aimed.any():
        return None
    unknown = aimed & ~np.isin(names, list(project.directivity))
    frame.refuse(
        unknown,
        f"have the directivity {some(pd.unique(names[unknown]))}, which is not defined",
        f"The project defines {some(list(project.directivity), shown=20) or 'none'}. Add it to project.toml:\n"
        f"    [directivity.{names[np.argmax(unknown)]}]\n    angles = [0, 90, 180]\n    db = [0, -5, -10]",
    )
    is_point = shapely.get_dimensions(frame.geometry) == POINTS
    frame.refuse(aimed & ~is_point, "have a directivity, but are not points", "Leave it empty for lines and areas.")
    azimuth = fields.read(frame, "azimuth")
    fields.refuse_missing(frame, aimed & np.isnan(azimuth), AZIMUTH)

    gains_db = np.zeros((len(frame), DIRECTIONS, len(OCTAVES_HZ)))
    bearings = compass_at(frame, project).bearings(np.arange(DIRECTIONS) * 360 / DIRECTIONS)
    for name, pattern in project.directivity.items():
        rows = names == name
        gains_db[rows] = _gain_db(pattern, bearings - azimuth[rows, None])
    if bands > len(OCTAVES_HZ):
        return gains_db[..., OCTAVE_OF_THIRD]
    return gains_db if bands > 1 else gains_db[..., [OCTAVES_HZ.index(500)]]


def _gain_db(pattern: Directivity, off_axis: Floats) -> Floats:
    angles = np.array(pattern.angles)
    table = np.array([np.broadcast_to(entry, len(OCTAVES_HZ)) for entry in pattern.db])
    off_axis = off_axis % 360
    if angles[-1] == 180:
        off_axis = np.minimum(off_axis, 360 - off_axis)
    elif angles[-1] < 360:
        angles, table = np.r_[angles, 360], np.r_[table, table[:1]]
    return np.stack([np.interp(off_axis, angles, band) for band in table.T], axis=-1)
