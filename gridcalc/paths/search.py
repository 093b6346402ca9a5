"""The entry to the path search, from either end."""

from gridcalc.compiled import kernel
from gridcalc.paths.from_receivers import search_from_receiver
from gridcalc.paths.from_sources import send_rays
from gridcalc.paths.workspace import Search
from gridcalc.references import by_reference

BATCH_PATHS = 12_000  # enough to outweigh a call from Python, and few enough to stay in the processor's cache
ARC_DOUBT = 0.85  # a curved ray is given up at a mirror only if it clearly passes over the top
DONE = -1


@kernel
def find_paths(search: Search, first_job: int) -> int:
    """Fills the tables with some more paths, and returns the first job not done, or DONE.

    A search from the sources keeps its own place. If `overflow` is set and there are no paths, it needs more memory.
    """
    search = by_reference(search)
    counts = search.tables.counts
    counts.paths = counts.nodes = counts.mirrors = counts.zones = search.overflow[0] = 0
    search.guide.state.stages = 0
    search.trail.state.bend = ARC_DOUBT * search.sampler.plan.most_bend * search.sampler.plan.curved_edge
    if search.sampler.plan.from_sources:
        return DONE if send_rays(search, BATCH_PATHS) else 0
    for job in range(first_job, len(search.jobs)):
        paths_before = counts.paths
        if paths_before > BATCH_PATHS or counts.nodes > 16 * BATCH_PATHS:
            return job
        search_from_receiver(search, job)
        if search.overflow[0]:
            counts.paths = paths_before
            return job
    return DONE
