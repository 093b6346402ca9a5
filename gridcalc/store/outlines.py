"""The buildings, barriers and sources that are drawn over a result."""

import numpy as np

from gridcalc.arrays import Geometries
from gridcalc.store.scene import read_index, read_shapes
from gridcalc.store.storage import Files


def read_outlines(files: Files) -> dict[str, Geometries]:
    layers = [read_shapes(files, f"sources/{number}") for number in range(len(read_index(files)["layers"]))]
    return {name: read_shapes(files, name) for name in ("buildings", "barriers")} | {"sources": np.concatenate(layers)}
