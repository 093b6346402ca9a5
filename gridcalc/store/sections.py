"""The files of vertical sections."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

FOLDER = "sections"
SECTION_FORMAT = 1


def picture_key(name: str) -> str:
    return f"{FOLDER}/{name}.png"


def write_section(folder: Path, name: str, levels: "xr.Dataset", picture: bytes) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # as for map.zarr
        levels.assign_attrs(format_version=SECTION_FORMAT).to_zarr(folder / FOLDER / f"{name}.zarr", zarr_format=3)
    (folder / picture_key(name)).write_bytes(picture)
