"""The one reflection in a cylinder that leads from a point to a receiver."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.trail import cross_walls, reflect_in, set_out
from gridcalc.paths.workspace import Search
from gridcalc.scene.flat import CLEAR_M

HALVINGS = 26


@inline
def divergence(source_m: float, receiver_m: float, radius_m: float, facing: float) -> float:
    """How many times more the rays spread than after a plane wall: Acurv of ISO 9613-2:2024, formula 30, as energy.

    The legs are in plan. `facing` is the cosine of incidence, which the formula writes as sqrt(1 - k²).
    """
    return 1 + 2 * source_m * receiver_m / (radius_m * (source_m + receiver_m) * facing)


@routine
def follow_by_cylinder(search: Search, index: int, x: float, y: float) -> tuple[float, float]:
    """Leads the trail to (x, y). Returns the length of the last leg, or -1 if there is no path, and its divergence."""
    trail, cylinder, tangent = search.trail, search.cylinders.table[index], search.cylinders.tangents[index]
    origin = trail.state
    out_x, out_y = _normal(cylinder, origin.x, origin.y, x, y)
    at_x, at_y = cylinder.x + cylinder.radius * out_x, cylinder.y + cylinder.radius * out_y
    first_m, last_m = norm(at_x - origin.x, at_y - origin.y), norm(x - at_x, y - at_y)
    facing = ((origin.x - at_x) * out_x + (origin.y - at_y) * out_y) / first_m
    if not (facing > 1e-3 and (x - at_x) * out_x + (y - at_y) * out_y > CLEAR_M):
        return -1.0, 1.0
    set_out(trail, (at_x - origin.x) / first_m, (at_y - origin.y) / first_m)
    if not cross_walls(search.scene, trail, search.hits, first_m - 2 * CLEAR_M):
        return -1.0, 1.0
    spread = divergence(last_m, first_m, cylinder.radius, facing)
    tangent.ax, tangent.ay, tangent.bx, tangent.by, tangent.length = at_x, at_y, at_x - out_y, at_y + out_x, 1.0
    tangent.width = plane_width(cylinder.radius, spread)
    reflect_in(trail, tangent, cylinder.wall)
    is_clear = cross_walls(search.scene, trail, search.hits, last_m - 3 * CLEAR_M)
    return last_m - CLEAR_M if is_clear else -1.0, spread


@inline
def plane_width(radius_m: float, spread: float) -> float:
    """For size tests: a plane wall that holds as many Fresnel zones, which the curve narrows."""
    return 2 * radius_m * math.sqrt(spread)


@inline
def _normal(cylinder: Row, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """At the place where the directions to a and to b make the same angle with it. Found by bisection."""
    ax, ay, bx, by = ax - cylinder.x, ay - cylinder.y, bx - cylinder.x, by - cylinder.y
    a_m, b_m, sense = norm(ax, ay), norm(bx, by), cross(ax, ay, bx, by)
    share, step, x, y = 0.5, 0.25, 0.0, 0.0
    for _ in range(HALVINGS):
        x, y = (1 - share) * ax / a_m + share * bx / b_m, (1 - share) * ay / a_m + share * by / b_m
        x, y = x / norm(x, y), y / norm(x, y)
        at_x, at_y = cylinder.radius * x, cylinder.radius * y
        lean = cross(x, y, ax, ay) / norm(ax - at_x, ay - at_y) + cross(x, y, bx, by) / norm(bx - at_x, by - at_y)
        share, step = share + (step if lean * sense > 0 else -step), step / 2
    return x, y
