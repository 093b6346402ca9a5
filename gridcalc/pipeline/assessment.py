"""Refines the levels whose verdicts are in doubt, and then assesses each case and the project."""

from gridcalc.assess.criteria.refine import Judged, refine_verdicts
from gridcalc.assess.step import Assessed
from gridcalc.pipeline.produce import Produced
from gridcalc.pipeline.summary import counting_seconds
from gridcalc.project.portable import with_portable_paths
from gridcalc.project.variants import naming
from gridcalc.store.formats.assessment import ASSESSMENT_FORMAT, ASSESSMENT_JSON
from gridcalc.store.result import ASSESSMENT, Result
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.session import Session


def assess_results(session: Session, results: list[Produced]) -> None:
    """The project's result comes first."""
    base, *cases = results
    shown, judged = set(base.summary["warnings"]), list(map(_judged, results))
    # Before any is assessed, because an upgrade test may ask for better levels in two of them.
    if any(each.criteria for each in judged):
        with counting_seconds("refinement", base.summary):
            refine_verdicts(session, judged[0], judged[1:])
    assessed = []
    for case in cases:
        with counting_seconds("cases", base.summary), naming(case.scenario.model.cases[-1]):
            assessed.append(_assess(session, case, shown, []))
    _assess(session, base, shown, assessed)


def _judged(produced: Produced) -> Judged:
    scenario, folder, summary = produced
    return Judged(scenario.name, scenario.model, scenario.by_step.get("criteria", []), folder, summary)


def _assess(session: Session, produced: Produced, shown: set[str], cases: list[Assessed]) -> Assessed:
    scenario, folder, summary = produced
    model, files = scenario.model, LocalStorage(folder)
    result = Result(files, summary)
    assessed = Assessed(scenario.name, model, folder, result, session, scenario.by_step, cases, shown=shown)
    if not scenario.steps:
        return assessed
    with counting_seconds("assessment", summary):
        for step in scenario.steps:
            assessed.findings[step.key] = step.run(assessed, scenario.by_step[step.key])
        applied = [case for each in (assessed, *cases) for case in each.model.cases]
        findings = with_portable_paths(assessed.findings, model.project, applied)
        files.write(ASSESSMENT, ASSESSMENT_JSON.encode({"format_version": ASSESSMENT_FORMAT} | findings))
    summary["files"] += [name for name in dict.fromkeys(scenario.assessment_names) if (folder / name).exists()]
    return assessed
