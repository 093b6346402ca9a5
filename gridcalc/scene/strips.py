"""Strips beside a line in space, cut into four-sided slabs that are each about plane."""

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints, place_in_group

LONGEST_SLAB_M = 40.0
SHARPEST_MITRE = 2.0


def beside(lines: Geometries, left_m: Floats, up_m: Floats | float = 0.0) -> tuple[Floats, Ints]:
    """The vertices of lines that run so far to the left of these and above them, and the row of each."""
    xyz, row = shapely.get_coordinates(shapely.remove_repeated_points(lines), include_z=True, return_index=True)
    xyz, row = _at_most_apart(xyz, row)
    step = np.diff(xyz[:, 0] + 1j * xyz[:, 1])
    forward = np.where(np.diff(row) == 0, step / np.abs(step).clip(1e-9), 0)
    before, after = np.r_[0, forward], np.r_[forward, 0]
    both = before + after + before * (after == 0) + after * (before == 0)  # an end has one side, twice
    size = np.abs(both).clip(1e-9)
    shift = 1j * both / size * np.minimum(2 / size, SHARPEST_MITRE) * left_m[row]
    return xyz + np.column_stack([shift.real, shift.imag, np.broadcast_to(up_m, len(lines))[row]]), row


def slabs_between(one: Floats, other: Floats, row: Ints) -> tuple[Geometries, Ints]:
    """For two results of `beside`. Also returns each slab's row."""
    first = np.flatnonzero(np.diff(row) == 0)
    return shapely.polygons(np.stack([one[first], one[first + 1], other[first + 1], other[first]], 1)), row[first]


def _at_most_apart(xyz: Floats, row: Ints) -> tuple[Floats, Ints]:
    step = np.vstack([np.diff(xyz, axis=0) * (np.diff(row) == 0)[:, None], np.zeros(3)])
    parts = np.ceil(np.hypot(step[:, 0], step[:, 1]) / LONGEST_SLAB_M).clip(1).astype(np.int64)
    start = np.repeat(np.arange(len(row)), parts)
    share = place_in_group(start) / parts[start]
    return xyz[start] + step[start] * share[:, None], row[start]
