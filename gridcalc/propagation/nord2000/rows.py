"""The rows of Nord2000's blocks. Each sub-source has a block of its own, and a lane is one model of one of its paths.

A lane has two sides. Side A runs from the main edge to the end of the path that lies away from the second edge, and
side B from the other edge, or the same, to the other end. With no edge, side A is the whole path.
"""

from gridcalc.acoustics.bands import THIRDS_HZ
from gridcalc.acoustics.impedance import CLASSES
from gridcalc.arrays import row_type
from gridcalc.propagation.common import BLOCK

CODES = len(CLASSES)
MOST_MIRRORS = 20
MOST_PIECES = 64  # of ground on one side; the last one reaches to the edge
FAR = 1e30  # a border or a wall's end that is not there


def _rows(first: int, number: int, size: int = BLOCK) -> range:
    return range(first, first + number * size, size)


# A wedge: its four terms' factors, and their arguments over √k; what stands in for it where there is none; the direct
# ray where the end is in sight, and how much shorter that is; and its value in the current band.
FACTORS, ARGUMENTS = _rows(0, 2, 4 * BLOCK)
STAND_IN, DIRECT, SHORTER, REAL, IMAGINARY, WEDGE = _rows(8 * BLOCK, 6)

# A side. RUN and RISE lead from the edge to the end, and so does the unit vector along the mean plane.
#   HEIGHT, EDGE_HEIGHT   over that plane; LEAST_HEIGHT and LEAST_EDGE_HEIGHT are what it must leave them
#   FACE, INNER_FACE      elevation of the edge's faces: towards the end, and away from it
RUN, RISE, PLANE_RUN, PLANE_RISE, HEIGHT, LEAST_HEIGHT, LEAST_EDGE_HEIGHT, FACE, INNER_FACE = _rows(0, 9)
EDGE_HEIGHT, LEG, IMAGE_LEG, ANGLE, IMAGE_ANGLE, ALONG, DR, SINE, ROOT_R2, TURBULENCE, ZONE_SHARE = _rows(9 * BLOCK, 11)
COHERENCE, PHASE_REAL, PHASE_IMAGINARY, ZONE_END, PER_ZONE, BY_CLASS = _rows(20 * BLOCK, 6)
# For each class: its weight, and F Q exp(i k dR). Then for each piece of ground: how far from the end it starts, and
# its code.
WEIGHT, ECHO_REAL, ECHO_IMAGINARY, CLASS = _rows(0, 4)
PIECES = BY_CLASS + CODES * CLASS
START, CODE, PIECE = _rows(0, 3)
SIDE = PIECES + MOST_PIECES * PIECE

# A mirror: how far the wall reaches from the ray, in radii of the Fresnel zone at a wavelength of 1 m.
LEFT, RIGHT, UP, DOWN, MIRROR = _rows(0, 5)

# The lane itself. BETWEEN leads from the main edge to the second.
A_AT_SOURCE, DIRECTIVITY, SCALE, AIR_M, STRAIGHT, EDGES = _rows(0, 6)
BETWEEN_RUN, BETWEEN_RISE, BETWEEN, BETWEEN_ANGLE = _rows(6 * BLOCK, 4)
HOLDS_GROUND, LOG_TERRAIN, ON_WALLS, FIELDS = _rows(10 * BLOCK, 4)
# The four paths: direct, by the ground of side A, by that of side B, and by both.
P1, P2, P3, P4 = (FIELDS + 2 * BLOCK * n for n in range(4))
SCATTERED_2, SCATTERED_3, SCATTERED_4, TRANSFER = _rows(FIELDS + 8 * BLOCK, 4)  # the last has a row for each band
# The main edge's on each of the four paths, then the second edge's without and with B.
WEDGES = TRANSFER + len(THIRDS_HZ) * BLOCK
SIDE_A, SIDE_B, MIRRORS = _rows(WEDGES + 6 * WEDGE, 3, SIDE)
SIZE = MIRRORS + MOST_MIRRORS * MIRROR

# The path that a lane belongs to, and the lane's weight in it. A lateral lane is the open ground beside the screens.
LANE = row_type(f4="weight", i4="path is_lateral")

# What a block's lanes need between them: the most pieces on each side and a bit for each class there, and so on.
NEEDS = row_type(
    i8="lanes pieces_a pieces_b classes_a classes_b mirrors edges in_sight holds_ground first_band end_band"
)
