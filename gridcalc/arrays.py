"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Geometries = NDArray[np.object_]
Table = NDArray[Any]  # a structured array
Bounds = tuple[float, float, float, float]  # west, south, east, north
