"""What is model and what is not in DXF and KML, which hold much that is only there to be looked at."""

import re

import numpy as np
import shapely
from pyproj import CRS

from gridcalc.errors import InputError
from gridcalc.inputs.crs import METRES_PER_UNIT, extent, gap_m, in_feet, stated_crs
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some

_INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 7: "km", 10: "yd", 14: "dm", 21: "us-ft"}
_ANNOTATION = "Text|Dimension|Leader|Wipeout|Attribute"
SMALLEST_M = 2  # the usual thing in a site plan is larger than this
LARGEST_M = 2000  # and smaller than this
MAP_COORDINATE = 100_000


def model_space(frame: Frame) -> Frame:
    """Without the printed sheet and labels. Hatches count only on a layer that has no outlines for them to fill."""
    table = frame.table
    kinds = table["SubClasses"].fillna("")
    is_hatch = kinds.str.contains("Hatch")  # its text is its pattern
    is_label = kinds.str.contains(_ANNOTATION) | (table["Text"].notna() & ~is_hatch)
    on_paper = table["PaperSpace"] == 1
    is_drawn = ~(is_label | is_hatch | on_paper)
    is_filling = is_hatch & table["Layer"].isin(table["Layer"][is_drawn])
    return frame.take(~(is_label | is_filling | on_paper).to_numpy(bool))


def drawing_layer(frame: Frame, file: DataFile, layer: str | None) -> Frame:
    """A drawing's layers are a column."""
    if not len(frame):
        return frame
    frame = _in_metres(model_space(frame), file)
    names = frame.table["Layer"].fillna("")
    if layer is None and (names.nunique() <= 1 or frame.spec.where):
        return frame
    chosen = (names.str.lower() == (layer or "").lower()).to_numpy(bool)
    if not chosen.any():
        raise InputError(
            f"{frame.file}: the drawing has the layers {some(names.unique(), shown=30)}.\n"
            + frame.advise("Choose one", f'layer = "{names.iloc[0] if len(names) else ""}"')
        )
    return frame.take(chosen)


def _in_metres(frame: Frame, file: DataFile) -> Frame:
    if frame.spec.drawing_unit:
        return scaled(frame, METRES_PER_UNIT[frame.spec.drawing_unit])
    header = file.head(1 << 16)
    declared = re.search(rb"\$INSUNITS\s+70\s+(\d+)", header)
    unit = _INSUNITS.get(int(declared[1])) if declared else None
    by_gdal = unit == "in" and re.search(rb"\$HANDSEED\s+5\s+0\w{7}\s", header)  # it writes inches, whatever it holds
    if not unit or by_gdal or not shapely.get_num_coordinates(frame.geometry).any():
        return frame
    if frame.spec.crs and in_feet(stated_crs(frame.spec.crs, f"{frame.file}: crs")):
        return frame
    # Templates come in inches or millimetres, and surveyors draw metres in them.
    size = _usual_size(frame)
    on_a_map = gap_m(extent(frame.geometry), (0, 0, 0, 0)) > MAP_COORDINATE and size < LARGEST_M
    if on_a_map or 0 < size * METRES_PER_UNIT[unit] < SMALLEST_M:
        frame.record.assume(
            f"{frame.file}: it declares the unit {unit}, but its place or its sizes show map units. "
            f'If not, set drawing_unit = "{unit}".'
        )
        return frame
    frame.record.assume(f'{frame.file}: it is in {unit}, as it declares. If it is in metres, set drawing_unit = "m".')
    return scaled(frame, METRES_PER_UNIT[unit])


def _usual_size(frame: Frame) -> float:
    """Across a line or an outline, or across all points. By length, so that ticks and hatching do not count."""
    west, south, east, north = shapely.bounds(frame.geometry).T
    sizes = np.sort(np.nan_to_num(np.hypot(east - west, north - south)))
    if not sizes.any():
        return float(np.hypot(np.nanmax(east) - np.nanmin(west), np.nanmax(north) - np.nanmin(south)))
    return float(sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)])


def scaled(frame: Frame, metres_per_unit: float) -> Frame:
    """z is in the same unit, unless the layer states its own."""
    factors = np.array([metres_per_unit, metres_per_unit, 1 if frame.spec.z_unit else metres_per_unit])
    geometry = shapely.transform(frame.geometry, lambda xyz: xyz * factors[: xyz.shape[1]], include_z=None)
    return frame.replace(geometry=geometry)


def with_altitude_mode(frame: Frame) -> Frame:
    """KML says what z means. By default a shape lies on the ground, whatever its z."""
    if frame.spec.z or "altitudeMode" not in frame.table:
        return frame
    modes = frame.table["altitudeMode"].map({"absolute": "altitude", "relativeToGround": "height"})
    meanings = modes.dropna().unique()
    if len(meanings) > 1:
        raise InputError(
            f"{frame.file}: some of its z are altitudes, and some are heights above the ground.\n"
            + frame.advise("Take one kind", "where = \"altitudeMode = 'absolute'\"", 'z = "altitude"')
        )
    frame = frame.replace(geometry=np.where(modes.isna(), shapely.force_2d(frame.geometry), frame.geometry))
    has_height = frame.find("height") or "height" in (*frame.spec.columns, *frame.spec.values)
    if not len(meanings) or has_height or frame.role == "terrain":  # z is the thing itself, not a base for its height
        return frame
    above_sea = CRS.from_user_input("EPSG:4326+5773")  # KML's altitudes are above the EGM96 geoid
    return frame.replace(
        spec=frame.spec.model_copy(update={"z": meanings[0]}), crs=above_sea if meanings[0] == "altitude" else frame.crs
    )
