"""The layout of map.scene: the scene that made a result, so that it can be explained without the input files.

index.json          the format, the settings, and all that is not an array
NAME.npz.zst        arrays. Shapes have parts of their own, so that versions share them when only the traffic differs
"""

import json
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Geometries
from gridcalc.store.formats.scene import SCENE_JSON, SceneIndex
from gridcalc.store.records import decode, encode
from gridcalc.store.storage import Files, LocalStorage

SCENE = "map.scene"
INDEX = f"{SCENE}/index.json"
_JSON = ".json"  # ends the name of an array of objects, which numpy would pickle


def write_index(folder: Path, index: SceneIndex) -> None:
    LocalStorage(folder).write(INDEX, SCENE_JSON.encode(index))


def read_index(files: Files) -> SceneIndex:
    return SCENE_JSON.read(files, INDEX)


def write_arrays(folder: Path, part: str, arrays: Mapping[str, np.ndarray]) -> None:
    """The same arrays give the same bytes."""
    plain = {name: array for name, array in arrays.items() if array.dtype != object}
    for name in sorted(arrays.keys() - plain.keys()):
        text = json.dumps(arrays[name].tolist(), default=_as_plain)
        plain[name + _JSON] = np.frombuffer(text.encode(), np.uint8)
    LocalStorage(folder).write(_key(part), encode(plain))


def read_arrays(files: Files, part: str) -> dict[str, np.ndarray]:
    if (arrays := decode(files.read(_key(part)))) is None:
        raise OSError(f"{files}/{_key(part)} is damaged.")
    for name in [name for name in arrays if name.endswith(_JSON)]:
        arrays[name.removesuffix(_JSON)] = np.fromiter(json.loads(arrays.pop(name).tobytes()), object)
    return arrays


def write_table(folder: Path, part: str, table: pd.DataFrame) -> None:
    write_arrays(folder, part, {str(name): column.to_numpy() for name, column in table.items()})


def read_table(files: Files, part: str) -> pd.DataFrame:
    return pd.DataFrame(read_arrays(files, part))


def write_shapes(folder: Path, part: str, shapes: Geometries) -> None:
    each = shapely.to_wkb(shapes, byte_order=1)
    sizes = np.fromiter(map(len, each), np.int64, len(each))
    write_arrays(folder, f"{part}/shapes", {"wkb": np.frombuffer(b"".join(each), np.uint8), "sizes": sizes})


def read_shapes(files: Files, part: str) -> Geometries:
    arrays = read_arrays(files, f"{part}/shapes")
    wkb, ends = arrays["wkb"].tobytes(), np.cumsum(arrays["sizes"]).tolist()
    return shapely.from_wkb(np.array([wkb[start:end] for start, end in pairwise([0, *ends])], object))


def _key(part: str) -> str:
    return f"{SCENE}/{part}.npz.zst"


def _as_plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)
