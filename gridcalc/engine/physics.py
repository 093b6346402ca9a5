"""From paths to their transfer: a method's kernel, and how the sources radiate."""

from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.engine.foliage import Woods
from gridcalc.engine.groups import Group
from gridcalc.engine.mirror_widths import measure_mirrors
from gridcalc.engine.narrow_screens import MOST_VARIANTS, NarrowScreens
from gridcalc.engine.overheads import Overheads, as_they_leave
from gridcalc.engine.radiation import apply_radiation
from gridcalc.engine.reach import reflection_order
from gridcalc.engine.settings import Settings
from gridcalc.engine.sub_sources import attenuate_in_turn, slots_and_shares
from gridcalc.paths.overhead_paths import WAY
from gridcalc.paths.ways import CORNER
from gridcalc.propagation.common import BLOCK, SCRATCH_ROWS
from gridcalc.propagation.ground_line import POINT
from gridcalc.propagation.method import Conditions, Output, Properties
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.site import Foliage
from gridcalc.scene.wall_runs import WallRuns


class Batch(NamedTuple):
    """Some paths with their transfer, in any order. Its memory is reused for the next batch."""

    profiles: Profiles
    out: Output
    overheads: Overheads | None = None
    ways: Table = np.zeros(0, WAY)  # by path, if there are overheads
    corners: Table = np.zeros(0, CORNER)  # of the ways' strings
    woods: Woods | None = None
    foliage_m: Floats = np.zeros(0)  # by path, if there are woods

    @property
    def receivers(self) -> np.ndarray:
        """By path."""
        return self.profiles.jobs["receiver"][self.profiles.paths["job"]]


class Physics:
    def __init__(
        self,
        group: Group,
        scene: Scene,
        foliage: Foliage,
        runs: WallRuns,
        reflectance: Floats,
        settings: Settings,
        with_terms: bool,
    ) -> None:
        method, sources = group.method, group.sources
        self._group, self._with_terms, self._runs = group, with_terms, runs
        self._properties = Properties(
            reflectance,
            scene.walls,
            group.traits,
            *slots_and_shares(sources, len(method.weighting)),
        )
        air = settings.temperature_for(method.name), settings.humidity_percent
        simplified = settings.ground_method == "simplified"
        conditions = Conditions(
            *air,
            simplified,
            settings.c0_db,
            settings.favourable,
            settings.weather,
            settings.turbulence,
            settings.substitutes,
        )
        self._parameters = method.parameters(conditions)
        self._periods = len(settings.periods) if method.varies_by_period(conditions) else 1
        self._directivity = None if sources.directivity_db is None else to_energy(sources.directivity_db)
        self._is_directed = None if self._directivity is None else (self._directivity != 1).any(axis=(1, 2))
        self._radiates = group.traits["radiation"].any()
        bands, self.overheads = (method.bands_hz, len(method.weighting)), None
        if scene.walls["depth"].any():
            self.overheads = Overheads(scene, reflectance, *bands, reflection_order(sources, settings))
        self._woods = Woods(foliage, scene, *bands) if len(foliage) else None
        self.make_room(0, 0)

    def make_room(self, paths: int, points: int) -> None:
        """For so many paths, and for a ground line of so many points."""
        self._points = points
        if self.overheads:
            self.overheads.make_room(points)
        in_turn = self._group.sources.sub_sources is not None and not self._group.method.reads_sub_sources
        self._out, self._spare = self._allocate(paths, points), self._allocate(paths, points) if in_turn else None
        method, self._narrow_screens = self._group.method, None
        if method.passing_waves_m:
            self._narrow_screens = NarrowScreens(method, self._allocate(MOST_VARIANTS, points), points)

    def apply(self, profiles: Profiles) -> Batch:
        group, batch = self._group, Batch(profiles, self._out, self.overheads, woods=self._woods)
        if enough := group.method.enough_mirror:
            measure_mirrors(profiles, self._properties.segments, self._runs, enough)
        if self.overheads:
            profiles, ways, corners = self.overheads.lead_past(profiles)
            if len(ways) > len(self._out.transfer):
                self.make_room(2 * len(ways), self._points)
            batch = batch._replace(profiles=profiles, out=self._out, ways=ways, corners=corners)
        out, count = self._out, len(profiles.paths)
        self._attenuate(profiles, out)
        if self._narrow_screens:
            self._narrow_screens.let_pass(profiles, self._attenuate, out)
        if self.overheads:
            self.overheads.finish(profiles.paths, batch.ways, out.by_period)
        if self._woods:
            batch = batch._replace(foliage_m=self._woods.attenuate(profiles, out.by_period))
        if self._directivity is not None and self._is_directed is not None:
            _apply_directivity(profiles.paths, self._directivity, self._is_directed, out.by_period)
        if self._radiates:
            leaving = as_they_leave(profiles, batch.ways, batch.corners) if self.overheads else profiles
            apply_radiation(leaving, group.traits, out.by_period)
        if self._periods > 1 and group.sources.events is not None:
            out.transfer[:count] = out.by_period[:count].max(axis=1)
        return batch

    def _attenuate(self, profiles: Profiles, out: Output) -> None:
        method = self._group.method
        if self._spare is None:
            method.attenuate(profiles, self._properties, self._parameters, out)
        else:
            attenuate_in_turn(method, profiles, self._properties, self._parameters, out, self._spare)

    def _allocate(self, paths: int, points: int) -> Output:
        method, periods = self._group.method, self._periods
        bands = len(method.weighting)
        transfer = np.zeros((paths, bands), np.float32)
        return Output(
            transfer=transfer,
            peak_factor=np.ones(paths, np.float32),
            terms=np.empty((paths * self._with_terms, len(method.terms), bands), np.float32),
            scratch=np.ones(SCRATCH_ROWS * BLOCK, np.float32),
            by_period=np.empty((paths, periods, bands), np.float32) if periods > 1 else transfer.reshape(-1, 1, bands),
            outside=np.zeros(paths, np.uint8),
            places=np.ones(SCRATCH_ROWS * BLOCK),
            line=np.empty(points + 2, POINT),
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
        if not is_directed[path.source]:
            continue
        for band in range(transfer.shape[2]):
            factor = directivity_factor(directivity[path.source], path.dx, path.dy, band)
            for period in range(transfer.shape[1]):
                transfer[index, period, band] *= factor
