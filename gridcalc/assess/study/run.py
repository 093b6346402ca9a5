"""Carries a study out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Ints, Texts
from gridcalc.assess.study import sweeps
from gridcalc.assess.study.passes import BATCH_RECEIVERS, Case, batches, compute, cpu_seconds, evenly
from gridcalc.assess.study.plan import Plan
from gridcalc.engine.compute import warm_up
from gridcalc.engine.explain import explain
from gridcalc.engine.levels import Levels
from gridcalc.errors import InputError
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

TIMED_RECEIVERS = 1000
SWEPT_RECEIVERS = 500
WORST_RECEIVERS = 4
OPEN_VIEW_DB = 2.0  # the most that buildings and barriers take from the direct sound of an open view


class Variant(NamedTuple):
    sweep: str
    label: str
    by_order: dict[str, Floats]  # at the swept receivers


@dataclass(frozen=True, eq=False)
class Study:
    plan: Plan
    case: Case
    receivers: Receivers
    labels: pd.DataFrame  # a row per receiver: its `kind`, and as `id` its own or its building's
    levels: Levels
    view: Texts  # open, partial or none
    timed_receivers: int
    ms_per_receiver: dict[int, float]  # by order
    swept: Ints
    variants: list[Variant]
    worst: dict[int, dict[str, Any]]  # the explanations of the rows that rise most

    @property
    def indicators(self) -> list[str]:
        return _studied(self.levels)

    def rise_db(self, indicator: str, low: int, high: int) -> Floats:
        return self.levels.by_order[indicator][:, high] - self.levels.by_order[indicator][:, low]


def conduct(case: Case, everyone: Receivers, labels: pd.DataFrame, plan: Plan, other_layers: list[Sources]) -> Study:
    """`other_layers` are the sources for the method sweep, or none."""
    case = case.with_settings(reflection_order=plan.orders[-1], by_order=True)
    rows = evenly(len(everyone), plan.most_receivers)
    receivers, labels = everyone.take(rows), labels.iloc[rows].reset_index(drop=True)
    warm_up(case.layers, say)
    say(f"Levels at {len(receivers):,} receivers, for orders 0 to {plan.orders[-1]} in one pass")
    levels = compute(case, receivers, plan.threads, show_progress=True)
    heard = np.flatnonzero(np.isfinite(levels.by_order["laeq"][:, plan.orders[0]]))
    if not len(heard):
        raise InputError(
            "no receiver has a level, so there is nothing to study.\n"
            f"  Put receivers outdoors, and within the search_radius of the sources, which is {case.reach_m:,g} m."
        )

    view = _view(case, receivers, levels, plan.threads)
    groups = batches(everyone)
    most_groups = -(-min(TIMED_RECEIVERS, plan.most_receivers) // BATCH_RECEIVERS)
    timed = [everyone.take(groups[group]) for group in evenly(len(groups), most_groups)]
    timed_receivers = sum(map(len, timed))
    say(f"Timing each order at {timed_receivers:,} receivers")
    ms_per_receiver = {k: 1000 * spent / timed_receivers for k, spent in cpu_seconds(case, timed, plan.orders).items()}

    swept, variants = heard[evenly(len(heard), SWEPT_RECEIVERS)], []
    for sweep, label, variant in _variants(case, plan, other_layers):
        say(f"{label}, at {len(swept):,} receivers")
        warm_up(variant.layers, say)
        variants.append(Variant(sweep, label, compute(variant, receivers.take(swept), plan.threads).by_order))

    explained = case.with_settings(reflection_order=plan.pair[1])
    worst = {
        row: explain(*explained.arguments(receivers.take(np.array([row])))) for row in _worst(levels, labels, plan)
    }
    return Study(plan, case, receivers, labels, levels, view, timed_receivers, ms_per_receiver, swept, variants, worst)


def _studied(levels: Levels) -> list[str]:
    """The periods' levels rise with the order much as LAeq does, so only the receivers' table has them."""
    return [name for name in ("laeq", "lamax") if name in levels.by_order and np.isfinite(levels.by_order[name]).any()]


def _view(case: Case, receivers: Receivers, levels: Levels, threads: int) -> Texts:
    """Most receivers glimpse a long source somewhere, so seeing one says little by itself."""
    bare = replace(case, site=Site(ground=case.site.ground, terrain=case.site.terrain)).with_settings(
        reflection_order=0
    )
    screening_db = compute(bare, receivers, threads).by_order["laeq"][:, 0] - levels.by_order["laeq"][:, 0]
    return np.select([~levels.sees_source, screening_db <= OPEN_VIEW_DB], ["none", "open"], "partial").astype(object)


def _variants(case: Case, plan: Plan, other_layers: list[Sources]) -> Iterator[tuple[str, str, Case]]:
    variants = {
        "radius": sweeps.radius_variants(case, plan.radii_m),
        "loss": sweeps.loss_variants(case, plan.losses_db),
        "barriers": sweeps.barrier_variants(case, *plan.barrier_m),
        "method": sweeps.method_variants(case, other_layers),
    }
    for sweep in plan.sweeps:
        for label, variant in variants[sweep]:
            yield sweep, label, variant


def _worst(levels: Levels, labels: pd.DataFrame, plan: Plan) -> list[int]:
    """The rows with the largest rise in any indicator, one to a building."""
    low, high = plan.pair
    rise_db = np.fmax.reduce(
        [levels.by_order[name][:, high] - levels.by_order[name][:, low] for name in _studied(levels)]
    )
    ranked = labels.assign(rise_db=rise_db).query("rise_db > 0").sort_values("rise_db", ascending=False, kind="stable")
    return ranked.drop_duplicates(["kind", "id"]).index[:WORST_RECEIVERS].tolist()
