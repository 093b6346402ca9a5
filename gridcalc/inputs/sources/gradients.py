"""A road's gradient from its z, stretch by stretch."""

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.inputs import heights
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.lines import chainages, straighten, vertices
from gridcalc.inputs.sources.placing import Placement
from gridcalc.scene.site import Site

SURVEY_NOISE_M = 0.1  # a bump lower than this starts no new stretch


def split_by_gradient(frame: Frame, placement: Placement, given: Floats, site: Site) -> tuple[Ints, Placement, Floats]:
    """A row for each stretch of even gradient: the row that it is from, its place, and its gradient in per cent."""
    derived = np.isnan(given) & placement.from_z
    unused = ". Their z is not used for it" if heights.has_telling_z(frame) or frame.spec.z == "ignore" else ""
    frame.assume(np.isnan(given) & ~derived, f"have no gradient, and count as level{unused}")
    frame.assume(derived, "take their gradient from their z, stretch by stretch")
    if not derived.any():
        return np.arange(len(frame)), placement, given

    rows = np.flatnonzero(derived)
    xyz, line = vertices(straighten(placement.base[rows]))
    along_m = chainages(xyz, line)
    altitude_m = xyz[:, 2] + np.where(placement.absolute[rows][line], 0, heights.ground_m(site, xyz))
    sections = shapely.linestrings(along_m, altitude_m, np.arange(len(line)), indices=line)  # z names the vertex
    corners = vertices(shapely.simplify(sections, SURVEY_NOISE_M, preserve_topology=False))[0][:, 2].astype(np.int64)
    within = np.diff(line[corners]) == 0
    start, end = corners[:-1][within], corners[1:][within]
    stretch = np.repeat(np.arange(len(start)), end - start + 1)
    vertex = start[stretch] + place_in_group(stretch)
    percent = 100 * (altitude_m[end] - altitude_m[start]) / (along_m[end] - along_m[start])

    origin = np.r_[np.flatnonzero(~derived), rows[line[start]]]
    base = np.r_[placement.base[~derived], shapely.linestrings(xyz[vertex], indices=stretch)]
    return origin, placement.take(origin)._replace(base=base), np.r_[given[~derived], percent]
