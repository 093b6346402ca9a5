"""Layers that an assessment reads beside the scene: zones, districts, measurements and lines."""

from gridcalc.errors import InputError
from gridcalc.inputs.crs import reproject
from gridcalc.inputs.datums import check_datums
from gridcalc.inputs.degrees import check_coordinates, recognise_degrees
from gridcalc.inputs.extents import refuse_apart_from
from gridcalc.inputs.formats.layers import read_layer
from gridcalc.inputs.frame import Frame, Role
from gridcalc.inputs.geometry.clean import single_parts
from gridcalc.inputs.heights import with_stated_unit
from gridcalc.inputs.outlines import as_seen_from_above
from gridcalc.inputs.read import Inputs, count_features
from gridcalc.project.layers import Layer


def read_extra(inputs: Inputs, spec: Layer, role: Role, *dimensions: int) -> Frame:
    """In the working CRS, with a row for each part. Its hashes, repairs and warnings join those of `inputs`."""
    frame = read_layer(spec, role, inputs)
    check_coordinates(frame)
    if inputs.crs and frame.crs is None and any(shape and not shape.is_empty for shape in frame.geometry):
        placed = inputs.frames.sources[0].replace(crs=inputs.crs)
        frame = frame.replace(crs=recognise_degrees([placed, frame], None)[1])
    check_datums([frame], inputs.crs, is_stated=True)
    frame = single_parts(as_seen_from_above(with_stated_unit(reproject(frame, inputs.crs)), dimensions), dimensions)
    if not len(frame):
        raise InputError(f"{frame.file}: it holds no feature with a usable shape. Check `path` and `layer`.")
    refuse_apart_from(frame, inputs.frames.sources)
    count_features(frame)
    return frame
