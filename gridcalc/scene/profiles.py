"""The seam between the path search and the physics: tables of paths and of what lies along them.

Distances `s` run in plan from the receiver, with reflections unfolded. Paths that start alike share their nodes,
mirrors and zones: each of those links to the one before it, and a path names only its last.
"""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table, row_type

NONE = -1

# A point of the vertical profile: the receiver, a wall's top, or the terrain.
#   previous  the node before it along the path
#   anchor    the node before it on a taut string that ends here
#   excess    about how much longer than `s` that string is, and `first` its first edge's s; they guide sampling
#   segment   the wall; NONE for terrain and the receiver
#   step      at a wall: 1 onto a roof, -1 off one, and 0 over a barrier
NODE = row_type(f8="s z excess first", i4="previous anchor segment step")

# A reflection. `facing` is the cosine between the ray and the wall's normal, in plan.
#   ceiling   slope of the line through the top above which the string would miss this mirror
#   gain      product of the walls' largest reflectances so far; `coloured` if any of them differs between bands
#   aperture  about the longest wave that all mirrors so far reflect, in m; it guides sampling
#   key       a hash of the walls so far
MIRROR = row_type(
    f8="s x y top ground width facing ceiling gain aperture", u8="key", i4="previous segment owner coloured"
)

# From `s` onwards the ground factor is `g`; `integral` is that of G up to `s`.
ZONE = row_type(f8="s g integral", i4="previous")

# One path from a piece of a source.
#   job, source   the receiver's job, and the row in the sources
#   amount        of the source that the path stands for: 1 for a point, m of a line, m² of an area; a path that was
#                 sampled stands for those left out as well
#   s, x, y, z    the source; `ground` is the altitude under it and `ground_integral` that of the terrain along s
#   dx, dy        direction of leaving the source, in plan
#   across        sine of the angle between that direction and the line of the source; 1 for a point
#   start, end    the stretch of the real source, from its first vertex
#   edges         of the taut string, whose last is node `string`. Its legs are `source_leg`, `between` and
#                 `receiver_leg`; with no edge, `source_leg` is the straight distance
#   node          the last of all nodes, those below the string included
#   lateral       the source is also heard round vertical edges
#   left, right   length of each lateral path, 0 if there is none; `left_between` lies between its outer edges
#   backed        a hard wall stands behind the source; filled only for a method that asks
PATH = row_type(
    f8="amount s x y z ground ground_integral start end source_leg between receiver_leg",
    f4="dx dy across left left_between right right_between",
    i4="job order source edges string node mirror zone",
    i2="lateral backed",
)

# A way round vertical edges with a profile of its own, in one condition. It belongs to the direct path `path`.
#   s                its length in plan, at which its profile ends after `node` and `zone`
#   length, between  in space: the whole, and the part between its outer edges
DETOUR = row_type(f8="s length between", i4="path node zone favourable is_left")

# A receiver and the wedge of directions, in turns, that one search covers.
#   g, indoors    the ground factor under it, and whether it stands over a footprint, whose roof lies at `roof`
#   muted_x, _y   the nearest point of a wall whose own reflection is left out; NaN if there is none
#   nearest       filled by the search: the straight distance to the nearest source
JOB = row_type(f8="x y z ground g roof muted_x muted_y first_turn last_turn nearest", i4="receiver indoors")


class Profiles(NamedTuple):
    paths: Table  # of one job after another, each by rising order
    nodes: Table
    mirrors: Table
    zones: Table
    jobs: Table
    detours: Table = np.zeros(0, DETOUR)
