"""One group's paths to a set of receivers, from either end, with their transfer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridcalc.arrays import Bounds, Floats, Table
from gridcalc.engine.groups import Group
from gridcalc.engine.in_line import are_in_line, in_halves
from gridcalc.engine.physics import Batch, Physics
from gridcalc.engine.places import NUDGE_M, in_wedges, jobs_at
from gridcalc.engine.quality import FINENESS, Fineness, search_plan
from gridcalc.engine.reach import Window
from gridcalc.engine.settings import Settings
from gridcalc.engine.stacks import Stacks, raise_receivers, stack_up
from gridcalc.paths.guide import Guide
from gridcalc.paths.importance_map import estimate_open_field, map_importance
from gridcalc.paths.lateral import add_lateral_paths
from gridcalc.paths.lateral_profiles import find_lateral_profiles
from gridcalc.paths.launch import aim_at, cut_at_borders, index_receivers, index_sources
from gridcalc.paths.opposite_facades import mark_opposite_facades
from gridcalc.paths.recording import Tables, allocate_tables
from gridcalc.paths.sampler import CHANNELS, KINDS, RINGS, SECTORS, STATE, Sampler
from gridcalc.paths.search import DONE, find_paths
from gridcalc.paths.workspace import CURSOR, Launch, Search, Targets, allocate
from gridcalc.scene.cylinders import cylinders_of
from gridcalc.scene.flat import Scene, flatten, set_feet
from gridcalc.scene.profiles import JOB, LATERAL_PROFILE, Profiles
from gridcalc.scene.screen_boxes import BOX, screen_boxes
from gridcalc.scene.segments import cut_evenly, middles_of, source_segments, wall_reflectance
from gridcalc.scene.site import Site
from gridcalc.scene.wall_runs import WallRuns, join_walls

LARGEST_WORKSPACE = 256
PIECE_M = 32.0
TYPICAL_PATH_M = 250.0
POINT_WEIGHT = 0.3  # a point's rays need not be spread along a line as well
ROUGHER_PATHS = 2.0  # from a source, the last roulette is played with this times the receiver's share
DENSER_ROUND = 3.0  # by which each round from a receiver raises the most rays that it may have


@dataclass(frozen=True, eq=False)
class SiteView:
    """The site as one method sees it."""

    site: Site
    default_g: float
    scene: Scene
    reflectance: Floats
    wall_runs: WallRuns

    @classmethod
    def of(
        cls, site: Site, group: Group, ends: Floats, bounds: Bounds, reach_m: float, settings: Settings
    ) -> "SiteView":
        site, default_g = site if group.method.entry.screens else Site(terrain=site.terrain), settings.default_g
        if group.method.reads_impedance:  # the codes of Nord2000's classes take the place of G
            default_g = default_g if settings.default_impedance is None else settings.default_impedance
            if site.ground.impedance is not None:
                site = replace(site, ground=replace(site.ground, g=site.ground.impedance))
        scene = flatten(site, ends, bounds, reach_m, default_g, with_peaks=settings.quality != "exact")
        scene.surface.peaks[:] += group.method.crests_within_m  # so that no stride passes over them
        return cls(site, default_g, scene, wall_reflectance(site), join_walls(scene.walls))

    @cached_property
    def screen_boxes(self) -> Table:
        return screen_boxes(self.scene.walls, self.scene.wall_index)


class Searcher:
    """All that a group's search needs, for one set of receivers after another."""

    def __init__(self, view: SiteView, group: Group, window: Window, settings: Settings, with_terms: bool) -> None:
        self.view, self.group, self.window, self.settings = view, group, window, settings
        scene, self._strength = view.scene, group.weighted_power.sum(axis=2)
        segments = source_segments(group.sources, FINENESS[settings.quality].strip_m)
        self._whole = self._sources = cut_evenly(segments, 4 * PIECE_M if view.site.terrain else np.inf)
        pieces = cut_evenly(segments, PIECE_M)
        set_feet(scene.surface, self._sources)
        set_feet(scene.surface, pieces)
        self._importance = map_importance(pieces, self._strength, group.layer)
        self._targets = index_sources(scene, self._sources)
        self._cylinders = cylinders_of(view.site.buildings, scene.walls)
        obstacles = view.site.foliage, self._cylinders.table, view.wall_runs, view.reflectance
        self._physics = Physics(group, scene, *obstacles, settings, with_terms)
        self._size = 0
        self._grow()

    def face(self, jobs: Table) -> None:
        """Halves the lines that these receivers see end on."""
        in_line = are_in_line(self._whole, jobs, self.view.scene)
        if in_line.any() or self._sources is not self._whole:
            self._sources = in_halves(self._whole, in_line) if in_line.any() else self._whole
            self._targets, self._size = index_sources(self.view.scene, self._sources), 0
            self._grow()

    def open_field(self, jobs: Table, layers: int) -> tuple[Floats, Floats]:
        """About (receiver, layer, channel) as if nothing screened, and each receiver's distance from the sources."""
        energy, nearest_m = np.zeros((len(jobs), layers, CHANNELS)), np.zeros(len(jobs))
        plan = self._plan(FINENESS[self.settings.quality], 0).reshape(1)
        estimate_open_field(self._importance, self.view.scene.surface, plan, jobs, energy, nearest_m)
        return energy, nearest_m

    @property
    def stages(self) -> int:
        """That rays have gone through so far: a measure of work that is the same on every machine."""
        return int(self._memory["rays"].counts["stages"])

    def from_receivers(
        self, jobs: Table, scale: Floats, fineness: Fineness, seed: int, guide: Guide
    ) -> Iterator[Batch]:
        """A job's paths follow each other in one batch. `scale` is as the sampler's."""
        launch = Launch(np.zeros((), CURSOR), self._sources[:0], np.zeros(0, JOB), *np.zeros((2, 0, CHANNELS)))
        stacks = stack_up(jobs, scale) if fineness.wedges == 1 else Stacks(in_wedges(jobs, fineness.wedges), [], scale)
        sampler = self._sampler(self._plan(fineness, seed), stacks.scale)
        sampler.plan["most_density"] *= DENSER_ROUND ** max(seed - 1, 0)
        return self._batches(self._targets, launch, sampler, guide, stacks.lowest, stacks.higher)

    def from_sources(
        self, jobs: Table, scale: Floats, needs: Floats, look_m: float, seed: int, effort: float, guide: Guide
    ) -> Iterator[Batch]:
        """The jobs must be those of all receivers, in order. `needs` are the two scales of a `Launch`."""
        fineness, is_served = FINENESS[self.settings.quality], np.any(scale, axis=(1, 2, 3))
        sampler = self._sampler(self._plan(fineness, seed), scale * effort)
        plan = sampler.plan
        plan["from_sources"], plan["finest_tube"] = 1, fineness.finest_tube / effort
        plan["path_share"] *= ROUGHER_PATHS
        aim_at(sampler, jobs[is_served], look_m)
        sampler.carries[:] = np.random.default_rng(seed).random(len(jobs))
        pieces, places = self._origins
        rows = needs.max(axis=(0, 2))[self.group.layer[pieces["owner"]]] > 0
        launch = Launch(np.zeros((), CURSOR), pieces[rows], places[rows], *needs * effort)
        return self._batches(
            index_receivers(self.view.scene, jobs, is_served, look_m), launch, sampler, guide, jobs, []
        )

    def length_near(self, jobs: Table, layers: int) -> Floats:
        """By layer: the metres of source that rays can meet, where distant ones count for less."""
        clusters = self._importance.clusters[: self._importance.large[0]]
        east, north = (np.maximum(jobs[a].min() - clusters[a], clusters[a] - jobs[a].max()).clip(0) for a in "xy")
        weight = 1 / np.maximum(np.hypot(east, north) / max(TYPICAL_PATH_M, self.window.shortest_m), 1) ** 2
        weight *= np.where(clusters["is_points"], POINT_WEIGHT, 1)
        return np.bincount(clusters["layer"], clusters["size"] * weight, layers).astype(float)

    @cached_property
    def _origins(self) -> tuple[Table, Table]:
        """Pieces that each lie on one kind of ground, and that ground."""
        pieces = cut_at_borders(self.view.scene, self._importance.pieces)
        for axis, nudge_m in zip("xy", NUDGE_M, strict=True):
            pieces[f"a{axis}"] += nudge_m
            pieces[f"b{axis}"] += nudge_m
        return pieces, jobs_at(self.view.site, *middles_of(pieces), self.view.default_g)

    def _plan(self, fineness: Fineness, seed: int) -> Table:
        plan = search_plan(self.group, self.window, self.settings, fineness)
        plan["seed"] = seed
        plan["whole_profile"] |= self._physics.overheads is not None  # a string under a deck may rest on anything
        return plan

    def _sampler(self, plan: Table, scale: Floats) -> Sampler:
        densities = np.zeros(KINDS * RINGS), np.zeros(SECTORS * RINGS)
        strength, carries = self._strength.ravel(), np.zeros(len(scale))
        return Sampler(
            plan, np.zeros((), STATE), strength, self.group.layer, np.ascontiguousarray(scale), *densities, carries
        )

    def _grow(self) -> None:
        self._size = 2 * self._size or 1
        if self._size > LARGEST_WORKSPACE:
            raise MemoryError("A receiver has too many paths. Lower calculation.reflection_order or search_radius.")
        method = self.group.method
        needs_boxes = method.passing_waves_m or (method.lateral_profiles and self.group.sources.lateral.any())
        boxes = self.view.screen_boxes if needs_boxes else np.zeros(0, BOX)
        self._memory = allocate(self.view.scene, self._sources, method.curved_rays, boxes, self._size)
        paths = len(self._memory["tables"].paths)
        self._physics.make_room(paths, len(self._memory["ground"].points))
        self._higher_tables: dict[int, Tables] = {}

    def _search(self, targets: Targets, launch: Launch, sampler: Sampler, guide: Guide, jobs: Table) -> Search:
        scene, sources = self.view.scene, self._sources
        return Search(
            scene, self._cylinders, sources, self._importance, targets, launch, sampler, guide, jobs, **self._memory
        )

    def _batches(
        self, targets: Targets, launch: Launch, sampler: Sampler, guide: Guide, jobs: Table, higher: list[Table]
    ) -> Iterator[Batch]:
        first_job = 0
        while first_job != DONE:
            search, cursor = self._search(targets, launch, sampler, guide, jobs), launch.cursor.copy()
            end_job = find_paths(search, first_job)
            search.overflow[0] &= end_job == first_job and launch.cursor == cursor
            searches = [search, *(self._raised(search, each, rank) for rank, each in enumerate(higher, 1))]
            found = list(map(self._completed, searches))
            if search.overflow[0]:
                launch.cursor[...] = cursor
                self._grow()
                continue
            yield from map(self._physics.apply, found)
            first_job = end_job

    def _raised(self, search: Search, jobs: Table, rank: int) -> Search:
        given = search.tables
        if rank not in self._higher_tables:
            own = allocate_tables(len(given.paths), len(given.picks), given.overflow)
            self._higher_tables[rank] = own._replace(mirrors=given.mirrors, zones=given.zones)
        raise_receivers(search.profiles(), jobs, self._higher_tables[rank])
        return search._replace(jobs=jobs, tables=self._higher_tables[rank])

    def _completed(self, search: Search) -> Profiles:
        """With the paths round vertical edges, and what else the method asks of the scene."""
        method, profiles = self.group.method, search.profiles()
        goes_round = search.sampler.plan["lateral"] and self.group.sources.lateral.any()
        if goes_round and method.lateral:
            add_lateral_paths(search)
        if goes_round and method.lateral_profiles:
            laterals = np.empty(4 * len(profiles.paths), LATERAL_PROFILE)
            profiles = profiles._replace(lateral_profiles=laterals[: find_lateral_profiles(search, laterals)])
        if method.opposite_facades:
            mark_opposite_facades(search)
        return profiles
