"""A run: from a project to its output folder."""

from pathlib import Path

from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import make_plan
from gridcalc.schedule.pool import Pools
from gridcalc.schedule.produce import Draw, announce, result_names
from gridcalc.schedule.progress import warn
from gridcalc.schedule.session import Sequel, Session
from gridcalc.schedule.tasks import marked
from gridcalc.store.output import Output
from gridcalc.store.result import Result, earlier_summaries, write_summary


def run_model(
    model: Model, out: str | Path | None, pools: Pools, draw: Draw, sequel: Sequel | None, *, force: bool = False
) -> Result:
    plan, output = make_plan(model), Output(out or model.project.output.path)
    names = check_output(output, model, sequel)
    announce(model, plan)
    for warning in sequel.warnings() if sequel else ():
        warn(warning)
    with output.locked() as folder:
        with marked(output.records) as records:
            session = Session(pools, records, draw, force=force)
            begun = session.begin(model, plan, [later for _, later in sequel.cases] if sequel else ())
            earlier, earlier_cases = earlier_summaries(output.files)
            # Only now: bad input and a cluster that cannot be used leave the earlier results whole.
            for warning in output.clear(names):
                warn(warning)
            summary = session.produce(model, plan, begun, folder, earlier)
            if sequel:
                sequel.make(session, folder, summary, earlier_cases)
        write_summary(folder, summary)
        output.deliver(folder)
        if not model.cases:  # after one case alone, the others' tiles are still wanted
            output.drop_records_except(session.used)
    return Result(output.files)


def check_output(output: Output, model: Model, sequel: Sequel | None) -> list[str]:
    """The names that a run may write, if it can do so without destroying anything."""
    models = [model, *(case for case, _ in sequel.cases)] if sequel else [model]
    names = [*result_names(model), *(sequel.names if sequel else ())]
    output.check(names, {path for each in models for path in each.inputs.hashes})
    return names
