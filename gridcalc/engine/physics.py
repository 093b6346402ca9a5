"""From paths to their transfer: a method's kernel, and how the sources radiate."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.engine.conditions import conditions_of, transfer_periods
from gridcalc.engine.curvature import Curvature
from gridcalc.engine.directivity import apply_directivity, patterns_of, share_over_the_top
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
from gridcalc.propagation.method import Output, Properties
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
    curvature: Floats32 = np.zeros(0, np.float32)  # by path, as a factor, if there are cylinders
    directivity: Floats32 = np.zeros((0, 1, 0), np.float32)  # (path, 1, band), if there are patterns and terms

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
        cylinders: Table,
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
        self._parameters = method.parameters(conditions_of(method, settings))
        self._periods = transfer_periods(method, settings)
        self._patterns = patterns_of(sources)
        self._is_in_space = self._patterns is not None and self._patterns.is_in_space.any()
        self._curvature = Curvature(cylinders, sources) if len(cylinders) else None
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
        self._over_the_top = self._allocate(paths, points) if self._is_in_space else None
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
        if self._curvature:
            batch = batch._replace(curvature=self._curvature.factors(profiles))
        self._attenuate(profiles, out)
        if self._narrow_screens:
            self._narrow_screens.let_pass(profiles, self._attenuate, out)
        shares = np.ones((0, 0), np.float32)
        if self._patterns and self._over_the_top:
            shares = share_over_the_top(self._patterns, profiles, out, self._over_the_top, self._attenuate)
        if self._curvature:
            out.by_period[:count] *= batch.curvature[:, None, None]
        if self.overheads:
            self.overheads.finish(profiles.paths, batch.ways, out.by_period)
        if self._woods:
            batch = batch._replace(foliage_m=self._woods.attenuate(profiles, out.by_period))
        leaving = profiles
        if self.overheads and (self._radiates or self._patterns):
            leaving = as_they_leave(profiles, batch.ways, batch.corners)
        if self._patterns:
            apply_directivity(leaving, self._patterns, shares, out.by_period)
            if self._with_terms:
                batch = batch._replace(directivity=np.ones_like(out.transfer[:count, None]))
                apply_directivity(leaving, self._patterns, shares, batch.directivity)
        if self._radiates:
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
