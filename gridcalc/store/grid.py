"""The layout of map.zarr."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.store.records import BY_HOUR, CODEC, HOURS, SAMPLING_ERROR
from gridcalc.store.storage import LocalStorage

if TYPE_CHECKING:
    from pyproj import CRS

MAP_FORMAT = 2
BY_HEIGHT = "_by_height"
STATUS_MEANINGS = "not_asked_for computed inside_building out_of_reach"


@dataclass(frozen=True)
class MapLayout:
    """All that a writer of chunks needs to know."""

    path: Path
    indicators: tuple[str, ...]
    chunk_cells: int
    orders: int | None  # None without by_order
    layers: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()  # the indicators in which each of those layers has its share
    has_error: bool = True
    hourly: bool = False
    heights_m: tuple[float, ...] = ()  # if grid.height is a list

    def empty_chunk(self) -> dict[str, np.ndarray]:
        shape = (self.chunk_cells, self.chunk_cells)
        arrays = {name: np.full(shape, np.nan, "<f4") for name in self.indicators}
        if self.has_error:
            arrays[SAMPLING_ERROR] = np.full(shape, np.nan, "<f4")
        if self.hourly:
            arrays[BY_HOUR] = np.full((HOURS, *shape), np.nan, "<f4")
        if self.orders:
            arrays |= {f"{name}_by_order": np.full((self.orders, *shape), np.nan, "<f4") for name in self.indicators}
        arrays |= {f"{name}_by_layer": np.full((len(self.layers), *shape), np.nan, "<f4") for name in self.shared}
        arrays["status"] = np.zeros(shape, np.uint8)
        for name in [name for name in arrays if self.heights_m and not name.endswith(("_by_order", BY_HOUR))]:
            arrays[name + BY_HEIGHT] = np.stack([arrays[name]] * len(self.heights_m))
        return arrays

    def write_chunk(self, row: int, column: int, arrays: Mapping[str, np.ndarray]) -> None:
        """A chunk is its bytes in zstd. Writing that directly spares each task from opening a dozen arrays."""
        storage = LocalStorage(self.path)
        for name, array in arrays.items():
            if array.any() if name.startswith("status") else not np.isnan(array).all():
                storage.write(f"{name}/c/{'0/' * (array.ndim - 2)}{row}/{column}", CODEC.encode(array))


def create_map(
    layout: MapLayout, x: Floats, y: Floats, *, spacing_m: float, crs: "CRS | None", attributes: dict[str, Any]
) -> None:
    """The metadata and coordinates of a map that has no chunks yet."""
    import zarr
    from zarr.codecs import ZstdCodec

    group = zarr.create_group(
        layout.path,
        zarr_format=3,
        attributes={"Conventions": "CF-1.10", "format_version": MAP_FORMAT, "complete": 0, **attributes},
    )
    codec = ZstdCodec(level=CODEC.level, checksum=True)

    for_gdal = {"proj:wkt2": crs.to_wkt()} if crs else {}  # it does not follow grid_mapping

    def add_coordinate(name: str, values: np.ndarray, **attributes: Any) -> None:
        group.create_array(
            name,
            data=values,
            chunks=values.shape,
            dimension_names=[name] * values.ndim,
            compressors=codec,
            attributes=attributes,
        )

    def add_variable(name: str, empty: np.ndarray, **attributes: Any) -> None:
        group.create_array(
            name,
            shape=(*empty.shape[:-2], len(y), len(x)),
            chunks=empty.shape,
            dtype=empty.dtype,
            fill_value=empty.flat[0],
            dimension_names=[*name.split("_by_")[:0:-1], "y", "x"],
            compressors=codec,
            attributes={"grid_mapping": "spatial_ref", "coordinates": "spatial_ref", **for_gdal, **attributes},
        )

    for axis, centres in (("x", x), ("y", y)):
        add_coordinate(axis, centres, units="m", axis=axis.upper(), standard_name=f"projection_{axis}_coordinate")
    if layout.orders:
        add_coordinate("order", np.arange(layout.orders), long_name="most reflections on a path")
    if layout.hourly:
        add_coordinate("hour", np.arange(HOURS), long_name="local time at which the hour starts")
    if layout.heights_m:
        add_coordinate("height", np.array(layout.heights_m), units="m", long_name="above the ground")
    if layout.layers:
        add_coordinate("layer", np.array(layout.layers, np.dtypes.StringDType()), long_name="layer of sources")
    transform = f"{x[0] - spacing_m / 2} {spacing_m} 0 {y[0] + spacing_m / 2} 0 {-spacing_m}"
    add_coordinate("spatial_ref", np.array(0), GeoTransform=transform, **(crs.to_cf() if crs else {}))
    for name, empty in layout.empty_chunk().items():
        if name.startswith("status"):
            add_variable(name, empty, flag_values=[0, 1, 2, 3], flag_meanings=STATUS_MEANINGS)
        elif name.startswith(SAMPLING_ERROR):
            add_variable(name, empty, units="dB", long_name="sampling error of laeq, at 95 %")
        else:
            add_variable(name, empty, units="dB")


def mark_complete(layout: MapLayout) -> None:
    import zarr

    zarr.open_group(layout.path, mode="r+").attrs["complete"] = 1
    consolidate(layout.path)


def consolidate(path: Path) -> None:
    """Lets a reader open the group without listing it."""
    import zarr

    with warnings.catch_warnings():
        # xarray warns where this is missing, and zarr warns that format 3 has yet to specify it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)
