"""The vertical profile that grows behind a ray, and the paths that are recorded from it."""

import math

import numpy as np

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.paths.importance import aperture, excess, hear
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.workspace import Workspace, has_room, scramble
from gridcalc.scene.flat import LEVEL, RASTER, Scene, ground_at, raster_at, source_altitude
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import FACADE, TERRAIN_EDGE, ZONE_BORDER

TOUCHING_M = 1e-6  # a string that touches a mirror's top misses it: so a party wall reflects nothing
SAME_EDGE_M = 0.01  # two walls on one line make one edge


@inline
def anchor_for(nodes: Table, node: int, s: float, z: float) -> int:
    """The last edge of a taut string to (s, z), given the profile up to `node`."""
    while nodes[node].anchor != NONE:
        edge, before = nodes[node], nodes[nodes[node].anchor]
        if (edge.z - before.z) * (s - before.s) > (z - before.z) * (edge.s - before.s) + 1e-9:
            break
        node = edge.anchor
    return node


@inline
def under_ceiling(mirrors: Table, mirror: int, s: float, z: float) -> bool:
    """Whether a string through (s, z) still meets every mirror below its top. It can only rise from here on."""
    while mirror != NONE:
        wall = mirrors[mirror]
        if z >= wall.top + wall.ceiling * (s - wall.s) - TOUCHING_M:
            return False
        mirror = wall.previous
    return True


@inline
def add_node(work: Workspace, ray: Row, s: float, z: float, segment: int) -> bool:
    """Returns whether the ray is still alive."""
    state, nodes = work.state[0], work.nodes
    if not under_ceiling(work.mirrors, ray.mirror, s, z):
        return False
    anchor, previous = anchor_for(nodes, ray.node, s, z), ray.node
    is_private = previous == state.nodes - 1 and previous >= state.pinned
    if anchor != previous and is_private and nodes[previous].segment == NONE and not work.plan[0].whole_profile:
        # Terrain under the string is of no more use, and a fine raster has a great deal of it.
        state.nodes, previous = previous, nodes[previous].previous
    if not has_room(state, nodes, state.nodes):
        return False
    node, before = nodes[state.nodes], nodes[anchor]
    node.s, node.z, node.previous, node.anchor, node.segment = s, z, previous, anchor, segment
    node.excess = before.excess + excess(s - before.s, z - before.z)
    node.first = s if before.anchor == NONE else before.first
    ray.node = state.nodes
    state.nodes += 1
    return True


@inline
def _extend_ground(ray: Row, s: float, z: float) -> None:
    ray.ground_integral += (s - ray.ground_s) * (z + ray.ground_z) / 2
    ray.ground_s, ray.ground_z = s, z


@inline
def add_ground(work: Workspace, ray: Row, s: float, z: float) -> bool:
    _extend_ground(ray, s, z)
    return add_node(work, ray, s, z, NONE)


@inline
def pass_over(scene: Scene, work: Workspace, ray: Row, index: int, t: float, along: float) -> bool:
    """Takes in a wall, a terrain edge or a zone's border, `t` metres down the leg and at the fraction `along` it."""
    segment, s = scene.segments[index], ray.s + t
    if segment.kind == ZONE_BORDER:
        state = work.state[0]
        if not has_room(state, work.zones, state.zones):
            return False
        zone, before = work.zones[state.zones], work.zones[ray.zone]
        entering = cross(ray.dx, ray.dy, segment.bx - segment.ax, segment.by - segment.ay) < 0
        zone.s, zone.previous, zone.integral = s, ray.zone, before.integral + before.g * (s - before.s)
        zone.g = before.g + (segment.value if entering else -segment.value)
        ray.zone = state.zones
        state.zones += 1
        return True
    z = segment.az + (segment.bz - segment.az) * along
    if segment.kind == TERRAIN_EDGE:
        _extend_ground(ray, s, z)
        index = NONE
    if not add_node(work, ray, s, z, index):
        return False
    if work.plan[0].whole_profile:
        entering = cross(ray.dx, ray.dy, segment.bx - segment.ax, segment.by - segment.ay) < 0
        work.nodes[ray.node].step = (1 if entering else -1) if segment.kind == FACADE else 0
    return True


@inline
def catch_up(scene: Scene, work: Workspace, ray: Row, t: float) -> bool:
    """Brings a raster's profile up to `t` metres down the leg."""
    return scene.frame[0].terrain != RASTER or _sample_raster(scene, work, ray, t)


@routine
def _sample_raster(scene: Scene, work: Workspace, ray: Row, t_end: float) -> bool:
    """Samples where the leg crosses the rows or the columns of nodes, whichever it crosses more often."""
    frame = scene.frame[0]
    column, row = (ray.x - frame.raster_x) / frame.raster_dx, (ray.y - frame.raster_y) / frame.raster_dy
    column_rate, row_rate = ray.dx / frame.raster_dx, ray.dy / frame.raster_dy
    origin, rate = (column, column_rate) if abs(column_rate) > abs(row_rate) else (row, row_rate)
    if rate < 0:
        origin, rate = -origin, -rate
    line = math.floor(origin + (ray.ground_s - ray.s + 1e-6) * rate) + 1
    while True:
        t = (line - origin) / rate
        if t >= t_end:
            return True
        z = raster_at(
            scene.raster, column + t * column_rate - frame.raster_column, row + t * row_rate - frame.raster_row
        )
        if not add_ground(work, ray, ray.s + t, z):
            return False
        line += 1


@inline
def start_ray(work: Workspace, ray: Row, dx: float, dy: float) -> None:
    state = work.state[0]
    job = work.jobs[state.job]
    ray.x, ray.y, ray.dx, ray.dy, ray.s = job.x, job.y, dx, dy, 0.0
    ray.ground_s, ray.ground_z, ray.ground_integral, ray.shade = 0.0, job.ground, 0.0, 1.0
    ray.node, ray.zone, ray.mirror, ray.skip = state.root, state.root_zone, NONE, NONE


@inline
def add_mirror(work: Workspace, previous: int, wall: Row, index: int, aperture_m: float) -> int:
    """A mirror that knows its wall and the losses so far, but not yet where a ray meets it."""
    state = work.state[0]
    if not has_room(state, work.mirrors, state.mirrors):
        return NONE
    mirror = work.mirrors[state.mirrors]
    mirror.previous, mirror.segment, mirror.owner, mirror.width = previous, index, wall.owner, wall.width
    mirror.gain, mirror.aperture, mirror.coloured, mirror.key = wall.value, aperture_m, wall.coloured, np.uint64(index)
    if previous != NONE:
        before = work.mirrors[previous]
        mirror.gain *= before.gain
        mirror.aperture = min(aperture_m, before.aperture)
        mirror.coloured |= before.coloured
        mirror.key += scramble(before.key + np.uint64(1))
    state.mirrors += 1
    return state.mirrors - 1


@inline
def reflect(scene: Scene, work: Workspace, ray: Row, index: int) -> bool:
    """Turns a ray that stands just before a wall. Returns whether its string can meet the wall below the top."""
    wall = scene.segments[index]
    ex, ey = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
    facing = cross(ray.dx, ray.dy, ex, ey)
    gap = min(max(cross(wall.ax - ray.x, wall.ay - ray.y, ex, ey) / facing, 0.0), 0.001)
    move(ray, gap)
    along = min(max(((ray.x - wall.ax) * ex + (ray.y - wall.ay) * ey) / wall.length, 0.0), 1.0)
    top, ground = wall.az + (wall.bz - wall.az) * along, ground_at(scene, ray.x, ray.y)
    if top <= ground or (scene.frame[0].terrain != LEVEL and not add_ground(work, ray, ray.s, ground)):
        return False
    added = add_mirror(work, ray.mirror, wall, index, aperture(ray.s, wall.width * abs(facing), top - ground))
    if added == NONE:
        return False
    mirror, edge = work.mirrors[added], work.nodes[anchor_for(work.nodes, ray.node, ray.s, top)]
    mirror.s, mirror.x, mirror.y, mirror.top, mirror.ground = ray.s, ray.x, ray.y, top, ground
    mirror.facing, mirror.ceiling = abs(facing), (top - edge.z) / max(ray.s - edge.s, 1e-9)
    ray.dx, ray.dy = ray.dx - 2 * facing * ey, ray.dy + 2 * facing * ex
    ray.mirror, ray.skip, ray.sector = added, index, NONE
    move(ray, gap)
    return True


@inline
def move(ray: Row, t: float) -> None:
    ray.x, ray.y, ray.s = ray.x + t * ray.dx, ray.y + t * ray.dy, ray.s + t


@inline
def record(scene: Scene, work: Workspace, ray: Row, source: Row, t: float, along: float, amount: float) -> bool:
    """Records the path to a source that lies `t` metres down the leg, if its string meets all mirrors."""
    state, nodes = work.state[0], work.nodes
    s, x, y = ray.s + t, ray.x + t * ray.dx, ray.y + t * ray.dy
    ground = ground_at(scene, x, y)
    z = source_altitude(source, along, ground)
    if not under_ceiling(work.mirrors, ray.mirror, s, z) or not has_room(state, work.paths, state.paths):
        return False
    path = work.paths[state.paths]
    state.paths, state.pinned = state.paths + 1, state.nodes
    path.job, path.order, path.source, path.amount = state.job, state.order, source.owner, amount * source.width
    path.s, path.x, path.y, path.z, path.dx, path.dy, path.ground = s, x, y, z, -ray.dx, -ray.dy, ground
    path.ground_integral = ray.ground_integral + (s - ray.ground_s) * (ground + ray.ground_z) / 2
    job = work.jobs[state.job]
    # A sampled path stands for its neighbours too, but only for those about as far along the line.
    chainage = source.value + along * source.length
    half = min(amount, 0.3 * (abs(x - job.x) + abs(y - job.y)) + 1) / 2
    path.start, path.end = chainage - half, chainage + half
    path.node, path.mirror, path.zone, path.lateral = ray.node, ray.mirror, ray.zone, source.lateral
    turn = cross(ray.dx, ray.dy, source.bx - source.ax, source.by - source.ay)
    path.across = np.float32(abs(turn)) / np.float32(source.length) if source.length > 0 else np.float32(1)
    path.left = path.left_between = path.right = path.right_between = 0.0

    node = path.string = anchor_for(nodes, ray.node, s, z)
    path.source_leg = norm(s - nodes[node].s, z - nodes[node].z)
    edges, between, leg = 0, 0.0, 0.0
    while nodes[node].anchor != NONE:
        edge, before = nodes[node], nodes[nodes[node].anchor]
        between += leg
        leg = norm(edge.s - before.s, edge.z - before.z)
        edges += 1 if edges == 0 or between > SAME_EDGE_M else 0
        node = edge.anchor
    path.edges, path.between, path.receiver_leg = edges, between, leg
    hear(work, path)
    return True
