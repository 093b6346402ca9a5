"""Traces one part of the paths to a set of receivers: a pilot first, and then each group within its error budget."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Table
from gridcalc.engine.budget import Budget
from gridcalc.engine.energies import Energies
from gridcalc.engine.gathering import Gathering, Observer
from gridcalc.engine.groups import Group, group_layers
from gridcalc.engine.hours import energy_by_hour, hours_of, weighted_hour_power
from gridcalc.engine.pairs import Pairs
from gridcalc.engine.pilot import forecast
from gridcalc.engine.places import canonical_site, jobs_at, locate
from gridcalc.engine.reach import Part, reach_m, window_of
from gridcalc.engine.sampling import sample
from gridcalc.engine.searches import Searcher, SiteView
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import CHANNELS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.scene.wall_runs import runs_at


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
        views: dict[tuple[bool, bool, float], SiteView] = {}
        self._searchers = []
        for group in groups:
            key, window = (
                (group.method.entry.screens, group.method.reads_impedance, group.method.crests_within_m),
                window_of(group.sources, settings, part),
            )
            if key not in views:
                views[key] = SiteView.of(self._site, group, ends.reshape(-1, 2), bounds, reach, settings)
            assert window
            self._searchers.append(Searcher(views[key], group, window, settings, with_terms))

    def trace(
        self,
        receivers: Receivers,
        earlier: Energies | None = None,
        observe: Observer | None = None,
        collect: Callable[[Group], Pairs] | None = None,
    ) -> Energies:
        """Returns `earlier` with this part added. `collect` gives each group what adds up its transfer."""
        layers, settings = self.layers, self.settings
        jobs, inside = locate(self._site, receivers, settings.default_g)
        before = earlier or Energies.empty(layers, settings, jobs["ground"], inside)
        energies = Energies.from_arrays(before.to_arrays())
        known = np.zeros((len(jobs), len(layers), CHANNELS))
        known[:, :, : len(settings.periods)] = energies.weighted.sum(axis=2)
        forecasts = [
            forecast(searcher, self._as_seen(searcher.view, jobs), energies.inside, known, observe is None)
            for searcher in ([] if inside.all() else self._searchers)
        ]
        budget = Budget(layers, settings, known + sum(each.levels for each in forecasts))
        collect = collect or (Pairs if hours_of(layers) else None)
        for each in forecasts:
            group = each.searcher.group
            pairs = collect(group) if collect else None
            gathering = Gathering(group, settings, energies, observe, [pairs] if pairs else [])
            energies.variance += sample(each, budget, gathering)
            energies.add(group.method, gathering.sums)
            if pairs and hours_of(layers):
                _add_hours(energies, pairs)
            energies.nearest_m = np.minimum(energies.nearest_m, each.nearest_m)
        return Energies.from_arrays(energies.to_arrays())

    def _as_seen(self, view: SiteView, jobs: Table) -> Table:
        jobs = jobs.copy()
        jobs["facade_run"] = runs_at(view.scene.walls, jobs["facade_x"], jobs["facade_y"])
        if view.site is not self._site or view.default_g != self.settings.default_g:
            jobs["g"] = jobs_at(view.site, jobs["x"], jobs["y"], view.default_g)["g"]
        return jobs


def _add_hours(energies: Energies, pairs: Pairs) -> None:
    group, (receiver, source, transfer), (receivers, layers, _) = pairs.group, pairs.sums(), energies.by_hour.shape
    if len(source):
        power, target = (
            weighted_hour_power(group.sources, group.method.weighting),
            receiver * layers + group.layer[source],
        )
        energy = energy_by_hour(target, source, transfer, power, group.sources, receivers * layers)
        energies.by_hour += energy.reshape(energies.by_hour.shape)


def groups_in_reach(layers: Sequence[Sources], settings: Settings, part: Part, bounds: Bounds) -> list[Group]:
    windows = [window_of(layer, settings, part) for layer in layers]
    near = [
        layer.near(bounds, window.longest_m + 1) if window else layer.take(slice(0))
        for layer, window in zip(layers, windows, strict=True)
    ]
    return group_layers(near)
