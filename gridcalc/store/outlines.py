"""The buildings, barriers and sources that are drawn over a result."""

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.store.records import decode
from gridcalc.store.scene import INDEX, read_index, read_shapes
from gridcalc.store.storage import Files

OUTLINES = "outlines.npz.zst"  # all that versions kept of their scene, before there was map.scene


def has_outlines(files: Files) -> bool:
    return files.exists(INDEX) or files.exists(OUTLINES)


def read_outlines(files: Files) -> dict[str, Geometries]:
    if files.exists(INDEX):
        layers = [read_shapes(files, f"sources/{number}") for number in range(len(read_index(files)["layers"]))]
        site = {name: read_shapes(files, name) for name in ("buildings", "barriers")}
        return site | {"sources": np.concatenate(layers)}
    if (collections := decode(files.read(OUTLINES))) is None:
        raise OSError(f"{files}/{OUTLINES} is damaged.")
    return {name: shapely.get_parts(shapely.from_wkb(wkb.tobytes())) for name, wkb in collections.items()}
