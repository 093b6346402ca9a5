"""Hands out the tiles whose geometry has been traced before, wholly or in its near part."""

from collections import deque
from functools import partial

from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.store.marks import Marked
from gridcalc.tiles.batches import Batch, batches_of
from gridcalc.tiles.compute import Work, accept
from gridcalc.tiles.plan import Plan, Tile
from gridcalc.tiles.pool import Job, Pools, work_through
from gridcalc.tiles.tasks import NotShared
from gridcalc.tiles.transfers import NearPart, answer_from_transfer

QUICK_RECEIVERS = 500_000  # up to here, starting local workers and sending them the sources saves nothing


def apply_new_traffic(model: Model, plan: Plan, work: Work, pools: Pools, records: Marked) -> int:
    """Returns how many tiles it completed."""
    stored = records.storage.sizes("transfers")

    def may_gain(tile: Tile) -> bool:
        """From the first part that it lacks."""
        return tile.steps[0 if work.needs_near(tile) else -1].keys.transfer in stored

    def job_for(batch: Batch) -> Job:
        near = [t.near and NearPart(t.near.keys, t.near.scope.bounds, t in work.near_done) for t in batch.tiles]
        task = partial(batch.task, model, records, keeps_transfer=True, with_site=False)
        return Job(batch, answer_from_transfer, lambda: (task(), near))

    if not (tiles := [tile for tile in work.left_of(plan) if tile.cost and may_gain(tile)]):
        return 0
    say(f"Applying new traffic to {len(tiles):,} tiles.")
    quick = sum(len(tile.places) for tile in tiles) <= QUICK_RECEIVERS
    pool = pools.prepare(1 if quick else len(tiles), quick=quick)
    for job, outcome in work_through(pool, deque(map(job_for, batches_of(tiles, pool.slots)))):
        if isinstance(outcome, NotShared):
            outcome = answer_from_transfer(*job.arguments())
        for tile, done in zip(job.subject.tiles, outcome, strict=True):
            if done:
                accept(tile, done, records.storage, work)
    work.answered = {tile for tile in tiles if tile in work.tallies}
    return len(work.answered)
