"""The part of a refresh that follows a change in the files: it judges the night, and publishes or holds it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from gridcalc.errors import InputError
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.pipeline.destination import Draft
from gridcalc.pipeline.read import Inherited, Reading
from gridcalc.pipeline.refresh.changes import changed_most, count_reasons, grid_changes, index_tiles
from gridcalc.pipeline.refresh.content import hash_content
from gridcalc.pipeline.refresh.guard.basis import hash_project
from gridcalc.pipeline.refresh.guard.night import Night
from gridcalc.pipeline.refresh.guard.rolled_back import rolled_back_marks
from gridcalc.pipeline.refresh.last_good import read_last_good, write_last_good
from gridcalc.project import Project
from gridcalc.store.formats.published import Changes, Facts
from gridcalc.store.parcels import changed_parcels
from gridcalc.store.publish import Writer
from gridcalc.store.result import Result, earlier_summaries
from gridcalc.store.storage import LocalStorage, Storage
from gridcalc.store.versions import DamageError, Store, Version
from gridcalc.tiles.hashes import digest


@dataclass(eq=False)
class NextVersion:
    writer: Writer
    published: Version | None
    whole: bool  # none of its files is damaged
    draw: bool
    force: bool
    recompute: bool

    @property
    def _previous(self) -> Version | None:
        return self.published if self.whole else None

    @cached_property
    def _before(self) -> Version | None:
        return self.published or _newest_readable(self.writer.store)

    @property
    def trusts_records(self) -> bool:
        return not self.recompute

    def records(self, project: Project) -> AbstractContextManager[Storage]:
        return nullcontext(self.writer.store.storage)

    def inherited(self) -> Inherited:
        inherited = inherited_from(self._before, forgets_expired=self.force)
        return inherited._replace(fitted=None) if self.recompute else inherited

    def admit(self, reading: Reading) -> Version | None:
        """Refuses the input of a version that was rolled back."""
        model, plan, store, published = reading.base.model, reading.base.plan, self.writer.store, self.published
        self._content = content = hash_content(reading, drawn=self.draw)
        if self._previous and self._previous.manifest["content"] == content and not self.recompute:
            return self._previous
        self._night = night = Night(model, plan, reading.models[1:], self._before)
        self._marks = [content, plan.fingerprint, digest(night.feed, hash_project(model.project))]
        self._rolled_back = rolled_back_marks(store, published) if published else {}
        again = [self._rolled_back.pop(mark) for mark in (*self._marks, night.files) if mark in self._rolled_back]
        if again and not self.force:
            raise InputError(
                f"the input is that of version {again[0]}, which was rolled back, so nothing is published.\n"
                "  Mend the files, or add --force to publish it again."
            )
        return None

    @contextmanager
    def draft(self, reading: Reading) -> Iterator[Draft[Version]]:
        store = self.writer.store
        if self.recompute:
            self.writer.forget_tiles()
        held = None if self.recompute else _held_with(store, self._content)
        like = None if self.recompute else held or self._previous
        with self.writer.workspace() as folder:
            earlier, earlier_cases = earlier_summaries(like.result.files) if like else (None, {})
            publish = partial(self._publish, reading, folder, held)
            yield Draft(folder, earlier, earlier_cases, publish, keeps_transfer=True, is_drawn=self.draw)

    def _publish(self, reading: Reading, folder: Path, held: Version | None, used: set[str]) -> Version:
        """A night that looks broken becomes a version that is held."""
        writer, published, previous, plan = self.writer, self.published, self._previous, reading.base.plan
        tiles, made = index_tiles(plan), Result(LocalStorage(folder))
        changes: Changes = {
            "previous": published.number if published else None,
            "tiles": made.summary["tiles"],
            "reasons": {"damaged version" if published else "first version": len(tiles)},
        }
        if previous:
            _add_changes_since(previous, made, reading, writer.store.storage, changes)
        if self.recompute:
            changes["reasons"] = {"--recompute": len(tiles)} | changes["reasons"]
        faults, number = self._night.judge(made), held.number if held else writer.next_number()
        inputs = reading.base.model.inputs
        facts: Facts = {
            "version": number,
            "name": made.summary["name"],
            "receivers": made.summary["receivers"],
            "content": self._content,
            "changes": changes,
            **self._night.facts(writer, number),
            "marks": self._marks,
            "rolled_back": self._rolled_back,
            "calibration": inputs.calibration,
        }
        if last_good := write_last_good(folder, inputs.last_good):
            facts["last_good"] = last_good
        if faults:
            facts["forced" if self.force else "held"] = faults
        return writer.publish(folder, tiles, facts, previous, sorted(used - plan.stored_keys))


def inherited_from(version: Version | None, *, forgets_expired: bool = False) -> Inherited:
    fitted = version.manifest.get("calibration") if version else None
    return Inherited(LastGood(read_last_good(version), forgets_expired=forgets_expired), fitted)


def _add_changes_since(previous: Version, made: Result, reading: Reading, records: Storage, changes: Changes) -> None:
    plan, before = reading.base.plan, previous.index["tiles"]
    otherwise = "cases, assessments, names or output options" if reading.is_assessed else "names or output options"
    changes["reasons"] = count_reasons(before, index_tiles(plan)) or {otherwise: 0}
    changes["grid"] = grid_changes(plan, before, records)
    for kind in plan.loose:
        changes["points" if kind == "points" else "facades"] = changed_most(previous.result, made, kind)
    if (parcels := changed_parcels(previous.result, made)) is not None:
        changes["parcels"] = parcels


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
