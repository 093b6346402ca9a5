"""Where beams hand over to rays: at a wall, a fan goes on over the top as rays and is reflected as a beam or a ray."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.beams import add_reflected_beam, ground_by_fan, middle_distance, mirror_of_fan
from gridcalc.paths.importance import beam_worth, draw, excess, mirrors_gain, rays_per_radian, shade_behind, slant_of
from gridcalc.paths.plane import bearing, mirrored, norm
from gridcalc.paths.profile import move
from gridcalc.paths.rays import explore, give_rank
from gridcalc.paths.walk import CLEAR_M, follow
from gridcalc.paths.workspace import SECTORS, Workspace, has_room, random_share
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE

WIDEST_PART = 0.06  # radians of a fan that are judged as one
OFF_CENTRE = 0.53  # in a symmetric scene, a line must not fall exactly on the border between two rays


@routine
def cross_walls(scene: Scene, work: Workspace) -> None:
    """Sends each fan's rays over its wall."""
    state, plan, ray = work.state[0], work.plan[0], work.ray[0]
    receiver_z = work.jobs[state.job].z
    for index in range(state.fans):
        fan = work.fans[index]
        wall, gain = scene.segments[fan.segment], mirrors_gain(work, fan.mirror)
        top, parts = min(wall.az, wall.bz), math.ceil(fan.angle / WIDEST_PART)
        for part in range(parts):
            x, y = _point_at(fan, (part + 0.5) / parts)
            s = norm(x - fan.x, y - fan.y)
            sector = int(bearing(x - fan.x, y - fan.y) * SECTORS) % SECTORS if fan.mirror == NONE else NONE
            slant = slant_of(work, x - fan.x, y - fan.y)
            shade = shade_behind(
                work, (s, top, excess(s, top - receiver_z), s), 0.0, slant, ground_by_fan(scene, work, fan, x, y)
            )
            wanted = fan.angle / parts * rays_per_radian(work, s, gain * shade, slant, sector)
            state.fan_carry, chosen = draw(state.fan_carry, wanted)
            count = max(int(wanted + 0.5), 1) if chosen else 0
            for number in range(count):
                offset = random_share(state) if plan.ray_share > 0 and wanted < 1 else OFF_CENTRE
                x, y = _point_at(fan, (part + (number + offset) / count) / parts)
                if _lead_to_wall(scene, work, fan, x, y):
                    ray.width, ray.slant, ray.sector = fan.angle / (parts * count), slant, sector
                    ray.weight = ray.width / min(wanted, 1.0)
                    give_rank(state, ray)
                    explore(scene, work)


@routine
def reflect_fans(scene: Scene, work: Workspace) -> None:
    """Turns the fans into the next order's beams, or the weak ones into branches."""
    state, ray = work.state[0], work.ray[0]
    state.beams = 0
    for index in range(state.fans):
        fan = work.fans[index]
        mirror = mirror_of_fan(scene, work, fan)
        if mirror == NONE:
            continue
        x, y = mirrored(scene.segments[fan.segment], fan.x, fan.y)
        slant = max(slant_of(work, fan.ax - x, fan.ay - y), slant_of(work, fan.bx - x, fan.by - y))
        worth, as_beam = beam_worth(work, fan.angle, middle_distance(fan), mirrors_gain(work, mirror), slant)
        if as_beam:
            add_reflected_beam(scene, work, fan, mirror)
            continue
        state.mirrors -= 1
        state.fan_carry, chosen = draw(state.fan_carry, worth)
        if not chosen:
            continue
        x, y = _point_at(fan, random_share(state))
        if _lead_to_wall(scene, work, fan, x, y):
            ray.width, ray.slant, ray.weight = fan.angle, slant, fan.angle / min(worth, 1.0)
            if has_room(state, work.branches, state.branches):
                copy_row(work.branches[state.branches], ray)
                state.branches, state.pinned = state.branches + 1, state.nodes
    state.fans = 0


@inline
def _point_at(fan: Row, share: float) -> tuple[float, float]:
    """The point of a fan's wall that lies at this share of its angle."""
    from_a, from_b = share * fan.angle, (1 - share) * fan.angle
    weight_a = _sine(from_b) * norm(fan.bx - fan.x, fan.by - fan.y)
    weight_b = _sine(from_a) * norm(fan.ax - fan.x, fan.ay - fan.y)
    along = weight_b / (weight_a + weight_b)
    return fan.ax + along * (fan.bx - fan.ax), fan.ay + along * (fan.by - fan.ay)


@inline
def _sine(angle: float) -> float:
    """Good to five digits over a beam's 45 degrees."""
    return angle * (1 - angle * angle / 6 * (1 - angle * angle / 20))


@inline
def _lead_to_wall(scene: Scene, work: Workspace, fan: Row, x: float, y: float) -> bool:
    """Puts the workspace's ray just before this point of the fan's wall."""
    leg = follow(scene, work, fan.mirror, x, y, False)
    if leg < 0:
        return False
    move(work.ray[0], max(leg - 2 * CLEAR_M, 0.0))
    work.ray[0].skip = fan.segment
    return True
