"""All that one path search reads and writes. Steps that need little take only their part of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.paths.ground import Ground, allocate_ground
from gridcalc.paths.guide import Guide
from gridcalc.paths.importance_map import ImportanceMap
from gridcalc.paths.recording import Tables, allocate_tables
from gridcalc.paths.sampler import Sampler
from gridcalc.paths.strings import Outlines, allocate_outlines
from gridcalc.paths.trail import Trail, allocate_trail
from gridcalc.paths.traversal import Hits, allocate_hits
from gridcalc.paths.visibility import Sight, allocate_sight
from gridcalc.scene.cells import Index
from gridcalc.scene.cylinders import Cylinders
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import Profiles

MOST_CORNERS = 256  # of a lateral path

# A ray: the one that is being traced, or a branch that waits before the wall `wall`, `t` metres down the leg `order`.
#   width, weight   the share of its origin's rays that it covers, and the share that it stands for: radians from a
#                   point, and metres times radians from a line
#   difference      the path difference that the walls so far are likely to cause
#   rank            what is left of its low-discrepancy number, which decides the Russian roulette
#   stage           its latest, in the guide
#   sector          in which it left the receiver
#   wall            while it is traced: one that is not to reflect it, because a beam has dealt with that
#   roofs, roof     how many footprints it is over, and the altitude of the last one entered
RAY = row_type(f8="width weight difference roof t", i8="rank", i4="sector wall roofs order crossings stage")
# An end that the roulette has kept, waiting for the ground to be laid. `target` is a source segment or a job.
FOUND = row_type(f8="t along amount estimate worth chance", i4="target crossings")
# A point source that may be heard by way of the `order` walls from `first` on in the sequences.
#   look      the angle to each side within which rays looked for it; `count` is how often it was seen, by weight
#   spacing   between the finest rays that saw it and were never thinned; 0 if it cannot have been missed
PROPOSAL = row_type(f8="count look spacing", u8="key", i4="segment order first slot")
# A search from the sources goes on with this ray of this wedge of this piece, which left at the fraction `along`.
CURSOR = row_type(i8="piece wedge ray", f8="along")


class Targets(NamedTuple):
    """What rays look for: the sources, or the receivers."""

    lines: Index  # EXTRA: the length
    points: Index  # at a. A ray finds one within EXTRA of it, or by crossing the line from b to as far beyond it
    first_point: NDArray[np.int64]  # the row that the first of them has
    clearance: NDArray[np.int16]  # of these and the walls together
    line_hits: Hits
    point_hits: Hits


class Rays(NamedTuple):
    ray: Row  # one RAY
    counts: Row  # of branches and found ends, and of all stages so far
    branches: Table
    found: Table


class Proposals(NamedTuple):
    counts: Row  # of rows, and of walls in the sequences
    rows: Table
    slots: NDArray[np.int32]
    sequences: NDArray[np.int32]


class Launch(NamedTuple):
    """The pieces of source that send rays, each with a job for the ground at its place."""

    cursor: Row  # one CURSOR
    pieces: Table
    places: Table
    # (layer, channel), as the sampler's scale. Rays are sent for a typical receiver, and thinned for a quiet one.
    typical: Floats
    quiet: Floats


class Search(NamedTuple):
    scene: Scene
    cylinders: Cylinders
    sources: Table  # segments: lines, then points
    importance: ImportanceMap
    targets: Targets
    launch: Launch
    sampler: Sampler
    guide: Guide
    jobs: Table
    # The rest only holds work in progress, and serves one search after another.
    trail: Trail
    hits: Hits
    ground: Ground
    rays: Rays
    sight: Sight
    proposals: Proposals
    outlines: Outlines
    tables: Tables
    overflow: NDArray[np.int64]

    def profiles(self) -> Profiles:
        tables = self.tables
        return Profiles(tables.paths[: tables.counts["paths"]], tables.nodes, tables.mirrors, tables.zones, self.jobs)


def allocate(scene: Scene, sources: Table, terrain_edges: bool, screens: Table, size: int) -> dict[str, Any]:
    """The parts of a `Search` that hold work in progress. `size` scales all tables alike."""
    overflow, points = np.zeros(1, np.int64), size << 15
    rays = Rays(
        np.zeros((), RAY),
        np.zeros((), row_type(i8="branches found stages")),
        np.zeros(size << 13, RAY),
        np.zeros(size << 12, FOUND),
    )
    proposals = Proposals(
        np.zeros((), row_type(i8="rows walls")),
        np.zeros(size << 13, PROPOSAL),
        np.zeros(size << 14, np.int32),
        np.zeros(size << 16, np.int32),
    )
    return {
        "trail": allocate_trail(MOST_CORNERS, size << 13, overflow),
        "hits": allocate_hits(scene.wall_index, scene.floating_index),
        "ground": allocate_ground(points, terrain_edges, screens, allocate_hits(scene.border_index), overflow),
        "rays": rays,
        "sight": allocate_sight(len(scene.walls), len(sources), size, overflow),
        "proposals": proposals,
        "outlines": allocate_outlines(len(scene.walls), size, overflow),
        "tables": allocate_tables(size << 16, points, overflow),
        "overflow": overflow,
    }
