"""The part of a refresh that follows a change in the files: read, guard, compute and publish."""

from collections import deque
from typing import Any

from gridcalc.project import Project
from gridcalc.schedule.changes import changed_most, count_reasons, grid_changes, index_tiles
from gridcalc.schedule.compute import Work, accept, survey, tile_task
from gridcalc.schedule.guard import refuse_broken_input, take_census
from gridcalc.schedule.hashes import FeatureHashes, digest
from gridcalc.schedule.model import Model, read_model
from gridcalc.schedule.plan import Plan, Tile, make_plan
from gridcalc.schedule.pool import Job, Pools, Resources, work_through
from gridcalc.schedule.produce import Destination, Draw, announce, pool_for, produce
from gridcalc.schedule.progress import say
from gridcalc.schedule.tasks import Marked, marked, trace_tile
from gridcalc.schedule.transfers import NotShared, answer_from_transfer, trace_with_transfer
from gridcalc.store.publish import Writer
from gridcalc.store.result import Result, write_summary
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import Version
from gridcalc.version import __version__

QUICK_RECEIVERS = 500_000  # up to here, starting local workers and sending them the sources saves nothing


def republish(
    project: Project,
    writer: Writer,
    published: Version | None,
    resources: Resources,
    draw: Draw | None,
    *,
    whole: bool,
    force: bool,
) -> Version:
    """Returns `published` if that is `whole` and the files differ in nothing that shows in the results."""
    model = read_model(project)
    plan = make_plan(model)
    facts: dict[str, Any] = {
        "content": digest(_hash_content(model, plan), bool(draw)),
        "census": take_census(model, plan),
    }
    if published and whole and published.manifest["content"] == facts["content"]:
        return published
    if published and not force:
        refuse_broken_input(published.manifest["census"], facts["census"], published.number)
    announce(model, plan)
    previous, storage = published if whole else None, writer.store.storage
    with writer.workspace() as folder, marked(storage) as records, Pools(resources) as pools:
        work = survey(plan, storage)
        by_order = project.output.by_order  # a transfer holds only the sum over all orders
        answered = 0 if by_order else _answer_new_traffic(model, plan, work, pools, records)
        pool = pool_for(model, work.left_of(plan), pools)
        earlier = previous.result.summary if previous else {}
        tracer = trace_tile if by_order else trace_with_transfer
        summary = produce(model, plan, work, pool, Destination(folder, records, draw, earlier, tracer))
        summary["tiles"]["from_transfer"] = answered
        write_summary(folder, summary)
        tiles = index_tiles(plan)
        changes: dict[str, Any] = {"previous": published and published.number, "tiles": summary["tiles"]}
        if previous:
            made = Result(LocalStorage(folder))
            changes |= {
                "reasons": count_reasons(previous.index["tiles"], tiles) or {"names or output options": 0},
                "grid": grid_changes(plan, previous.index["tiles"], storage),
                **{str(kind): changed_most(previous.result, made, kind) for kind in plan.loose},
            }
        else:
            changes["reasons"] = {"damaged version" if published else "first version": len(tiles)}
        facts |= {"name": project.name, "receivers": summary["receivers"], "changes": changes}
        return writer.publish(folder, tiles, facts, previous)


def _hash_content(model: Model, plan: Plan) -> str:
    """Of all that shows in a version's maps and tables."""
    inputs, site = model.inputs, model.inputs.site
    return digest(
        __version__,
        plan.fingerprint,
        plan.grid,
        model.project.name,
        model.project.output.model_dump(exclude={"path"}),
        inputs.crs and inputs.crs.to_wkt(),
        [digest(ids.tolist(), *receivers.arrays().values()) for receivers, ids in plan.loose.values()],
        [FeatureHashes(drawn).of(slice(None)) for drawn in (site.buildings, site.barriers, *inputs.layers)],
    )


def _answer_new_traffic(model: Model, plan: Plan, work: Work, pools: Pools, records: Marked) -> int:
    """Completes the tiles whose geometry has been traced before, and returns how many."""
    stored = records.storage.sizes("transfers")
    tiles = [tile for tile in work.left_of(plan) if tile.cost and tile.transfer_key in stored]
    if not tiles:
        return 0
    say(f"Applying new traffic to {len(tiles):,} tiles.")
    quick = sum(len(tile.places) for tile in tiles) <= QUICK_RECEIVERS
    pool = pools.prepare(1 if quick else len(tiles), quick=quick)

    def job_for(tile: Tile) -> Job:
        return Job(tile, answer_from_transfer, lambda: (tile_task(model, tile, records),))

    for job, outcome in work_through(pool, deque(map(job_for, tiles))):
        if isinstance(outcome, NotShared):
            outcome = answer_from_transfer(*job.arguments())
        if outcome:
            accept(job.subject, outcome, records.storage, work)
    return sum(tile in work.tallies for tile in tiles)
