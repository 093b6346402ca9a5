"""The one way from a project to a published result. A run and a refresh differ only in their destination."""

from contextlib import closing
from functools import partial

from gridcalc.pipeline.destination import Destination, Draft, Published
from gridcalc.pipeline.draw import draw_results, drawing_names
from gridcalc.pipeline.produce import Produced, produce_results
from gridcalc.pipeline.read import Reading, announce, read_and_plan, refuse_overwritten_terrain
from gridcalc.project import Project
from gridcalc.store.result import write_summary
from gridcalc.tiles.pool import Pools, Resources
from gridcalc.tiles.session import Session
from gridcalc.tiles.stages import PooledStages


def make_result(
    project: Project, destination: Destination[Published], resources: Resources, case: str | None = None
) -> Published:
    pools = Pools(resources)
    stages = PooledStages(pools, partial(destination.records, project), force=not destination.trusts_records)
    with closing(stages), pools:
        with stages.timed("reading"):
            reading = read_and_plan(project, case, destination.inherited(), stages)
            if (unchanged := destination.admit(reading)) is not None:
                return unchanged
        announce(reading)
        stages.open_records()
        with destination.draft(reading) as draft:
            with pools:  # the workers end before the draft is published or removed
                results = _fill(draft, reading, stages)
            refuse_overwritten_terrain(reading)
            results[0].summary["stages"] = stages.times()
            for result in reversed(results):
                write_summary(result.folder, result.summary)
            return draft.publish(stages.used)


def _fill(draft: Draft, reading: Reading, stages: PooledStages) -> list[Produced]:
    session = Session(stages, keeps_transfer=draft.keeps_transfer)
    results = produce_results(session, reading, draft)
    if reading.is_assessed:
        from gridcalc.pipeline.assessment import assess_results  # a plain map is spared loading it

        with stages.timed("assessment"):
            assess_results(session, results)
    for scenario, _, summary in results:
        (summary["files"] if draft.is_drawn else summary["undrawn"]).extend(drawing_names(scenario))
    if draft.is_drawn:
        with stages.timed("drawing"):
            draw_results(results, stages)
    return results
