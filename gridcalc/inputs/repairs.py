"""The repaired features, for a look in a GIS."""

import re
import warnings
from pathlib import Path

import numpy as np
import pyogrio
import shapely

from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS
from gridcalc.inputs.read import Inputs


def write_repairs(inputs: Inputs, path: Path) -> None:
    """A new GeoPackage, with a layer for each kind of repair and shape."""
    for number, repair in enumerate(inputs.repairs, 1):
        geometry = shapely.force_2d(repair.shapes.geometry)
        dimension = np.where(shapely.get_num_coordinates(geometry) > 0, shapely.get_dimensions(geometry), -1)
        features = repair.features if len(repair.features) else np.full(len(geometry), "", object)
        for shape in np.unique(dimension):
            rows = dimension == shape
            kind = {-1: None, POINTS: "MultiPoint", LINES: "MultiLineString", POLYGONS: "MultiPolygon"}[shape]
            name = re.sub(
                r"\W+", "_", f"r{number} {repair.layer} {repair.kind} {kind if not rows.all() else ''}"
            ).strip("_")
            texts = [np.full(rows.sum(), text, object) for text in (repair.layer, repair.kind, repair.action)]
            with warnings.catch_warnings(action="ignore"):  # that local metres have no CRS
                pyogrio.raw.write(
                    path,
                    shapely.to_wkb(geometry[rows]) if kind else None,
                    [features[rows], *texts],
                    ["feature", "layer", "kind", "action"],
                    layer=name,
                    driver="GPKG",
                    geometry_type=kind,
                    crs=inputs.crs.to_wkt() if inputs.crs and kind else None,
                    promote_to_multi=True,
                    dataset_options={"VERSION": "1.2"},  # older QGIS warns of later versions
                )
