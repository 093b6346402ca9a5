"""Exposure on the map: the contours for each kind of source."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely

from gridcalc.arrays import Geometries
from gridcalc.assess.exposure.areas import NO_ROW, Areas
from gridcalc.assess.exposure.bands import ABOVE_DB, Bands
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.maps import contour_layers
from gridcalc.maps.contours import Contouring
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.windows import Quantity, Window
from gridcalc.model import Model
from gridcalc.model.outlines import ModelOutlines
from gridcalc.store.storage import LocalStorage
from gridcalc.store.tables import write_layer


class GridByKind(StoredGrid):
    """Also has lden_road, lnight_rail and so on."""

    def __init__(self, folder: Path, layers_by_kind: dict[str, list[int]]) -> None:
        super().__init__(LocalStorage(folder))
        is_all = len(layers_by_kind) == 1
        self.quantities = {
            f"{name}_{kind}": Quantity(f"{name}_{kind}", name, () if is_all else tuple(layers))
            for kind, layers in layers_by_kind.items()
            for name in ("lden", "lnight")
        }

    def read(self, name: str, window: Window) -> np.ndarray:
        quantity = self.quantities.get(name)
        return self.read_levels(quantity, window) if quantity else super().read(name, window)


def write_contours(path: Path, grid: GridByKind, model: Model, areas: Areas, bands: dict[str, Bands]) -> None:
    """Buildings join the band in which their area is counted."""
    output, crs, remark = model.project.output, model.inputs.crs, calibration_in_short(model.inputs.calibration)
    with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder:
        draft, contouring = Path(folder, "all.gpkg"), Contouring(Contouring.of(output.model_dump()).smoothing)
        contour_layers.write_contours(draft, grid, ModelOutlines(model), list(grid.quantities.values()), contouring)
        whole = shapely.box(*grid.bounds(grid.whole))
        for (kind, name), row in areas.row_of_footprint.items():
            layer, own = f"{name}_{kind}", bands[name]
            traced = pyogrio.read_dataframe(draft, layer=layer, where=f"low >= {own.lowest}")
            built = np.flatnonzero((row > 0) & (row != NO_ROW))
            footprints = shapely.force_2d(model.inputs.site.buildings.geometry[built])
            cut = ~shapely.covers(whole, footprints)
            footprints[cut] = shapely.intersection(footprints[cut], whole)
            low = np.r_[traced["low"], np.take(own.lows, row[built] - 1)]
            shapes = np.r_[traced.geometry.to_numpy(), footprints]
            rows = [
                (label, start, end, _joined(shapes[(low == start) if end else (low >= own.highest)]))
                for label, start, end in own.rows()[1:-1]
            ]
            _write(path, layer, pd.DataFrame(rows, columns=["band", "low", "high", "shape"]), crs, remark)
            lines = pyogrio.read_dataframe(draft, layer=f"{layer}_lines")
            lines = lines[lines["level"].isin(own.lows)]
            write_layer(path, f"{layer}_lines", lines[["level"]], lines.geometry.to_numpy(), crs, "LineString", remark)
            if name == "lden":
                above = [(level, _joined(shapes[low >= level])) for level in ABOVE_DB]
                _write(path, f"{layer}_above", pd.DataFrame(above, columns=["level", "shape"]), crs, remark)


def _joined(polygons: Geometries) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.disjoint_subset_union_all(polygons))
    return shapely.MultiPolygon(list(parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]))


def _write(path: Path, layer: str, table: pd.DataFrame, crs: Any, remark: str) -> None:
    table = table[~shapely.is_empty(table["shape"].to_numpy())]
    write_layer(path, layer, table.drop(columns="shape"), table["shape"].to_numpy(), crs, "MultiPolygon", remark)
