"""Carries a study out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.study import sweeps
from gridcalc.assess.study.plan import Plan
from gridcalc.assess.study.sample import evenly
from gridcalc.assess.study.timing import time_orders
from gridcalc.engine.explain import explain
from gridcalc.engine.levels import Levels
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.tiles.levels import levels_at
from gridcalc.tiles.pool import Pool

TIMED_RECEIVERS = 1000
SWEPT_RECEIVERS = 500
WORST_RECEIVERS = 4
OPEN_VIEW_DB = 2.0  # the most that buildings and barriers take from the direct sound of an open view
NEAR_M, SHIELDED_DB = (22.0, 30.0), 3.0  # from the nearest source, and below the free field at order 1


class Variant(NamedTuple):
    sweep: str
    label: str
    by_order: dict[str, Floats]  # at the swept receivers


@dataclass(frozen=True, eq=False)
class Study:
    plan: Plan
    model: Model
    receivers: Receivers
    labels: pd.DataFrame  # a row per receiver: its `kind`, and as `id` its own or its building's
    levels: Levels
    view: Texts  # open, partial or none
    is_near: Bools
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


def conduct(
    model: Model, everyone: Receivers, labels: pd.DataFrame, plan: Plan, other_layers: list[Sources], pool: Pool
) -> Study:
    """`other_layers` are the sources for the method sweep, or none."""
    model = model.with_settings(reflection_order=plan.orders[-1], by_order=True)
    rows = evenly(len(everyone), plan.most_receivers)
    receivers, labels = everyone.take(rows), labels.iloc[rows].reset_index(drop=True)
    say(f"Levels at {len(receivers):,} receivers, for orders 0 to {plan.orders[-1]} in one pass")
    levels = levels_at(model, receivers, pool, shows_progress=True)
    heard = np.flatnonzero(np.isfinite(levels.by_order["laeq"][:, plan.orders[0]]))
    if not len(heard):
        raise InputError(
            "no receiver has a level, so there is nothing to study.\n"
            f"  Put receivers outdoors, and within the search_radius of the sources, which is {model.reach_m:,g} m."
        )

    free_db = _free_field_db(model, receivers, pool)
    view, is_near = _view(levels, free_db), _near(model, receivers, free_db - levels.by_order["laeq"][:, 1])
    timed_receivers, ms_per_receiver = time_orders(
        model, everyone, min(TIMED_RECEIVERS, plan.most_receivers), plan.orders
    )

    swept, variants = heard[evenly(len(heard), SWEPT_RECEIVERS)], []
    for sweep, label, variant in _variants(model, plan, other_layers):
        say(f"{label}, at {len(swept):,} receivers")
        variants.append(Variant(sweep, label, levels_at(variant, receivers.take(swept), pool).by_order))

    explained = model.with_settings(reflection_order=plan.pair[1])
    worst = {row: _explain(explained, receivers.take(slice(row, row + 1))) for row in _worst(levels, labels, plan)}
    return Study(
        plan, model, receivers, labels, levels, view, is_near, timed_receivers, ms_per_receiver, swept, variants, worst
    )


def _explain(model: Model, receiver: Receivers) -> dict[str, Any]:
    return explain(*model.scene_near(receiver.bounds, model.reach_m), receiver, model.settings)


def _studied(levels: Levels) -> list[str]:
    """The periods' levels rise with the order much as LAeq does, so only the receivers' table has them."""
    return [name for name in ("laeq", "lamax") if name in levels.by_order and np.isfinite(levels.by_order[name]).any()]


def _free_field_db(model: Model, receivers: Receivers, pool: Pool) -> Floats:
    site = model.inputs.site
    bare = model.with_inputs(site=Site(ground=site.ground, terrain=site.terrain)).with_settings(reflection_order=0)
    return levels_at(bare, receivers, pool).by_order["laeq"][:, 0]


def _near(model: Model, receivers: Receivers, shielding_db: Floats) -> Bools:
    """Like the shielded points for which Hansen (Acoustics 2025) gives order 10."""
    places = shapely.points(receivers.x, receivers.y)
    _, apart_m = shapely.STRtree(model.outlines["sources"]).query_nearest(
        places, return_distance=True, all_matches=False
    )
    return np.asarray((apart_m >= NEAR_M[0]) & (apart_m <= NEAR_M[1]) & (shielding_db >= SHIELDED_DB))


def _view(levels: Levels, free_db: Floats) -> Texts:
    """Most receivers glimpse a long source somewhere, so seeing one says little by itself."""
    screening_db = free_db - levels.by_order["laeq"][:, 0]
    return np.select([~levels.sees_source, screening_db <= OPEN_VIEW_DB], ["none", "open"], "partial").astype(object)


def _variants(model: Model, plan: Plan, other_layers: list[Sources]) -> Iterator[tuple[str, str, Model]]:
    variants = {
        "radius": sweeps.radius_variants(model, plan.radii_m),
        "loss": sweeps.loss_variants(model, plan.losses_db),
        "barriers": sweeps.barrier_variants(model, *plan.barrier_m),
        "method": sweeps.method_variants(model, other_layers),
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
