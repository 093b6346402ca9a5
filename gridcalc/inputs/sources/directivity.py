"""A point source's gain by direction: from a named pattern and the way that it faces, or that of a chimney."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import BANDS_HZ, OCTAVE_OF_THIRD, OCTAVES_HZ
from gridcalc.arrays import Bools, Floats
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.emission.chimney import chimney_gain_db
from gridcalc.emission.method import Field
from gridcalc.inputs.compass import Compass, compass_at
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import POINTS
from gridcalc.inputs.record import some
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project.model import Directivity, Project
from gridcalc.scene.sources import DIRECTIONS

AZIMUTH = Field("azimuth", "degrees", -360, 360, example=90)
TILT = Field("tilt", "degrees", -90, 90, example=90, needs="directivity")
MOUTH_RADIUS = Field("mouth_radius", "m", 0, 100, example=0.5, no_data_up_to=0, is_ingredient=True)
GAS_TEMPERATURE = Field("gas_temperature", "°C", -100, 2000, example=150, needs="directivity")
FIELDS = (Field("directivity", kind="text"), AZIMUTH, TILT, MOUTH_RADIUS, GAS_TEMPERATURE)
CHIMNEY = "chimney"
ANGLES = np.arange(DIRECTIONS) * 360 / DIRECTIONS
ONE_BAND_HZ = 500


def read_patterns(frame: Frame, fields: Fields, project: Project, propagation: str) -> dict[str, np.ndarray]:
    """Arrays of `Sources`; none if every source is the same all round."""
    names = np.array([name.lower() for name in fields.read(frame, "directivity")], object)
    is_defined = np.isin(names, list(project.directivity))
    aimed, is_chimney = ~np.isin(names, ["", "none", "omni"]) | is_defined, (names == CHIMNEY) & ~is_defined
    radius_m = fields.read(frame, MOUTH_RADIUS.name)
    has_mouth = ~np.isnan(radius_m) & (fields.is_own(frame, MOUTH_RADIUS.name) | ~is_chimney.any())
    frame.warn(has_mouth & ~aimed, "have a mouth_radius that is not used", f'Set directivity = "{CHIMNEY}".')
    if not aimed.any():
        return {}
    unknown = aimed & ~is_defined & ~is_chimney
    frame.refuse(
        unknown,
        f"have the directivity {some(pd.unique(names[unknown]))}, which is not defined",
        f"The known ones are {some([*project.directivity, CHIMNEY], shown=20)}. Add it to project.toml:\n"
        f"    [directivity.{names[np.argmax(unknown)]}]\n    angles = [0, 90, 180]\n    db = [0, -5, -10]",
    )
    is_point = shapely.get_dimensions(frame.geometry) == POINTS
    frame.refuse(aimed & ~is_point, "have a directivity, but are not points", "Leave it empty for lines and areas.")
    azimuth, tilt = fields.read(frame, "azimuth"), np.where(aimed, fields.read(frame, "tilt"), np.nan)
    frame.refuse(is_chimney & (tilt < 90), "are chimneys with a tilt", "A chimney points straight up. Leave it empty.")
    tilt[is_chimney] = 90
    is_mirrored = np.isin(names, [name for name, pattern in project.directivity.items() if pattern.angles[-1] == 180])
    is_alike_all_round = is_chimney | (is_mirrored & (np.abs(tilt) == 90))
    fields.refuse_missing(frame, aimed & ~is_alike_all_round & np.isnan(azimuth), AZIMUTH)

    compass, in_space = compass_at(frame, project), ~np.isnan(tilt)
    off_axis = np.where(in_space[:, None], ANGLES, compass.bearings(ANGLES) - azimuth[:, None])
    gains_db = np.zeros((len(frame), DIRECTIONS, len(OCTAVES_HZ)))
    for name, pattern in project.directivity.items():
        gains_db[names == name] = _gain_db(pattern, off_axis[names == name])
    bands_hz = BANDS_HZ[PROPAGATION[propagation].bands] or (ONE_BAND_HZ,)
    if len(bands_hz) != len(OCTAVES_HZ):
        gains_db = gains_db[..., OCTAVE_OF_THIRD if len(bands_hz) > 1 else [OCTAVES_HZ.index(ONE_BAND_HZ)]]
    arrays = {"directivity_db": gains_db}
    if in_space.any():
        arrays["pattern_axes"] = np.where(in_space[:, None, None], _axes(np.nan_to_num(azimuth), tilt, compass), 0)
    if is_chimney.any():
        fields.refuse_missing(frame, is_chimney & np.isnan(radius_m), MOUTH_RADIUS, also="A chimney needs it.")
        gas_c = _gas_c(frame, fields, is_chimney, project.calculation.temperature_for(propagation))
        mouths = radius_m[is_chimney, None, None], gas_c[is_chimney, None, None]
        from_up = np.minimum(ANGLES, 360 - ANGLES)[:, None]
        gains_db[is_chimney] = chimney_gain_db(from_up, np.array(bands_hz), *mouths)
        arrays["is_chimney"] = is_chimney
    return arrays


def _axes(azimuth: Floats, tilt: Floats, compass: Compass) -> Floats:
    turn, rise = np.radians(compass.north + compass.sense * azimuth), np.radians(tilt)
    ahead = np.sin(turn) * np.cos(rise), np.cos(turn) * np.cos(rise), np.sin(rise)
    right = compass.sense * np.cos(turn), -compass.sense * np.sin(turn), np.zeros(len(turn))
    return np.array([ahead, right]).transpose(2, 0, 1)


def _gas_c(frame: Frame, fields: Fields, is_chimney: Bools, air_c: float) -> Floats:
    gas_c = fields.read(frame, GAS_TEMPERATURE.name)
    frame.assume(is_chimney & np.isnan(gas_c), f"have no gas_temperature, and take the air's {air_c:g} °C")
    return np.asarray(np.nan_to_num(gas_c, nan=air_c))


def _gain_db(pattern: Directivity, off_axis: Floats) -> Floats:
    angles = np.array(pattern.angles)
    table = np.array([np.broadcast_to(entry, len(OCTAVES_HZ)) for entry in pattern.db])
    off_axis = off_axis % 360
    if angles[-1] == 180:
        off_axis = np.minimum(off_axis, 360 - off_axis)
    elif angles[-1] < 360:
        angles, table = np.r_[angles, 360], np.r_[table, table[:1]]
    return np.stack([np.interp(off_axis, angles, band) for band in table.T], axis=-1)
