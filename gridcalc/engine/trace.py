"""Joins the path search to a method's physics."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.engine.quality import FINENESS, search_plan, search_radius_m
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group, in_wedges, strength_by_channel
from gridcalc.paths.lateral import add_lateral_paths
from gridcalc.paths.search import find_paths
from gridcalc.paths.workspace import CHANNELS, Workspace, allocate
from gridcalc.propagation.common import BLOCK, SCRATCH_ROWS
from gridcalc.propagation.method import Conditions, Method, Output
from gridcalc.scene.flat import Scene, flatten
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.segments import wall_reflectance
from gridcalc.scene.site import Site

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
    around = jobs["x"].min(), jobs["y"].min(), jobs["x"].max(), jobs["y"].max()
    scene = flatten(site, sources, around, search_radius_m(method, settings), settings.default_g, fineness.strip_m)
    jobs, strength = in_wedges(jobs, fineness.wedges), strength_by_channel(group, CHANNELS)
    reflectance = wall_reflectance(site.buildings, site.barriers)
    simplified = settings.ground_method == "simplified"
    parameters = method.parameters(
        Conditions(settings.temperature_c, settings.humidity_percent, simplified, settings.c0_db)
    )
    directivity = None if sources.directivity_db is None else to_energy(sources.directivity_db)
    is_directed = None if directivity is None else (directivity != 1).any(axis=(1, 2))
    lateral = method.lateral and bool(sources.lateral.any())

    first_job, size = 0, 1
    while size <= LARGEST_WORKSPACE:
        work = allocate(search_plan(method, settings), jobs, strength, len(scene.segments), size)
        out = _allocate_output(method, len(work.paths), explain)
        while first_job < len(jobs) and (end_job := _search(scene, work, first_job, lateral)) > first_job:
            profiles = work.profiles()
            method.attenuate(profiles, reflectance, parameters, out)
            if directivity is not None and is_directed is not None:
                _apply_directivity(profiles.paths, directivity, is_directed, out.transfer)
            yield Batch(profiles, out, first_job, end_job)
            first_job = end_job
        if first_job == len(jobs):
            return
        size *= 2
    raise MemoryError(f"The receiver at {jobs['x'][first_job]:.1f}, {jobs['y'][first_job]:.1f} has too many paths.")


def _search(scene: Scene, work: Workspace, first_job: int, lateral: bool) -> int:
    end_job = find_paths(scene, work, first_job)
    if lateral:
        work.state["full"] = 0
        add_lateral_paths(scene, work)
        if work.state[0]["full"]:
            return first_job
    return end_job


def _allocate_output(method: Method, paths: int, explain: bool) -> Output:
    bands = len(method.weighting)
    return Output(
        transfer=np.empty((paths, bands), np.float32),
        peak_factor=np.empty(paths, np.float32),
        terms=np.empty((paths if explain else 0, len(method.terms), bands), np.float32),
        scratch=np.ones(SCRATCH_ROWS * BLOCK, np.float32),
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
        for band in range(transfer.shape[1] if is_directed[path.source] else 0):
            transfer[index, band] *= directivity_factor(directivity[path.source], path.dx, path.dy, band)
