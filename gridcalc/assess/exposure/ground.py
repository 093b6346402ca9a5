"""Exposure on the map: the area in each band, and the contours, for each kind of source."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyogrio
import shapely

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Floats, Geometries
from gridcalc.assess.exposure.bands import ABOVE_DB, WIDTH_DB, Bands
from gridcalc.assess.exposure.districts import Districts
from gridcalc.maps import Overlay, Smoothing
from gridcalc.maps.contours import Contourer
from gridcalc.maps.grid import INSIDE_BUILDING, NOT_ASKED, StoredGrid, Window
from gridcalc.schedule.model import Model
from gridcalc.store.storage import LocalStorage
from gridcalc.store.tables import write_layer


@dataclass(frozen=True)
class _Summed:
    """Reads like an array of levels: the energy sum of some layers' shares."""

    shares: Any
    layers: list[int]
    dtype: type = np.float32

    def __getitem__(self, window: Any) -> Floats:
        return to_level(sum(np.nan_to_num(to_energy(self.shares[layer, *window])) for layer in self.layers))


class GridByKind(StoredGrid):
    """Also has lden_road, lnight_rail and so on."""

    def __init__(self, folder: Path, layers_by_kind: dict[str, list[int]]) -> None:
        super().__init__(LocalStorage(folder))
        arrays: dict[str, Any] = self._arrays
        for kind, layers in layers_by_kind.items():
            for name in ("lden", "lnight"):
                is_all = len(layers_by_kind) == 1
                arrays[f"{name}_{kind}"] = arrays[name] if is_all else _Summed(arrays[f"{name}_by_layer"], layers)


class Areas(NamedTuple):
    km2: dict[tuple[str, str], Floats]  # by kind and indicator: (district, row of the bands)
    is_cut_off: bool  # a band reaches the edge of the map


def measure_areas(grid: GridByKind, kinds: list[str], bands: dict[str, Bands], districts: Districts) -> Areas:
    """Counts whole cells. Blocks without a level are skipped, so the row below the bands is incomplete."""
    km2 = {(kind, name): np.zeros((len(districts.names), len(bands[name].rows()))) for kind in kinds for name in bands}
    is_cut_off = False
    for block in grid.blocks():
        around = grid.read("status", block.grown(1))
        status, unasked = around[1:-1, 1:-1], around == NOT_ASKED
        at_edge = unasked[:-2, 1:-1] | unasked[2:, 1:-1] | unasked[1:-1, :-2] | unasked[1:-1, 2:]
        cells = (status != NOT_ASKED) & (status != INSIDE_BUILDING)
        district = districts.at(*(axis[cells] for axis in _centres(grid, block)))
        for (kind, name), table in km2.items():
            row = bands[name].row_of(grid.read(f"{name}_{kind}", block)[cells])
            np.add.at(table, (district, row), grid.spacing_m**2 / 1e6)
            is_cut_off |= bool(row[at_edge[cells]].any())
    return Areas(km2, is_cut_off)


def _centres(grid: StoredGrid, block: Window) -> tuple[Floats, ...]:
    west, _, _, north = grid.bounds(block)
    x, y = ((np.arange(count) + 0.5) * grid.spacing_m for count in (block.columns, block.rows))
    return tuple(np.meshgrid(west + x, north - y))


def write_contours(path: Path, grid: GridByKind, model: Model, kinds: list[str], bands: dict[str, Bands]) -> None:
    output, crs = model.project.output, model.inputs.crs
    smoothing = Smoothing(output.smoothing_cells, output.smoothing_sigma)
    with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder, ThreadPoolExecutor(1) as pool:
        contourer, draft = (
            Contourer(grid, Overlay(**model.outlines), smoothing, WIDTH_DB, pool),
            Path(folder, "all.gpkg"),
        )
        for name, own in bands.items():
            for layer in (f"{name}_{kind}" for kind in kinds):
                contourer.write(layer, draft)
                traced = pyogrio.read_dataframe(draft, layer=layer, where=f"low >= {own.lowest}")
                low, shapes = traced["low"].to_numpy(), traced.geometry.to_numpy()
                rows = [
                    (label, start, end, _joined(shapes[(low == start) if end else (low >= own.highest)]))
                    for label, start, end in own.rows()[1:-1]
                ]
                _write(path, layer, pd.DataFrame(rows, columns=["band", "low", "high", "shape"]), crs)
                lines = pyogrio.read_dataframe(draft, layer=f"{layer}_lines")
                lines = lines[lines["level"].isin(own.lows)]
                write_layer(path, f"{layer}_lines", lines[["level"]], lines.geometry.to_numpy(), crs, "LineString")
                if name == "lden":
                    above = [(level, _joined(shapes[low >= level])) for level in ABOVE_DB]
                    _write(path, f"{layer}_above", pd.DataFrame(above, columns=["level", "shape"]), crs)


def _joined(polygons: Geometries) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(list(shapely.get_parts(shapely.disjoint_subset_union_all(polygons))))


def _write(path: Path, layer: str, table: pd.DataFrame, crs: Any) -> None:
    table = table[~shapely.is_empty(table["shape"].to_numpy())]
    write_layer(path, layer, table.drop(columns="shape"), table["shape"].to_numpy(), crs, "MultiPolygon")
