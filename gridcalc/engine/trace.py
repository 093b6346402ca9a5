"""Joins the path search to a method's physics."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.engine.quality import FINENESS, search_plan, search_radius_m
from gridcalc.engine.radiation import apply_radiation
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group, in_wedges, strength_by_channel, with_impedance
from gridcalc.engine.sub_sources import attenuate_in_turn, slots_and_shares
from gridcalc.paths.backdrop import mark_backed_paths
from gridcalc.paths.detours import find_detours
from gridcalc.paths.lateral import add_lateral_paths
from gridcalc.paths.search import find_paths
from gridcalc.paths.workspace import CHANNELS, Workspace, allocate
from gridcalc.propagation.common import BLOCK, SCRATCH_ROWS
from gridcalc.propagation.ground_line import POINT
from gridcalc.propagation.method import Conditions, Method, Output, Properties
from gridcalc.scene.flat import Scene, flatten
from gridcalc.scene.profiles import DETOUR, Profiles
from gridcalc.scene.segments import wall_reflectance
from gridcalc.scene.site import Site
from gridcalc.scene.wall_runs import wall_reach

LARGEST_WORKSPACE = 256


class Batch(NamedTuple):
    """The paths of some jobs with their transfer. Its memory is reused for the next batch."""

    profiles: Profiles
    out: Output
    first_job: int
    end_job: int


def trace(site: Site, group: Group, jobs: Table, settings: Settings, explain: bool = False) -> Iterator[Batch]:
    """The site must be canonical. A receiver's jobs follow each other, but may fall into different batches."""
    method, sources, fineness = group.method, group.sources, FINENESS[settings.quality]
    site = site if method.screens else Site(terrain=site.terrain)
    site, jobs, ground = (
        with_impedance(site, jobs, settings) if method.reads_impedance else (site, jobs, settings.default_g)
    )
    around = jobs["x"].min(), jobs["y"].min(), jobs["x"].max(), jobs["y"].max()
    scene = flatten(site, sources, around, search_radius_m(method, settings), ground, fineness.strip_m)
    jobs, strength = in_wedges(jobs, fineness.wedges), strength_by_channel(group, CHANNELS)
    properties = Properties(
        wall_reflectance(site.buildings, site.barriers),
        scene.segments,
        group.traits,
        *slots_and_shares(sources, len(method.weighting)),
        wall_reach(scene.segments) if method.reads_wall_reach else np.zeros((0, 2)),
    )
    in_turn = sources.sub_sources is not None and not method.reads_sub_sources
    simplified = settings.ground_method == "simplified"
    air = settings.temperature_c, settings.humidity_percent
    conditions = Conditions(
        *air, simplified, settings.c0_db, settings.favourable, settings.weather, settings.turbulence
    )
    parameters, periods = (
        method.parameters(conditions),
        len(settings.periods) if method.varies_by_period(conditions) else 1,
    )
    directivity = None if sources.directivity_db is None else to_energy(sources.directivity_db)
    is_directed = None if directivity is None else (directivity != 1).any(axis=(1, 2))
    lateral, radiates = bool(sources.lateral.any()), group.traits["radiation"].any()
    plan = search_plan(method, settings)
    plan["whole_profile"], plan["order"] = method.whole_profile, plan["order"] * method.reflects

    first_job, size = 0, 1
    while size <= LARGEST_WORKSPACE:
        work = allocate(plan, jobs, strength, len(scene.segments), size)
        out = _allocate_output(method, work, periods, explain)
        spare = _allocate_output(method, work, periods, explain) if in_turn else None
        detours = np.empty(4 * len(work.paths) if lateral and method.detours else 0, DETOUR)
        while first_job < len(jobs):
            end_job, profiles = _search(scene, work, first_job, method, lateral, detours)
            if end_job == first_job:
                break
            if spare is None:
                method.attenuate(profiles, properties, parameters, out)
            else:
                attenuate_in_turn(method, profiles, properties, parameters, out, spare)
            if directivity is not None and is_directed is not None:
                _apply_directivity(profiles.paths, directivity, is_directed, out.by_period)
            if radiates:
                apply_radiation(profiles, group.traits, out.by_period)
            if periods > 1 and sources.events is not None:
                out.transfer[: len(profiles.paths)] = out.by_period[: len(profiles.paths)].max(axis=1)
            yield Batch(profiles, out, first_job, end_job)
            first_job = end_job
        if first_job == len(jobs):
            return
        size *= 2
    raise MemoryError(f"The receiver at {jobs['x'][first_job]:.1f}, {jobs['y'][first_job]:.1f} has too many paths.")


def _search(
    scene: Scene, work: Workspace, first_job: int, method: Method, lateral: bool, detours: Table
) -> tuple[int, Profiles]:
    """The first job that is not done, and the paths of those before it."""
    end_job, profiles = find_paths(scene, work, first_job), work.profiles()
    work.state["full"] = 0
    if lateral and method.lateral:
        add_lateral_paths(scene, work)
    if lateral and method.detours:
        profiles = profiles._replace(detours=detours[: find_detours(scene, work, detours)])
    if method.opposite_facades:
        mark_backed_paths(scene, work)
    return first_job if work.state[0]["full"] else end_job, profiles


def _allocate_output(method: Method, work: Workspace, periods: int, explain: bool) -> Output:
    paths, bands = len(work.paths), len(method.weighting)
    transfer = np.empty((paths, bands), np.float32)
    return Output(
        transfer=transfer,
        peak_factor=np.empty(paths, np.float32),
        terms=np.empty((paths if explain else 0, len(method.terms), bands), np.float32),
        scratch=np.ones(SCRATCH_ROWS * BLOCK, np.float32),
        by_period=np.empty((paths, periods, bands), np.float32) if periods > 1 else transfer.reshape(paths, 1, bands),
        outside=np.empty(paths, np.uint8),
        places=np.ones(SCRATCH_ROWS * BLOCK),
        line=np.empty(len(work.nodes) + 2 if method.whole_profile else 0, POINT),
    )


@kernel
def directivity_factor(by_direction: Floats, east: float, north: float, band: int) -> float:
    """Interpolates in decibels between the tabulated directions."""
    directions = len(by_direction)
    place = np.arctan2(np.float64(east), np.float64(north)) / (2 * np.pi) % 1.0 * directions
    before, after = by_direction[int(place) % directions, band], by_direction[(int(place) + 1) % directions, band]
    return before if before == after else before ** (1 - place % 1.0) * after ** (place % 1.0)


@kernel
def _apply_directivity(paths: Table, directivity: Floats, is_directed: Bools, transfer: Floats32) -> None:
    for index in range(len(paths)):
        path = paths[index]
        for band in range(transfer.shape[2] if is_directed[path.source] else 0):
            factor = directivity_factor(directivity[path.source], path.dx, path.dy, band)
            for period in range(transfer.shape[1]):
                transfer[index, period, band] *= factor
