"""What more reflections would add, for a method whose "auto" stops at a low order."""

import dataclasses
from collections import defaultdict, deque

import numpy as np

from gridcalc.engine.compute import indicators, reach_m, warm_up
from gridcalc.engine.reach import reflection_order
from gridcalc.model import Model
from gridcalc.pipeline.sample import Sample
from gridcalc.pipeline.selfcheck import describe_differences
from gridcalc.progress import say
from gridcalc.scene.sources import Sources
from gridcalc.store.formats.run import HigherOrders, Summary
from gridcalc.store.records import require_record
from gridcalc.store.storage import Storage
from gridcalc.tiles.compute import Work
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import Plan, Tile
from gridcalc.tiles.pool import Job, Pool, work_through
from gridcalc.tiles.tasks import timed_levels

COMPARED_ORDER = 10
ONE_IN, FEWEST_RECEIVERS = 200, 16  # a receiver on its own costs many of a tile's


def higher_orders(
    model: Model, plan: Plan, work: Work, records: Storage, pool: Pool, earlier: Summary | None
) -> HigherOrders | None:
    """The entry of run.json. `earlier` is the run.json that this one replaces."""
    settings = model.settings
    layers = [layer for layer in model.inputs.layers if 0 < reflection_order(layer, settings) < COMPARED_ORDER]
    if settings.reflection_order != "auto" or not any(map(len, layers)):
        return None
    geometry, before = (
        digest([tile.geometry_hash for tile in plan.tiles]),
        earlier["higher_orders"] if earlier else None,
    )
    if before and earlier and earlier["fingerprint"] == plan.fingerprint:
        finding = before | {"reused": True}
    elif before and before["geometry"] == geometry and not work.seconds:  # new traffic must cause no tracing
        finding = before | {"reused": True, "earlier_traffic": True}
    else:
        finding = _measure(model, layers, Sample(work.tallies, work), records, pool, geometry)
    if not finding["indicators"]:
        return finding | {"note": "No sampled receiver hears the layers whose reflections stop at a low order."}
    say(note := _in_words(finding))
    return finding | {"note": note}


def _measure(
    model: Model, layers: list[Sources], sample: Sample, records: Storage, pool: Pool, geometry: str
) -> HigherOrders:
    """Both orders come from one search, so that its sampling error all but cancels."""
    order, names = reflection_order(layers[0], model.settings), indicators(layers, model.settings)
    settings = dataclasses.replace(model.settings, reflection_order=COMPARED_ORDER, by_order=True, counted=())
    numbers: dict[Tile, list[int]] = defaultdict(list)
    for number in range(min(len(sample), max(FEWEST_RECEIVERS, sample.population // ONE_IN))):
        numbers[sample.tile(number)].append(number)

    def job(tile: Tile) -> Job:
        def arguments() -> tuple:
            record = require_record(records, tile.record_key)
            receivers = tile.receivers().take(np.sort([sample.row(number, record) for number in numbers[tile]]))
            bounds, radius_m = receivers.bounds, reach_m(layers, settings)
            near = [layer.near(bounds, radius_m) for layer in layers]
            return model.inputs.site.near(bounds, radius_m), near, receivers, settings

        return Job(tile, timed_levels, arguments)

    warm_up(layers, say)
    gains = {
        done.subject: np.column_stack([levels.by_order[n][:, -1] - levels.by_order[n][:, order] for n in names])
        for done, (levels, _) in work_through(pool, deque(map(job, numbers)))
    }
    gains_db = np.concatenate([np.empty((0, len(names))), *(gains[tile] for tile in numbers)])
    return {
        "layers": [layer.name for layer in layers],
        "order": order,
        "compared_with": COMPARED_ORDER,
        **describe_differences(names, gains_db),
        "geometry": geometry,
        "reused": False,
        "earlier_traffic": False,
        "note": "",
    }


def _in_words(finding: HigherOrders) -> str:
    gains = [
        f"{gain['mean_db']:.1f} dB to {name} on average and {gain['worst_db']:.1f} dB at most"
        for name, gain in finding["indicators"].items()
        if name in ("laeq", "lamax")
    ]
    count = finding["receivers"]
    return (
        f"Reflections from {', '.join(finding['layers'])} stop at order {finding['order']}. "
        f"In a sample of {count} receiver{'s' * (count != 1)}, order {finding['compared_with']} would add "
        f"{', and '.join(gains)}." + " That was found with earlier traffic." * finding["earlier_traffic"]
    )
