"""The altitude of bridges that have no z."""

import numpy as np
import shapely
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import spsolve

from gridcalc.arrays import Floats, Geometries
from gridcalc.inputs.geometry.ends import GAP_M
from gridcalc.inputs.geometry.lines import chainages, vertices, with_z
from gridcalc.inputs.geometry.routes import Routes, find_routes
from gridcalc.scene.terrain import Terrain

MEETS_M = 1.0  # an end this near to another bridge lies on its deck
SETTLING = 1e-12  # the pull of the ground, which decides only where no end of a set of bridges stands on it


def span(lines: Geometries, terrain: Terrain) -> Geometries:
    """Each route runs straight between its ends, which lie on the ground or on the deck of the route that they leave.

    A ring is level, at the mean of the far ends of the bridges that lead to it. The lines keep their direction.
    """
    routes = find_routes(lines, break_m=MEETS_M)
    route, start_m = routes.numbers(), routes.chainage_m()
    length_m = routes.lengths_m()[route]
    end_z = _end_altitudes(routes, terrain)[route]
    xyz, line = vertices(routes.lines)
    share = (start_m[line] + chainages(xyz, line)) / length_m[line]
    decks = with_z(routes.lines, (end_z[line, 0] * (1 - share) + end_z[line, 1] * share).round(6))
    return np.where(routes.are_turned(lines), shapely.reverse(decks), decks)


def _end_altitudes(routes: Routes, terrain: Terrain) -> Floats:
    """(route, end). Each is the ground's, or a weighted sum of others."""
    route, length_m = routes.numbers(), routes.lengths_m()
    tips = routes.tips()
    is_ring = np.hypot(*(tips[::2] - tips[1::2]).T) < MEETS_M
    points = shapely.points(tips)
    end, line = shapely.STRtree(routes.lines).query(points, "dwithin", MEETS_M)
    at_m, host = routes.chainage_m()[line] + shapely.line_locate_point(routes.lines[line], points[end]), route[line]
    is_inner = (at_m > GAP_M) & (at_m < length_m[host] - GAP_M)
    # Bridges that only share an abutment have it at an end of each.
    is_abutment = np.hypot(*(tips[end] - tips[2 * host + (at_m > length_m[host] / 2)]).T) < MEETS_M
    hangs = (host != end // 2) & ~is_ring[end // 2] & (is_ring[host] | (is_inner & ~is_abutment))
    end, host, share = end[hangs], host[hangs], (at_m / length_m[host])[hangs]
    ring, far_end = host[is_ring[host]], end[is_ring[host]] ^ 1
    rows = np.r_[end, end, 2 * ring, 2 * ring + 1]
    columns, weight = np.r_[2 * host, 2 * host + 1, far_end, far_end], np.r_[1 - share, share, np.ones(2 * len(ring))]
    total = np.bincount(rows, weight, len(tips))
    leaning = coo_array((weight / total[rows] * (1 - SETTLING), (rows, columns)), shape=(len(tips), len(tips)))
    standing = terrain.altitude_m(*tips.T) * np.where(total > 0, SETTLING, 1)
    return spsolve((eye_array(len(tips)) - leaning).tocsc(), standing).reshape(-1, 2)
