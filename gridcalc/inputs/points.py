"""Point receivers."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Texts
from gridcalc.emission.method import Field
from gridcalc.inputs import heights
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import clearance
from gridcalc.inputs.geometry.clean import repeats
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.tables.fields import ID, NAME, NO_DATA, Fields
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site

DEFAULT_HEIGHT_M = 4.0
FIELDS = (ID, NAME, Field("height", "m", 0, 10_000, example=4, no_data_up_to=NO_DATA))


def read_points(frame: Frame, site: Site) -> tuple[Receivers, Texts]:
    fields = Fields(frame, FIELDS)
    ids, height_m = fields.ids(frame), fields.read(frame, "height")
    base = heights.read_base(frame, site)
    by_default = np.isnan(height_m) & ~base.from_z
    frame.assume(by_default, f"have no height, and take {DEFAULT_HEIGHT_M:g} m")
    if heights.has_telling_z(frame):
        frame.warn(by_default, f"have no height, and take {DEFAULT_HEIGHT_M:g} m", heights.ASK_FOR_Z)
    xyz, _ = vertices(base.geometry)
    height_m = np.where(by_default, DEFAULT_HEIGHT_M, np.nan_to_num(height_m)) + xyz[:, 2]
    height_m[base.absolute] -= heights.ground_m(site, xyz[base.absolute])
    frame.refuse(height_m < -1e-6, "lie under the ground", 'Mend their z, or set z = "ignore" and give `height`.')
    frame.warn(height_m <= 0, "have a height of 0, and lie on the ground")
    frame.repair(repeats(xyz[:, :2], height_m), "duplicate", "kept, each with its own row")
    frame.warn(pd.Series(ids).duplicated().to_numpy(), "have the id of an earlier one")
    places = shapely.points(xyz[:, :2])
    if not frame.is_from_format_1:
        beside = site.replace(buildings=site.buildings_beside(places))
        places, moved = clearance.out_of_buildings(places, height_m, beside)
        frame.repair(moved, clearance.INSIDE_KIND, clearance.INSIDE_ACTION)
    return Receivers(shapely.get_x(places), shapely.get_y(places), np.maximum(height_m, 0)), ids
