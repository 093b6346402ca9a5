"""The part of a refresh that follows a change in the files: read, compute, judge and publish."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

from gridcalc.errors import InputError
from gridcalc.inputs.terrain.raster import Blocks
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.model import Model, read_model
from gridcalc.pipeline.produce import announce, produce
from gridcalc.pipeline.refresh.changes import changed_most, count_reasons, grid_changes, index_tiles
from gridcalc.pipeline.refresh.content import hash_content
from gridcalc.pipeline.refresh.guard.basis import hash_project
from gridcalc.pipeline.refresh.guard.night import Night
from gridcalc.pipeline.refresh.guard.rolled_back import rolled_back_marks
from gridcalc.pipeline.refresh.last_good import read_last_good, write_last_good
from gridcalc.pipeline.refresh.stamp import States, files_of, input_files, is_log, states_of
from gridcalc.progress import warn
from gridcalc.project import Project
from gridcalc.store.marks import marked
from gridcalc.store.publish import Writer
from gridcalc.store.result import Result, earlier_summaries, write_summary
from gridcalc.store.storage import LocalStorage, Storage
from gridcalc.store.versions import DamageError, Store, Version
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import Plan, make_plan
from gridcalc.tiles.pool import Pools, Resources
from gridcalc.tiles.scopes import TERRAIN_CHANGED
from gridcalc.tiles.session import Draw, Sequel, Session

READINGS = 3


class Reading(NamedTuple):
    model: Model
    plan: Plan
    sequel: Sequel | None
    states: States  # of the files, while they were read

    @property
    def cases(self) -> list[Model]:
        return [case for case, _ in self.sequel.cases] if self.sequel else []

    def overwritten(self, files: Iterable[Path]) -> list[Path]:
        """Those that were read, and written since. A database's log may grow, because its readers see one state."""
        read = {Path(path) for each in (self.model, *self.cases) for path in each.inputs.hashes}
        now = states_of(watched := sorted(filterfalse(is_log, read.intersection(files))))
        return [file for file in watched if now.get(file) != self.states.get(file)]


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
    recompute: bool,
) -> Version:
    """Returns the new version, which may be held, or `published` if that is `whole` and would come out the same."""
    store = writer.store
    before = published or _newest_readable(store)
    last_good = LastGood(read_last_good(before), forgets_expired=force)
    fitted = None if recompute or not before else before.manifest.get("calibration")
    reading = _read_at_rest(project, sequel_of, lambda: read_model(project, last_good, fitted))
    model, plan, sequel, _ = reading
    content = digest(hash_content(model, plan), bool(draw), *([_hash_sequel(reading)] if sequel else []))
    previous = published if whole else None
    if previous and previous.manifest["content"] == content and not recompute:
        return previous
    night = Night(model, plan, reading.cases, before)
    marks = [content, plan.fingerprint, digest(night.feed, hash_project(project))]
    rolled_back = rolled_back_marks(store, published) if published else {}
    again = [rolled_back.pop(mark) for mark in (*marks, night.files) if mark in rolled_back]
    if again and not force:
        raise InputError(
            f"the input is that of version {again[0]}, which was rolled back, so nothing is published.\n"
            "  Mend the files, or add --force to publish it again."
        )
    announce(model, plan)
    for warning in sequel.warnings() if sequel else ():
        warn(warning)
    if recompute:
        writer.forget_tiles()
    held = None if recompute else _held_with(store, content)
    like = None if recompute else held or previous
    with writer.workspace() as folder, marked(store.storage) as records, Pools(resources) as pools:
        session = Session(pools, records, draw, keeps_transfer=True)
        begun = session.begin(model, plan, [later for _, later in sequel.cases] if sequel else ())
        earlier, earlier_cases = earlier_summaries(like.result.files) if like else ({}, {})
        summary = produce(session, model, plan, begun, folder, earlier)
        if sequel:
            sequel.make(session, folder, summary, earlier_cases)
        write_summary(folder, summary)
        _refuse_overwritten_terrain(reading)
        tiles, made = index_tiles(plan), Result(LocalStorage(folder))
        changes: dict[str, Any] = {"previous": published and published.number, "tiles": summary["tiles"]}
        if previous:
            changes |= _changes_since(previous, made, reading, store.storage)
        else:
            changes["reasons"] = {"damaged version" if published else "first version": len(tiles)}
        if recompute:
            changes["reasons"] = {"--recompute": len(tiles)} | changes["reasons"]
        faults, number = night.judge(made), held.number if held else writer.next_number()
        facts = {"name": project.name, "receivers": summary["receivers"], "content": content, "changes": changes}
        facts |= night.facts(writer, number) | {"version": number, "marks": marks, "rolled_back": rolled_back}
        facts |= write_last_good(folder, model.inputs.last_good) | {"calibration": model.inputs.calibration}
        if faults:
            facts["forced" if force else "held"] = faults
        return writer.publish(folder, tiles, facts, previous, sorted(session.used - plan.stored_keys))


def _read_at_rest(project: Project, sequel_of: Callable[[Model], Sequel | None], read: Callable[[], Model]) -> Reading:
    """A file that is written while it is read may give half of each state, under the hash of either."""
    for _ in range(READINGS):
        states = states_of(input_files(project))
        model = read()
        reading = Reading(model, make_plan(model), sequel_of(model), states)
        if not (overwritten := reading.overwritten(input_files(project))):
            return reading
    raise InputError(
        f"{overwritten[0].name}: it changed each of the {READINGS} times that it was read, so nothing is published.\n"
        "  Run the refresh when its export has ended."
    )


def _refuse_overwritten_terrain(reading: Reading) -> None:
    """A raster is read by window to the end, also for map.scene. All else is in memory."""
    rasters = [
        each.project.terrain for each in (reading.model, *reading.cases) if isinstance(each.inputs.site.terrain, Blocks)
    ]
    if reading.overwritten(files_of(rasters)):
        raise InputError(TERRAIN_CHANGED)


def _changes_since(previous: Version, made: Result, reading: Reading, records: Storage) -> dict[str, Any]:
    plan, before = reading.plan, previous.index["tiles"]
    return {
        "reasons": count_reasons(before, index_tiles(plan))
        or {"cases, assessments, names or output options" if reading.sequel else "names or output options": 0},
        "grid": grid_changes(plan, before, records),
        **{str(kind): changed_most(previous.result, made, kind) for kind in plan.loose},
    }


def _held_with(store: Store, content: str) -> Version | None:
    """The newest version, if it is held and has this content. The night then keeps its number."""
    if (held := store.held_numbers()) and held[-1] > max(store.numbers(), default=0):
        with suppress(DamageError):
            version = store.version(held[-1])
            if version.manifest["content"] == content and not version.damaged_files():
                return version
    return None


def _newest_readable(store: Store) -> Version | None:
    """Stands in for a published version that is lost."""
    for number in reversed(store.numbers()):
        with suppress(DamageError):
            return store.version(number)
    return None


def _hash_sequel(reading: Reading) -> str:
    """An assessment reads fields and ids that decide no level, so every byte of its files counts."""
    return digest(
        *(
            (
                each.project.model_dump_json(exclude={"output", "refresh"}),
                each.cases,
                sorted(each.inputs.hashes.items()),
            )
            for each in (reading.model, *reading.cases)
        )
    )
