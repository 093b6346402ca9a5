"""Buildings, barriers and sources, kept with a version so that its contours and picture can be drawn later."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.store.records import decode, encode
from gridcalc.store.storage import Files, LocalStorage

OUTLINES = "outlines.npz.zst"


def write_outlines(folder: Path, layers: Mapping[str, Geometries]) -> None:
    """The same shapes give the same bytes, so versions share them."""
    collections = {name: shapely.to_wkb(shapely.GeometryCollection(list(shapes))) for name, shapes in layers.items()}
    LocalStorage(folder).write(OUTLINES, encode({n: np.frombuffer(wkb, np.uint8) for n, wkb in collections.items()}))


def read_outlines(files: Files) -> dict[str, Geometries]:
    if (collections := decode(files.read(OUTLINES))) is None:
        raise OSError(f"{files}/{OUTLINES} is damaged.")
    return {name: shapely.get_parts(shapely.from_wkb(wkb.tobytes())) for name, wkb in collections.items()}
