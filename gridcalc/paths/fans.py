"""Where beams hand over to rays: at a wall, a fan goes on over the top as rays and is reflected as a beam or a ray."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, section
from gridcalc.paths.guide import guide_cell
from gridcalc.paths.plane import bearing, cross, mirrored, norm
from gridcalc.paths.rays import explore, start_ray
from gridcalc.paths.sampler import (
    SECTORS,
    density_from_receiver,
    draw,
    likely_difference,
    random_share,
    reflected_share,
    transmittance,
)
from gridcalc.paths.trail import BELOW_ALL_M, aperture, curved_until, follow, is_own_facade, reflect
from gridcalc.paths.workspace import Search
from gridcalc.scene.flat import CLEAR_M
from gridcalc.scene.segments import BARRIER

WIDEST_PART = 0.1  # radians of a fan that are judged as one
# Wider fans are few, and one ray is a poor stand-in for them: between parallel walls it hits or misses at every order.
NARROW_FAN = 0.07


@section
def send_rays_over(search: Search, fan: Row) -> None:
    sampler, trail, wall = search.sampler, search.trail, search.scene.walls[fan.segment]
    plan, state = sampler.plan, sampler.state
    gain, parts = reflected_share(plan, fan.gain, fan.aperture), math.ceil(fan.angle / WIDEST_PART)
    top = BELOW_ALL_M if wall.depth > 0 else min(wall.az, wall.bz)
    for part in range(parts):
        x, y = _point_at(fan, (part + 0.5) / parts)
        s = norm(x - fan.x, y - fan.y)
        sector = int(bearing(x - fan.x, y - fan.y) * SECTORS) & (SECTORS - 1)
        difference = likely_difference(sampler, trail.state, s, top, wall.foot, fan.curved_until)
        density = density_from_receiver(sampler, fan.order, False, sector, s) * gain * transmittance(plan, difference)
        density *= search.guide.factors[guide_cell(search.guide, x, y, x - fan.x, y - fan.y)]
        wanted = fan.angle / parts * min(max(density, plan.least_density * (fan.order == 0)), plan.most_density)
        state.fan_carry, chosen = draw(state.fan_carry, wanted)
        count = max(int(wanted + 0.5), 1) if chosen else 0
        offset = random_share(state) if chosen and wanted < 1.5 else 0.5  # rays in the middles tile their fan
        for number in range(count):
            t = _lead_to_wall(search, fan, (part + (number + offset) / count) / parts)
            if t >= 0:
                width = fan.angle / (parts * count)
                _start(search, fan, width, width / min(wanted, 1.0), sector)
                search.rays.ray.difference = difference
                explore(search, max(t - 2 * CLEAR_M, 0.0))


@section
def reflect_fan(search: Search, fan: Row) -> bool:
    """Returns whether the fan has become the next beam. A weak one goes on as one ray, or not at all."""
    sampler, trail, wall, beam = search.sampler, search.trail, search.scene.walls[fan.segment], search.sight.beam
    apart = cross(wall.bx - wall.ax, wall.by - wall.ay, fan.x - wall.ax, fan.y - wall.ay)
    if fan.order == sampler.plan.order or wall.value == 0 or (apart > 0 and wall.kind != BARRIER):
        return False
    if fan.order == 0 and is_own_facade(search.jobs[sampler.state.job], wall):
        return False
    copy_row(beam, fan)
    s = _middle_distance(fan)
    seen_width = wall.width * min(abs(apart) / (wall.length * s), 1.0)
    beam.x, beam.y = mirrored(wall, fan.x, fan.y)
    beam.gain, beam.order = fan.gain * wall.value, fan.order + 1
    beam.aperture = min(fan.aperture, aperture(s, seen_width, max(wall.az, wall.bz) - wall.foot))
    x, y = (fan.ax + fan.bx) / 2, (fan.ay + fan.by) / 2
    beam.curved_until = min(fan.curved_until, curved_until(trail.state, s, max(wall.az, wall.bz), wall.foot))
    density = density_from_receiver(sampler, beam.order, True, 0, s)
    density *= search.guide.factors[guide_cell(search.guide, x, y, x - beam.x, y - beam.y)]
    rays = fan.angle * min(density * reflected_share(sampler.plan, beam.gain, beam.aperture), sampler.plan.most_density)
    trail.mirrors[fan.order] = fan.segment
    if rays * (1 + (fan.angle / NARROW_FAN) ** 3) >= sampler.plan.beam_rays:
        return True
    sampler.state.fan_carry, chosen = draw(sampler.state.fan_carry, rays)
    if chosen and _lead_to_wall(search, fan, random_share(sampler.state)) >= 0:
        reflect(search.scene, trail, fan.segment)
        _start(search, fan, fan.angle, fan.angle / min(rays, 1.0), sampler.state.rank >> 1 & (SECTORS - 1))
        explore(search, 0.0)
    return False


@inline
def _start(search: Search, fan: Row, width: float, weight: float, sector: int) -> None:
    search.sampler.state.rank += 1
    start_ray(search, width, weight, search.sampler.state.rank)
    search.rays.ray.sector, search.rays.ray.wall = sector, fan.segment


@inline
def _middle_distance(fan: Row) -> float:
    """About the distance to the wall in the fan's middle direction."""
    to_a, to_b = norm(fan.ax - fan.x, fan.ay - fan.y), norm(fan.bx - fan.x, fan.by - fan.y)
    return 2 * to_a * to_b / (to_a + to_b)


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
def _lead_to_wall(search: Search, fan: Row, share: float) -> float:
    """Leads the trail to the fan's wall, at this share of its angle. Returns the length of the last leg, or -1."""
    x, y = _point_at(fan, share)
    return follow(search.scene, search.trail, search.hits, fan.order, x, y, False)
