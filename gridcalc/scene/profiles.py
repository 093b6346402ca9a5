"""The seam between the path search and the physics: tables of paths and of what lies along them.

From whichever end a path was found, distances `s` run in plan from the receiver, with reflections unfolded. Its nodes,
mirrors and zones each link to the one before, and the path names only its last.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import inline

NONE = -1
TOUCHING_M = 1e-6  # a string that touches a mirror's top misses it: so a party wall reflects nothing
SAME_EDGE_M = 0.01  # two walls on one line make one edge

# A point of the vertical profile: the receiver, a wall's top, or the terrain. One more row, after a path's last node,
# is the ground under its source. Unless the whole profile was asked for, nodes that decide nothing are left out.
#   surface              altitude of the terrain or the roof just before it
#   area, moment, soft   the integrals from the receiver of that surface's height over the receiver's ground, of s times
#                        that height, and of G, for which roofs are hard
#   previous             the node before it along the path
#   anchor               the last node of the taut string before it
#   segment              the wall; NONE for terrain and the receiver
#   step                 at a wall: 1 onto a roof, -1 off one, and 0 over a barrier
#   is_edge              sound may bend here: it is a wall's top, or a convex break of open terrain
#   breadth              of the wall's obstacle, as the ray sees it. Infinite for terrain, and unless the method asks
NODE = row_type(f8="s z surface area moment soft", f4="breadth", i4="previous anchor segment", i1="step is_edge")

# A reflection. `facing` is the cosine between the ray and the wall's normal, in plan.
#   width  of the open wall, as far as the method asks. `before` is the part towards the start of its segment
#   gain   product of the walls' largest reflectances so far; `frequency_dependent` if any of them is
#   key    a hash of the walls so far
MIRROR = row_type(
    f8="s x y top ground width before facing gain", u8="key", i4="previous segment owner frequency_dependent"
)

# From `s` onwards the ground factor is `g`; `integral` is that of G up to `s`.
ZONE = row_type(f8="s g integral", i4="previous")

# One path from a piece of a source.
#   job, source   the receiver's job, and the row in the sources
#   amount        of the source that the path stands for: 1 for a point, m of a line, m² of an area; a path that was
#                 sampled stands for those left out as well
#   s, x, y, z    the source; `ground` is the altitude under it and `ground_integral` that of the terrain along s
#   dx, dy        direction of leaving the source, in plan
#   across, along sine and cosine of the angle from that direction to the line of the source; 1 and 0 for a point
#   start, end    the stretch of the real source, from its first vertex
#   edges         of the taut string, whose last is node `string`. Its legs are `source_leg`, `between` and
#                 `receiver_leg`; with no edge, `source_leg` is the straight distance
#   node          the last of all nodes, those below the string included
#   lateral       the source is also heard round vertical edges
#   left, right   length of each lateral path, 0 if there is none; `left_between` lies between its outer edges
#   strikes_side  the straight line strikes the side of something that floats, which the lateral paths then go round
#   opposite_facade   a hard wall stands behind the source; filled only for a method that asks
#   estimate      the search's own rough transfer
#   stage, worth  for the guide: the ray's last stage, and the share in a level that each unit of its energy has
#   contrast      its energy's signed weight in the sum `stratum`. The squares of those sums add up to the sampling
#                 variance. A path whose stratum is NONE is a sum of its own. From a source, the sign is the side on
#                 which it passes the receiver
PATH = row_type(
    f8="amount s x y z ground ground_integral start end source_leg between receiver_leg",
    f4="dx dy across along left left_between right right_between estimate contrast worth",
    i4="job order source edges string node mirror zone stage",
    i1="lateral strikes_side opposite_facade stratum",
)

# A way round vertical edges with a profile of its own, in one condition. It belongs to the direct path `path`.
#   s                its length in plan, at which its profile ends after `node`
#   length, between  in space: the whole, and the part between its outer edges
LATERAL_PROFILE = row_type(f8="s length between", i4="path node favourable is_left")

# A receiver and the wedge of directions, in turns, that one search covers.
#   g, indoors    the ground factor under it, and whether it stands over a footprint, whose roof lies at `roof`
#   facade_x, _y  the nearest point of a wall whose own reflection is left out; NaN if there is none
#   facade_run    the run of that wall
#   foliage_m     the height of the foliage that it stands in
#   rise          to the highest receiver that shares its search. It guides sampling
#   focus_m       within about this distance its loudest event takes place; 0 without events. It guides sampling
JOB = row_type(
    f8="x y z ground g roof facade_x facade_y rise focus_m foliage_m first_turn last_turn",
    i4="receiver indoors facade_run",
)


class Profiles(NamedTuple):
    paths: Table
    nodes: Table
    mirrors: Table
    zones: Table
    jobs: Table
    lateral_profiles: Table = np.zeros(0, LATERAL_PROFILE)


@inline
def measure_string(nodes: Table, path: Row) -> None:
    """Fills in the edges and legs of the string that ends with node `path.string`."""
    edge, edges, between, leg = nodes[path.string], 0, 0.0, 0.0
    path.source_leg = math.sqrt((path.s - edge.s) ** 2 + (path.z - edge.z) ** 2)
    while edge.anchor != NONE:
        before = nodes[edge.anchor]
        between += leg
        leg = math.sqrt((edge.s - before.s) ** 2 + (edge.z - before.z) ** 2)
        edges += (edges == 0) | (between > SAME_EDGE_M)
        edge = before
    path.edges, path.between, path.receiver_leg = edges, between, leg


@inline
def first_node(nodes: Table, path: Row) -> int:
    row = path.node
    while nodes[row].previous != NONE:
        row -= 1
    return row


@inline
def string_altitude(nodes: Table, path: Row, s: float) -> float:
    end_s, end_z, edge = path.s, path.z, nodes[path.string]
    while edge.s >= s and edge.anchor != NONE:
        end_s, end_z, edge = edge.s, edge.z, nodes[edge.anchor]
    return edge.z + (end_z - edge.z) * (s - edge.s) / max(end_s - edge.s, 1e-9)


@inline
def meets_mirrors(nodes: Table, mirrors: Table, path: Row) -> bool:
    """Whether the string meets every mirror below its top."""
    index = path.mirror
    while index != NONE:
        mirror = mirrors[index]
        if string_altitude(nodes, path, mirror.s) >= mirror.top - TOUCHING_M:
            return False
        index = mirror.previous
    return True
