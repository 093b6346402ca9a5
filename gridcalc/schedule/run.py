"""A run: from a project to its output folder."""

from pathlib import Path

from gridcalc.schedule.compute import survey
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import make_plan
from gridcalc.schedule.pool import Pools
from gridcalc.schedule.produce import Destination, Draw, announce, pool_for, produce, result_names
from gridcalc.schedule.tasks import marked
from gridcalc.store.output import Output
from gridcalc.store.result import Result, write_summary


def run_model(model: Model, out: str | Path | None, pools: Pools, draw: Draw, *, force: bool = False) -> Result:
    plan, names = make_plan(model), result_names(model)
    output = Output(out or model.project.output.path)
    output.check(names, model.inputs.hashes)
    announce(model, plan)
    with output.locked() as folder:
        work = survey(plan, output.records, force=force)
        pool = pool_for(model, work.left_of(plan), pools)
        earlier = output.earlier_summary()
        output.clear(names)  # only now: bad input and a cluster that cannot be used leave the earlier results whole
        with marked(output.records) as records:
            summary = produce(model, plan, work, pool, Destination(folder, records, draw, earlier))
        write_summary(folder, summary)
        output.deliver(folder)
        output.drop_records_except({tile.record_key for tile in plan.tiles})
    return Result(output.files)
