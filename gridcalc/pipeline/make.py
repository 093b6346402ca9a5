"""The one way from a project to a published result. A run and a refresh differ only in their destination."""

from gridcalc.pipeline.destination import Destination, Published
from gridcalc.pipeline.draw import draw_results
from gridcalc.pipeline.produce import produce_results
from gridcalc.pipeline.read import announce, read_and_plan, refuse_overwritten_terrain
from gridcalc.project import Project
from gridcalc.store.marks import marked
from gridcalc.store.result import write_summary
from gridcalc.tiles.pool import Pools, Resources
from gridcalc.tiles.session import Session


def make_result(
    project: Project, destination: Destination[Published], resources: Resources, case: str | None = None
) -> Published:
    reading = read_and_plan(project, case, destination.inherited())
    if (unchanged := destination.admit(reading)) is not None:
        return unchanged
    announce(reading)
    with destination.draft(reading) as draft:
        with marked(draft.records) as records, Pools(resources) as pools:
            session = Session(pools, records, force=draft.force, keeps_transfer=draft.keeps_transfer)
            results = produce_results(session, reading, draft)
            if reading.is_assessed:
                from gridcalc.pipeline.assessment import assess_results  # a plain map is spared loading it

                assess_results(session, results)
        if draft.is_drawn:
            draw_results(results, pools.threads)
        refuse_overwritten_terrain(reading)
        for result in reversed(results):
            write_summary(result.folder, result.summary)
        return draft.publish(session.used)
