"""The layout of map.overview: a zarr multiscales group with the map at every 4th, 16th, 64th... cell."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from gridcalc.store.grid import consolidate
from gridcalc.store.records import SAMPLING_ERROR
from gridcalc.store.storage import Files

if TYPE_CHECKING:
    import zarr
    from zarr.abc.store import Store

OVERVIEW, OVERVIEW_FORMAT = "map.overview", 2
FACTOR, CHUNK = 4, 128
SMALL_CELLS = 512  # a side: a grid up to this size is read whole at any scale
MULTISCALES = {"name": "multiscales", "uuid": "d35379db-88df-4056-af3a-620245f8e347"}  # the zarr convention's id

Arrays = Mapping[str, "zarr.Array"]


def create_overview(folder: Path, arrays: Arrays) -> dict[int, Arrays]:
    """By stride, empty arrays for those of the map. A small map needs none."""
    if not _strides(arrays):
        return {}
    levels = _lay_out(folder / OVERVIEW, arrays, "default")
    consolidate(folder / OVERVIEW)
    return levels


def open_overview(files: Files, arrays: Arrays) -> dict[int, Arrays]:
    import zarr
    from zarr.storage import MemoryStore, StorePath

    from gridcalc.store.zarr_view import open_group, zarr_view

    if not (strides := _strides(arrays)):
        return {}
    if files.exists(f"{OVERVIEW}/zarr.json"):
        groups = dict(open_group(files, OVERVIEW).groups())
        return {stride: dict(groups[str(stride)].arrays()) for stride in strides}
    # Format 1 has the same chunks under zarr 2's keys, and no metadata.
    view = zarr_view(files, OVERVIEW)
    return {
        stride: {name: zarr.Array.from_dict(StorePath(view, a.path), a.metadata.to_dict()) for name, a in level.items()}
        for stride, level in _lay_out(MemoryStore(), arrays, "v2").items()
    }


def _strides(arrays: Arrays) -> list[int]:
    strides = [1]
    while max(arrays["status"].shape) > SMALL_CELLS * strides[-1]:
        strides.append(FACTOR * strides[-1])
    return strides[1:]


def _lay_out(store: "Path | Store", arrays: Arrays, keys: Literal["default", "v2"]) -> dict[int, Arrays]:
    import zarr

    strides = _strides(arrays)
    layout = [{"asset": str(FACTOR)}] + [
        {"asset": str(stride), "derived_from": str(stride // FACTOR), "transform": {"scale": [FACTOR, FACTOR]}}
        for stride in strides[1:]
    ]
    attributes = {"zarr_conventions": [MULTISCALES], "multiscales": {"layout": layout}}
    group = zarr.create_group(store, zarr_format=3, attributes={"format_version": OVERVIEW_FORMAT, **attributes})
    return {
        stride: {
            name: group.create_array(
                f"{stride}/{name}",
                shape=(*array.shape[:-2], *(-(-size // stride) for size in array.shape[-2:])),
                chunks=(*array.shape[:-2], CHUNK, CHUNK),
                dtype=array.dtype,
                fill_value=array.fill_value,
                compressors=array.compressors,
                chunk_key_encoding={"name": keys, "separator": "/"},
                dimension_names=getattr(array.metadata, "dimension_names", None),
            )
            for name, array in arrays.items()
            if name != SAMPLING_ERROR
        }
        for stride in strides
    }
