"""Refines the levels whose verdicts are in doubt, and then assesses each case and the project."""

from gridcalc.assess.criteria.blocks import Judged
from gridcalc.assess.criteria.refine import refine_verdicts
from gridcalc.assess.step import Assessed
from gridcalc.pipeline.produce import Produced, naming_the_folder
from gridcalc.pipeline.summary import counting_seconds
from gridcalc.project.portable import with_portable_paths
from gridcalc.project.variants import naming
from gridcalc.store.formats.assessment import ASSESSMENT_FORMAT, ASSESSMENT_JSON
from gridcalc.store.result import ASSESSMENT, Result
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.session import Session
from gridcalc.tiles.tables import list_receivers, write_listings


def assess_results(session: Session, results: list[Produced]) -> None:
    """The project's result comes first."""
    base, *cases = results
    shown, judged = set(base.summary["warnings"]), {each.scenario.name: _judged(session, each) for each in results}
    # Before any is assessed, because an upgrade test may ask for better levels in two of them.
    if any(each.criteria for each in judged.values()):
        with counting_seconds("refinement", base.summary):
            refined = refine_verdicts(judged)
        for scenario, folder, summary in (each for each in results if each.scenario.name in refined):
            summary["refined"] |= refined[scenario.name]
            with counting_seconds("write", summary), naming_the_folder(folder):
                write_listings(scenario.model, judged[scenario.name].listings, session.stages, folder)
    assessed = []
    for case in cases:
        with counting_seconds("cases", base.summary), naming(case.scenario.model.cases[-1]):
            assessed.append(_assess(judged[case.scenario.name], case, shown, []))
    _assess(judged[base.scenario.name], base, shown, assessed)


def _judged(session: Session, produced: Produced) -> Judged:
    model, plan, criteria = (
        produced.scenario.model,
        produced.scenario.plan,
        produced.scenario.by_step.get("criteria", []),
    )
    return Judged(session, model, criteria, list_receivers(model, plan) if criteria else {})


def _assess(judged: Judged, produced: Produced, shown: set[str], cases: list[Assessed]) -> Assessed:
    scenario, folder, summary = produced
    model, files = scenario.model, LocalStorage(folder)
    result = Result(files, summary)
    assessed = Assessed(
        scenario.name, model, folder, result, judged.session, scenario.by_step, judged.listings, cases, shown=shown
    )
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
