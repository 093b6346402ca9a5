"""The parts of map.scene as format 1 stored them: numpy's arrays, with the shapes and their values in two files."""

import json
from itertools import pairwise

import numpy as np
import shapely

from gridcalc.geoparquet import GEOMETRY, Arrays
from gridcalc.store.records import decode
from gridcalc.store.storage import Files

_ENDING, _JSON = ".npz.zst", ".json"  # the second ends the name of an array of objects


def part_of_format_1(files: Files, part: str) -> Arrays | None:
    if files.exists(part + _ENDING):
        return _arrays(files, part)
    if not files.exists(f"{part}/shapes{_ENDING}"):
        return None
    shapes = _arrays(files, f"{part}/shapes")
    wkb, ends = shapes["wkb"].tobytes(), np.cumsum(shapes["sizes"]).tolist()
    geometry = shapely.from_wkb(np.array([wkb[start:end] for start, end in pairwise([0, *ends])], object))
    return _arrays(files, f"{part}/values") | {GEOMETRY: geometry}


def _arrays(files: Files, part: str) -> Arrays:
    if (arrays := decode(files.read(part + _ENDING))) is None:
        raise OSError(f"{files}/{part}{_ENDING} is damaged.")
    for name in [name for name in arrays if name.endswith(_JSON)]:
        arrays[name.removesuffix(_JSON)] = np.fromiter(json.loads(arrays.pop(name).tobytes()), object)
    return arrays
