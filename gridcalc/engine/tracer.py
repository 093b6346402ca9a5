"""Traces one part of the paths to a set of receivers: a pilot first, and then each group within its error budget."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Table
from gridcalc.engine.budget import Budget
from gridcalc.engine.energies import Energies
from gridcalc.engine.gathering import Collector, Gathering, Observer
from gridcalc.engine.groups import Group, group_layers
from gridcalc.engine.places import canonical_site, locate, survey_places
from gridcalc.engine.reach import Part, reach_m, window_of
from gridcalc.engine.sampling import Sampling
from gridcalc.engine.searches import Searcher, Stage
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import CHANNELS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources


class Tracer:
    """For receivers within the bounds. The scene is indexed once, however many sets of them are traced."""

    def __init__(
        self,
        site: Site,
        layers: Sequence[Sources],
        settings: Settings,
        part: Part,
        bounds: Bounds,
        with_terms: bool = False,
    ) -> None:
        self.layers, self.settings, self.bounds = layers, settings, bounds
        reach = reach_m(layers, settings, part) + 1
        self._site = canonical_site(site, bounds, reach)
        groups = groups_in_reach(layers, settings, part, bounds)
        ends = np.concatenate([np.empty((0, 4)), *(shapely.bounds(group.sources.geometry) for group in groups)])
        stages: dict[tuple[bool, bool], Stage] = {}
        self._searchers = []
        for group in groups:
            view, window = (
                (group.method.screens, group.method.reads_impedance),
                window_of(group.sources, settings, part),
            )
            if view not in stages:
                stages[view] = Stage.of(self._site, group, ends.reshape(-1, 2), bounds, reach, settings)
            assert window
            self._searchers.append(Searcher(stages[view], group, window, settings, with_terms))

    def trace(
        self,
        receivers: Receivers,
        earlier: Energies | None = None,
        observe: Observer | None = None,
        collect: Callable[[Group], Collector] | None = None,
    ) -> Energies:
        """Returns `earlier` with this part added. `collect` gives each group one more collector of its paths."""
        layers, settings = self.layers, self.settings
        jobs, inside = locate(self._site, receivers, settings.default_g)
        before = earlier or Energies.empty(layers, settings, jobs["ground"], inside)
        energies = Energies.from_arrays(before.to_arrays())
        samplings = [
            Sampling(searcher, self._as_seen(searcher.stage, jobs), energies.inside, len(layers), observe is not None)
            for searcher in ([] if inside.all() else self._searchers)
        ]
        known = np.zeros((len(jobs), len(layers), CHANNELS))
        known[:, :, : len(settings.periods)] = energies.weighted.sum(axis=2)
        budget = Budget(layers, settings, known + sum(sampling.pilot(known) for sampling in samplings))
        for sampling in samplings:
            group = sampling.group
            gathering = Gathering(group, settings, energies, observe, [collect(group)] if collect else [])
            energies.variance += sampling.run(budget, gathering)
            energies.add(group.method, gathering.sums)
            energies.nearest_m = np.minimum(energies.nearest_m, sampling.nearest_m)
        return Energies.from_arrays(energies.to_arrays())

    def _as_seen(self, stage: Stage, jobs: Table) -> Table:
        if stage.site is self._site and stage.default_g == self.settings.default_g:
            return jobs
        jobs = jobs.copy()
        jobs["g"] = survey_places(stage.site, jobs["x"], jobs["y"], stage.default_g)["g"]
        return jobs


def groups_in_reach(layers: Sequence[Sources], settings: Settings, part: Part, bounds: Bounds) -> list[Group]:
    windows = [window_of(layer, settings, part) for layer in layers]
    near = [
        layer.near(bounds, window.longest_m + 1) if window else layer.take(slice(0))
        for layer, window in zip(layers, windows, strict=True)
    ]
    return group_layers(near)
