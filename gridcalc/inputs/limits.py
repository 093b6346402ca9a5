"""Sizes beyond which input is refused before it is unpacked or allocated. All lie well above a real region."""

import math

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError

GRID_CELLS = 10**10
RASTER_CELLS = 10**11  # of the terrain within reach of the scene
FEATURES = 20_000_000  # in one layer, also after a join
TIMED_ROWS = 2_000_000_000  # of detectors, which are read a batch at a time
VERTICES = 200_000_000  # in one layer
TERRAIN_VERTICES = 10_000_000  # to be triangulated
OVERLAPS = 50_000_000  # pairs of shapes that meet in one layer
SAMPLES = 10_000_000  # points at which shapes are laid on the terrain at one time: a line of 10,000 km
UNPACKED_BYTES = 20 * 10**9
PACKING_RATIO = 200  # applies once an archive unpacks to more than SMALL_BYTES
SMALL_BYTES = 200 * 10**6
TEXT_BYTES = 2 * 10**9  # of a table, which is read whole
ARCHIVE_FILES = 100_000
NESTING = 32  # of brackets in an expression, and of geometry collections
EXPRESSION_CHARACTERS = 4000
COORDINATE = 1e9


def check(
    file: str, count: float, limit: int, things: str, remedy: str = "Cut it down to the area that you map."
) -> None:
    if count > limit:
        raise InputError(f"{file}: {count:,.0f} {things} are more than the limit of {limit:,}.\n  {remedy}")


def check_grid_size(bounds: Bounds, spacing_m: float) -> None:
    width_m, height_m = max(bounds[2] - bounds[0], spacing_m), max(bounds[3] - bounds[1], spacing_m)
    cells = (width_m / spacing_m) * (height_m / spacing_m)
    if cells > GRID_CELLS:
        least_m = math.sqrt(width_m) * math.sqrt(height_m / GRID_CELLS)
        raise InputError(
            f"[grid]: a spacing of {spacing_m:g} m over {width_m:,.0f} by {height_m:,.0f} m gives {cells:.3g} cells, "
            f"and the limit is {GRID_CELLS:,}.\n"
            f"  Raise spacing above {least_m:.2g} (it is in metres, and 10 is usual), or set smaller bounds."
        )
