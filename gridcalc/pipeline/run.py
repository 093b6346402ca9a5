"""A run: from a project to its output folder."""

from pathlib import Path

from gridcalc.model import Model
from gridcalc.pipeline.produce import announce, produce, result_names
from gridcalc.progress import warn
from gridcalc.project.variants import folder_name
from gridcalc.store.marks import marked
from gridcalc.store.output import Output
from gridcalc.store.result import CASES, Result, earlier_summaries, write_summary
from gridcalc.store.storage import open_storage
from gridcalc.tiles.plan import make_plan
from gridcalc.tiles.pool import Pools
from gridcalc.tiles.session import Draw, Sequel, Session


def run_model(
    model: Model, out: str | Path | None, pools: Pools, draw: Draw, sequel: Sequel | None, *, force: bool = False
) -> Result:
    plan = make_plan(model)
    output, case_folder = choose_output(model, out, sequel)
    place = open_storage(f"{output.files}/{case_folder}")
    announce(model, plan)
    for warning in sequel.warnings() if sequel else ():
        warn(warning)
    with output.locked("run", warn) as lease:
        earlier, earlier_cases = earlier_summaries(place)
        with output.replacing(lease, warn, case_folder) as folder, marked(output.records) as records:
            session = Session(pools, records, draw, force=force)
            begun = session.begin(model, plan, [later for _, later in sequel.cases] if sequel else ())
            summary = produce(session, model, plan, begun, folder, earlier)
            if sequel:
                sequel.make(session, folder, summary, earlier_cases)
            write_summary(folder, summary)
        if not model.cases:  # after one case alone, the others' tiles are still wanted
            output.drop_records_except(lease, session.used)
        elif earlier.get("fingerprint") != plan.fingerprint and _lists(output, case_folder):
            warn(f"the tables and report in {output.files} still compare this case's earlier levels. Run the project.")
        return Result(place)


def choose_output(model: Model, out: str | Path | None, sequel: Sequel | None) -> tuple[Output, str]:
    """The output, and the folder in it for a case that runs alone. Refuses a place where the run would destroy a file.

    A case has a place that `out` names to itself, unless the project's own result is there.
    """
    output, case_folder = Output(out or model.project.output.path), ""
    if model.cases and (not out or ((there := earlier_summaries(output.files)[0]) and "case" not in there)):
        case_folder = f"{CASES}/{folder_name(model.cases[-1].name)}"
    models = [model, *(case for case, _ in sequel.cases)] if sequel else [model]
    names = [*result_names(model), *(sequel.names if sequel else ())]
    output.check(names, {path for each in models for path in each.inputs.hashes}, case_folder)
    return output, case_folder


def _lists(output: Output, case_folder: str) -> bool:
    return any(case["folder"] == case_folder for case in earlier_summaries(output.files)[0].get("cases", ()))
