"""The search from a receiver: beams take the paths that cross no wall in plan, and rays the others."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, section
from gridcalc.paths.beams import trace_beam
from gridcalc.paths.fans import reflect_fan, send_rays_over
from gridcalc.paths.importance_map import aim_from_receiver
from gridcalc.paths.points import trace_direct_points, trace_proposals
from gridcalc.paths.sampler import random_rank, random_share, seed_with
from gridcalc.paths.trail import start_from
from gridcalc.paths.workspace import Search
from gridcalc.scene.profiles import NONE

WIDEST_TURN = 1 / 8  # of a beam
FAR_M = 1e6


@section
def search_from_receiver(search: Search, index: int) -> None:
    sampler, sight, job = search.sampler, search.sight, search.jobs[index]
    state = sampler.state
    seed_with(state, sampler.plan.seed, job.x, job.y, job.z - job.ground, job.first_turn)
    state.job, state.rank, state.sign = index, random_rank(state), 0
    state.fan_carry, state.piece_carry = random_share(state), random_share(state)
    sampler.carries[job.receiver] = random_share(state)
    start_from(search.trail, job)
    aim_from_receiver(search.importance, sampler, job)
    trace_direct_points(search)
    beams = math.ceil((job.last_turn - job.first_turn) / WIDEST_TURN)
    for number in range(beams):
        _open_beam(sight.beam, job, number, beams)
        has_beam = True
        while has_beam or sight.counts.fans:
            if has_beam:
                trace_beam(search)
            has_beam = False
            if sight.counts.fans:
                sight.counts.fans -= 1
                copy_row(sight.fan, sight.fans[sight.counts.fans])
                send_rays_over(search, sight.fan)
                has_beam = reflect_fan(search, sight.fan)
    trace_proposals(search)


@inline
def _open_beam(beam: Row, job: Row, number: int, beams: int) -> None:
    beam.angle = 2 * math.pi * (job.last_turn - job.first_turn) / beams
    first = 2 * math.pi * job.first_turn + number * beam.angle
    beam.x, beam.y, beam.order, beam.segment, beam.gain, beam.aperture = job.x, job.y, 0, NONE, 1.0, math.inf
    beam.curved_until = math.inf
    beam.ax, beam.ay = job.x + FAR_M * math.cos(first), job.y + FAR_M * math.sin(first)
    beam.bx, beam.by = job.x + FAR_M * math.cos(first + beam.angle), job.y + FAR_M * math.sin(first + beam.angle)
