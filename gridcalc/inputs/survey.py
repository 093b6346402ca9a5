"""Monitors, and the levels that were measured at them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs import points
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.geometry.clean import POINTS
from gridcalc.inputs.read import Inputs
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project import Project
from gridcalc.scene.receivers import Receivers


def level_field(name: str) -> Field:
    return Field(name, "dB", 0, 200, no_data_up_to=0)


class Survey(NamedTuple):
    receivers: Receivers
    measured: pd.DataFrame  # row (among the receivers), id, indicator and measured, for each level that was given


def read_survey(inputs: Inputs, project: Project) -> Survey:
    spec, site = project.measurements, inputs.site
    assert spec
    frame = read_extra(inputs, spec, "measurements", POINTS)
    fields = Fields(frame, [*points.FIELDS, *map(level_field, INDICATORS)])
    levels = pd.DataFrame({name: fields.read(frame, name) for name in INDICATORS}).dropna(axis=1, how="all")
    if levels.empty:
        advice = frame.advise("Name the column of each", 'columns = { laeq = "..." }')
        raise InputError(f"{frame.file}: it gives none of the levels {', '.join(INDICATORS)}.\n{advice}")
    frame.warn(levels.isna().all(axis=1).to_numpy(), "have no measured level, and are left out")
    place_keys = {
        key: {name: value for name, value in getattr(spec, key).items() if name not in INDICATORS}
        for key in ("columns", "values")
    }
    receivers, ids = points.read_points(frame.replace(spec=spec.model_copy(update=place_keys)), site)
    beyond = np.isnan(site.ground_altitude_m(receivers.x, receivers.y))
    frame.refuse(beyond, "lie beyond the terrain that the project uses", "Check their place, or add them to [points].")
    measured = levels.assign(row=levels.index, id=ids).melt(["row", "id"], var_name="indicator", value_name="measured")
    return Survey(receivers, measured.dropna().sort_values("row", kind="stable", ignore_index=True))
