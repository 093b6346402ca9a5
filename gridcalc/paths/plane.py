"""Small formulas of plane geometry."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import inline


@inline
def cross(ax: float, ay: float, bx: float, by: float) -> float:
    return ax * by - ay * bx


@inline
def norm(x: float, y: float) -> float:
    """math.hypot guards against overflow, at several times the cost."""
    return math.sqrt(x * x + y * y)


@inline
def keep_positive(low: float, high: float, at_0: float, at_1: float) -> tuple[float, float]:
    """The part of [low, high] where a linear function is positive. It is empty if low >= high."""
    root = at_0 / (at_0 - at_1)
    from_0, to_1 = 0.0 if at_0 > 0 else root, 1.0 if at_1 > 0 else root
    return max(low, from_0) if at_1 > 0 else low, min(high, to_1) if max(at_0, at_1) > 0 else -1.0


@inline
def mirrored(wall: Row, x: float, y: float) -> tuple[float, float]:
    ex, ey = wall.bx - wall.ax, wall.by - wall.ay
    shift = 2 * cross(ex, ey, x - wall.ax, y - wall.ay) / (ex * ex + ey * ey)
    return x + shift * ey, y - shift * ex


@inline
def seen_from(line: Row, x: float, y: float) -> tuple[float, float]:
    """How far a segment's start lies along it from the foot of the perpendicular, and the perpendicular's square."""
    ex, ey = line.bx - line.ax, line.by - line.ay
    east, north = line.ax - x, line.ay - y
    return (east * ex + north * ey) / line.length, (cross(ex, ey, east, north) / line.length) ** 2


@inline
def piece_end(start: float, end: float, distance_m: float, ratio: float) -> float:
    """Where a piece of line ends that is `ratio` times as long as it is far away. It leaves no crumb behind."""
    length = ratio * distance_m
    return end if end - start < 1.25 * length else start + length


@inline
def bearing(x: float, y: float) -> float:
    """The direction of (x, y) in turns from 0 to 1, to within half a degree."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y)) + 1e-300
    turn = small * large / (large * large + 0.2732 * small * small + 1e-300) / (2 * math.pi)
    turn = 0.25 - turn if abs(y) > abs(x) else turn
    turn = 0.5 - turn if x < 0 else turn
    return 1 - turn if y < 0 else turn
