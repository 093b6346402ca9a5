"""The layout of map.scene: the scene that made a result, so that it can be explained without the input files.

index.json      the format, the settings, and all that is not an array
PART.parquet    arrays with one entry a row. With shapes it is GeoParquet
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from gridcalc import geoparquet
from gridcalc.store.formats.scene import SCENE_JSON, SceneIndex
from gridcalc.store.scene_of_format_1 import part_of_format_1
from gridcalc.store.storage import Files, LocalStorage

SCENE = "map.scene"
INDEX = f"{SCENE}/index.json"


def write_index(folder: Path, index: SceneIndex) -> None:
    LocalStorage(folder).write(INDEX, SCENE_JSON.encode(index))


def read_index(files: Files) -> SceneIndex:
    return SCENE_JSON.read(files, INDEX)


def write_part(folder: Path, part: str, data: bytes) -> None:
    LocalStorage(folder).write(_key(part), data)


def read_part(files: Files, part: str, sha256: str) -> bytes:
    """It may be read long after the index, when another run has replaced the result."""
    if hashlib.sha256(data := files.read(_key(part))).hexdigest() != sha256:
        raise OSError(f"{files}/{_key(part)} is damaged, or has been replaced.")
    return data


def write_arrays(folder: Path, part: str, arrays: Mapping[str, np.ndarray], crs: str | None = None) -> None:
    write_part(folder, part, geoparquet.encode(arrays, crs))


def read_arrays(files: Files, part: str) -> geoparquet.Arrays:
    try:
        data = files.read(_key(part))
    except FileNotFoundError:
        if arrays := part_of_format_1(files, f"{SCENE}/{part}"):
            return arrays
        raise
    try:
        return geoparquet.decode(data)
    except OSError as error:
        raise OSError(f"{files}/{_key(part)} is damaged: {error}") from None


def write_table(folder: Path, part: str, table: pd.DataFrame) -> None:
    write_arrays(folder, part, {str(name): column.to_numpy() for name, column in table.items()})


def read_table(files: Files, part: str) -> pd.DataFrame:
    return pd.DataFrame(read_arrays(files, part))


def _key(part: str) -> str:
    return f"{SCENE}/{part}.parquet"
