"""The part of a refresh that follows a change in the files: read, guard, compute and publish."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gridcalc.project import Project
from gridcalc.schedule.changes import changed_most, count_reasons, grid_changes, index_tiles
from gridcalc.schedule.guard import refuse_broken_input, take_census
from gridcalc.schedule.hashes import FeatureHashes, digest
from gridcalc.schedule.model import Model, read_model
from gridcalc.schedule.plan import Plan, make_plan
from gridcalc.schedule.pool import Pools, Resources
from gridcalc.schedule.produce import Draw, announce
from gridcalc.schedule.progress import warn
from gridcalc.schedule.session import Sequel, Session
from gridcalc.schedule.stored_frames import hash_frames
from gridcalc.schedule.tasks import marked
from gridcalc.store.publish import Writer
from gridcalc.store.result import Result, earlier_summaries, write_summary
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import DamageError, Store, Version
from gridcalc.version import __version__


def republish(
    project: Project,
    writer: Writer,
    published: Version | None,
    resources: Resources,
    draw: Draw | None,
    sequel_of: Callable[[Model], Sequel | None],
    *,
    whole: bool,
    force: bool,
) -> Version:
    """Returns `published` if that is `whole` and the files differ in nothing that shows in the results."""
    model = read_model(project)
    plan, sequel = make_plan(model), sequel_of(model)
    facts: dict[str, Any] = {
        "content": digest(_hash_content(model, plan), bool(draw), *([_hash_sequel(model, sequel)] if sequel else [])),
        "census": take_census(model, plan),
    }
    if published and whole and published.manifest["content"] == facts["content"]:
        return published
    if not force and (before := published or _newest_readable(writer.store)):
        refuse_broken_input(before.manifest["census"], facts["census"], before.number)
    announce(model, plan)
    for warning in sequel.warnings() if sequel else ():
        warn(warning)
    previous, storage = published if whole else None, writer.store.storage
    with writer.workspace() as folder, marked(storage) as records, Pools(resources) as pools:
        session = Session(pools, records, draw, keeps_transfer=True)
        begun = session.begin(model, plan, [later for _, later in sequel.cases] if sequel else ())
        earlier, earlier_cases = earlier_summaries(previous.result.files) if previous else ({}, {})
        summary = session.produce(model, plan, begun, folder, earlier)
        if sequel:
            sequel.make(session, folder, summary, earlier_cases)
        write_summary(folder, summary)
        tiles = index_tiles(plan)
        changes: dict[str, Any] = {"previous": published and published.number, "tiles": summary["tiles"]}
        if previous:
            made = Result(LocalStorage(folder))
            changes |= {
                "reasons": count_reasons(previous.index["tiles"], tiles)
                or {"cases, assessments, names or output options" if sequel else "names or output options": 0},
                "grid": grid_changes(plan, previous.index["tiles"], storage),
                **{str(kind): changed_most(previous.result, made, kind) for kind in plan.loose},
            }
        else:
            changes["reasons"] = {"damaged version" if published else "first version": len(tiles)}
        facts |= {"name": project.name, "receivers": summary["receivers"], "changes": changes}
        others = sorted(session.used - plan.stored_keys)
        return writer.publish(folder, tiles, facts, previous, others)


def _newest_readable(store: Store) -> Version | None:
    """Stands in for a published version that is lost."""
    for number in reversed(store.numbers()):
        with suppress(DamageError):
            return store.version(number)
    return None


def _hash_sequel(model: Model, sequel: Sequel) -> str:
    """An assessment reads fields and ids that decide no level, so every byte of its files counts."""
    return digest(
        *(
            (each.project.model_dump_json(exclude={"output"}), each.cases, sorted(each.inputs.hashes.items()))
            for each in (model, *(case for case, _ in sequel.cases))
        )
    )


def _hash_content(model: Model, plan: Plan) -> str:
    """Of all that shows in a version's maps, tables and viewer."""
    inputs, site = model.inputs, model.inputs.site
    return digest(
        __version__,
        plan.fingerprint,
        plan.grid,
        model.project.name,
        model.project.report,
        model.project.output.model_dump(exclude={"path"}),
        inputs.crs and inputs.crs.to_wkt(),
        [digest(ids.tolist(), *receivers.arrays().values()) for receivers, ids in plan.loose.values()],
        [FeatureHashes(drawn).of(slice(None)) for drawn in (site.buildings, site.barriers, *inputs.layers)],
        hash_frames(inputs.frames),
    )
