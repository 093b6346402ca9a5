"""Where beams hand over to rays: at a wall, a fan goes on over the top as rays and is reflected as a beam or a ray."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine
from gridcalc.paths.beams import add_reflected_beam, middle_distance, mirror_of_fan
from gridcalc.paths.importance import draw, excess, mirrors_gain, rays_per_radian, shade_behind
from gridcalc.paths.plane import norm
from gridcalc.paths.profile import move
from gridcalc.paths.rays import explore, give_rank
from gridcalc.paths.walk import CLEAR_M, follow
from gridcalc.paths.workspace import Workspace, has_room, random_share
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE


@routine
def cross_walls(scene: Scene, work: Workspace, pilot: bool) -> None:
    """Sends each fan's rays over its wall. A pilot sends a few, evenly, to learn how loud those paths are."""
    state, plan, ray = work.state[0], work.plan[0], work.ray[0]
    receiver_z = work.jobs[state.job].z
    for index in range(state.fans):
        fan = work.fans[index]
        wall, s = scene.segments[fan.segment], middle_distance(fan)
        top = min(wall.az, wall.bz)
        shade = shade_behind(work, s, top, excess(s, top - receiver_z), wall.foot)
        wanted = fan.angle * rays_per_radian(work, s, mirrors_gain(work, fan.mirror) * shade)
        if pilot:
            wanted = min(wanted, fan.angle * plan.pilot_rays / (2 * math.pi))
        state.fan_carry, chosen = draw(state.fan_carry, wanted)
        if not chosen:
            continue
        count = max(int(wanted + 0.5), 1)
        offset = random_share(state) if plan.ray_share > 0 and wanted < 1 else 0.5
        for number in range(count):
            if _lead_to_wall(scene, work, fan, (number + offset) / count):
                ray.width = fan.angle / count
                ray.weight = ray.width / min(wanted, 1.0)
                give_rank(state, ray)
                explore(scene, work)


@routine
def reflect_fans(scene: Scene, work: Workspace) -> None:
    """Turns the fans into the next order's beams, or the weak ones into branches."""
    state, plan, ray = work.state[0], work.plan[0], work.ray[0]
    state.beams = 0
    for index in range(state.fans):
        fan = work.fans[index]
        mirror = mirror_of_fan(scene, work, fan)
        if mirror == NONE:
            continue
        worth = fan.angle * rays_per_radian(work, middle_distance(fan), mirrors_gain(work, mirror))
        if worth >= plan.beam_rays:
            add_reflected_beam(scene, work, fan, mirror)
            continue
        state.mirrors -= 1
        state.fan_carry, chosen = draw(state.fan_carry, worth)
        if chosen and _lead_to_wall(scene, work, fan, random_share(state)):
            ray.width, ray.weight = fan.angle, fan.angle / min(worth, 1.0)
            if has_room(state, work.branches, state.branches):
                work.branches[state.branches] = ray
                state.branches, state.pinned = state.branches + 1, state.nodes
    state.fans = 0


@inline
def _lead_to_wall(scene: Scene, work: Workspace, fan: Row, share: float) -> bool:
    """Puts the workspace's ray just before the fan's wall, at this share of the fan's angle."""
    ax, ay, bx, by = fan.ax - fan.x, fan.ay - fan.y, fan.bx - fan.x, fan.by - fan.y
    weight_a, weight_b = (1 - share) * fan.angle, share * fan.angle
    if fan.angle > 0.05:
        weight_a, weight_b = math.sin(weight_a), math.sin(weight_b)
    weight_a, weight_b = weight_a * norm(bx, by), weight_b * norm(ax, ay)
    along = weight_b / (weight_a + weight_b)
    leg = follow(scene, work, fan.mirror, fan.ax + along * (fan.bx - fan.ax), fan.ay + along * (fan.by - fan.ay), False)
    if leg < 0:
        return False
    move(work.ray[0], max(leg - 2 * CLEAR_M, 0.0))
    work.ray[0].skip = fan.segment
    return True
