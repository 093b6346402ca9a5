"""The reusable memory of a path search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import inline
from gridcalc.scene.profiles import MIRROR, NODE, PATH, ZONE, Profiles

CHANNELS = 3  # importance serves each period on its own
RINGS = 32
SECTORS = 64
MOST_SPOTS = 256

# How one search is to be made.
#   radius          longest path in plan, unfolded
#   ring_scale      RINGS² / radius
#   closest         a line nearer than this is taken to lie at this distance
#   wavelength      typical, in m, for judging screens; `mirror_wavelength` is 0 if small mirrors reflect everything
#   air             typical absorption, as the share of energy lost per metre
#   piece           length of a piece of line over its distance
#   ray_share       share of the level that one ray may stand for; 0 spaces all rays by `ray_angle`
#   beam_rays       a beam that is worth fewer rays than this goes on as one ray
#   point_share     a path to a point that may have this share of the level is sought with rays `ray_angle` apart
#   most_branches   the rays that one order follows in one job
#   deepens         an order that still adds much gets more rays than those before it
#   whole_profile   keep the terrain nodes that lie below the string
PLAN = row_type(
    f8="radius ring_scale closest wavelength mirror_wavelength air piece ray_share beam_rays ray_angle point_share",
    i8="order most_branches whole_profile deepens",
)

# A ray at the start of a straight leg, or part of the way along it.
#   width, weight   the angle that it covers, and the angle that it stands for
#   heaviest        the weight at which it is given up; drawn once, which keeps the surviving rays evenly spread
#   slant           how much farther than usual it goes, in its direction, before it meets a line
#   shade           about how much of the energy passes the edges so far
#   ground_*        the last point of the terrain profile, and the integral of altitude up to it
#   sector          in which it left the receiver
#   skip            a wall that is not to reflect it: the one that it left, or that a beam has dealt with
RAY = row_type(
    f8="x y dx dy s width weight heaviest slant shade ground_s ground_z ground_integral",
    i4="node mirror zone skip sector",
)

# All paths that leave the image (x, y) of the receiver between the points a and b, and cross no wall in plan.
# As a fan, the paths that go on from there over the wall `segment`, on which a and b lie.
BEAM = row_type(f8="x y ax ay bx by angle", i4="mirror segment")
# Between two directions of a beam, the nearest wall: 1 / depth = base + tilt * slope. `slope` is where it starts.
SPAN = row_type(f8="slope base tilt", i8="segment")
HIT = row_type(f8="t along amount", i8="segment")
# A point source that may be heard by way of a mirror and those before it.
#   look      the angle to each side within which rays looked for it; `count` is how often it was seen, by weight
#   spacing   between the finest rays that saw it and were never thinned; 0 if it cannot have been missed
FIND = row_type(f8="count look spacing", u8="key", i4="segment mirror slot")
# The sources at one distance from the receiver, and what follows for a path that has come that far.
RING = np.dtype(
    [(name, "f8", CHANNELS) for name in ("lines", "points")]
    + [(name, "f8") for name in ("line_rate", "point_rate", "ahead", "length", "spread")]
)
# A piece of a line as the receiver would see it in the open, between two bearings given in sectors.
GLIMPSE = row_type(f4="first last transfer", i4="ring source")
# A piece of an obstacle's outline in the lateral plane, and a corner of a way round it.
# An obstacle is `awkward` if a convex string would cross it, as when an end of the path lies in its recess.
CUT = row_type(f8="au av bu bv", i4="owner awkward")
CORNER = row_type(f8="u v length", i4="previous done")

STATE = np.dtype(
    row_type(
        i8="paths nodes mirrors zones beams fans branches finds hits seen glimpses cuts "
        "cuts_in_string obstacles corners job order last_order visit pinned root root_zone has_points spots full",
        f8="effort fading compactness line_energy squared_density "
        " source_height fan_carry branch_carry piece_carry rank",
        u8="seed",
    ).descr
    + [(name, "f8", CHANNELS) for name in ("heard", "scale")],
    align=True,
)


class Workspace(NamedTuple):
    state: Table  # one STATE, whose counts say how much of each table is in use
    plan: Table  # one PLAN
    jobs: Table
    strength: Floats  # (source, channel): about the A-weighted power
    paths: Table
    nodes: Table
    mirrors: Table
    zones: Table
    ray: Table  # one RAY: the one that is being traced
    sequence: NDArray[np.int32]  # its walls, last first
    beams: Table
    fans: Table
    branches: Table
    finds: Table
    find_slots: NDArray[np.int32]
    hits: Table
    spans: Table
    seen: NDArray[np.int32]
    visited: NDArray[np.int64]  # by segment: the last visit that met it
    rings: Table
    glimpses: Table
    slants: Floats  # (2, SECTORS) over half a turn: the power of the lines by their direction, and a ray's slant
    direct_rate: Floats  # (sector, ring): the rays per radian that the sources from that ring on deserve
    spots: Floats  # (2, MOST_SPOTS): x and y of the sources in reach, if all are points and they fit
    cuts: Table
    obstacles: Table
    corners: Table
    eaves: Floats

    def profiles(self) -> Profiles:
        return Profiles(self.paths[: self.state[0]["paths"]], self.nodes, self.mirrors, self.zones, self.jobs)


def allocate(plan: Table, jobs: Table, strength: Floats, segments: int, size: int = 1) -> Workspace:
    """Memory that is never touched costs nothing, so `size` scales all tables alike."""

    def table(rows: int, row: np.dtype) -> Table:
        return np.zeros(rows * size, row)

    return Workspace(
        state=np.zeros(1, STATE),
        plan=plan,
        jobs=jobs,
        strength=strength,
        paths=table(1 << 16, PATH),
        nodes=table(1 << 18, NODE),
        mirrors=table(1 << 17, MIRROR),
        zones=table(1 << 16, ZONE),
        ray=np.zeros(1, RAY),
        sequence=np.zeros(plan[0]["order"] + 1, np.int32),
        beams=table(1 << 14, BEAM),
        fans=table(1 << 14, BEAM),
        branches=table(1 << 16, RAY),
        finds=table(1 << 12, FIND),
        find_slots=np.zeros(size << 13, np.int32),
        hits=table(1 << 10, HIT),
        spans=table(1 << 10, SPAN),
        seen=np.zeros(segments, np.int32),
        visited=np.zeros(segments, np.int64),
        rings=np.zeros(RINGS, RING),
        glimpses=table(1 << 14, GLIMPSE),
        slants=np.ones((2, SECTORS)),
        direct_rate=np.zeros((SECTORS, RINGS)),
        spots=np.zeros((2, MOST_SPOTS)),
        cuts=table(1 << 12, CUT),
        obstacles=table(1 << 12, CUT),
        corners=table(1 << 13, CORNER),
        eaves=np.zeros(size << 8),
    )


@inline
def has_room(state: Row, table: Table, used: int) -> bool:
    """A full table spoils the job, which is then run again with more memory."""
    if used >= len(table):
        state.full = 1
    return used < len(table)


@inline
def random_share(state: Row) -> float:
    """The next number in [0, 1) of the SplitMix64 sequence."""
    state.seed += np.uint64(0x9E3779B97F4A7C15)
    return (scramble(state.seed) >> np.uint64(11)) * 2.0**-53


@inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
