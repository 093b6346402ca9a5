"""One night against the versions before it: the last, most of the last seven, and the baseline."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple, cast

import numpy as np

from gridcalc.catalogue.indicators import indicator_name
from gridcalc.inputs.record import some
from gridcalc.model import Model
from gridcalc.pipeline.refresh.guard.basis import dates_in, hash_project, hash_settings
from gridcalc.pipeline.refresh.guard.census import (
    FEW_SOURCES,
    Entry,
    describe_change,
    layer_faults,
    same_layers,
    source_title,
    take_census,
)
from gridcalc.pipeline.refresh.guard.closures import beside_silent_sources, without
from gridcalc.pipeline.refresh.guard.detectors import CLOSURES, away_from, changed_closures, closures, too_many_dead
from gridcalc.pipeline.refresh.guard.powers import loudest_of, median_db, source_powers, wild_rises_db
from gridcalc.pipeline.refresh.guard.samples import (
    Movement,
    Sample,
    decode_sample,
    encode_sample,
    movements,
    sample_levels,
)
from gridcalc.progress import warn
from gridcalc.store.formats.published import CensusEntry, Guarded, SampleEntry
from gridcalc.store.publish import Writer
from gridcalc.store.records import Record
from gridcalc.store.result import Result
from gridcalc.store.versions import DamageError, Version
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import NOUNS, Plan
from gridcalc.tiles.version import worker_version

RECENT = 7  # a week, so that most of them are working days
USUAL_SHARE = 0.4  # of most_change_db: working days lie this close together
FEW_RECEIVERS = 50  # one closure may move most of them, so they count only where no other kind is more numerous


class Reference(NamedTuple):
    number: int
    sample: Sample


class Comparison(NamedTuple):
    share: float
    reference: int
    movement: Movement


class Night:
    """The inputs as they were read. `judge` adds the levels."""

    def __init__(self, model: Model, plan: Plan, cases: Sequence[Model], before: Version | None) -> None:
        self._model, self._cases, self._before, self._limits = model, cases, before, model.project.refresh
        self.census = take_census(model, plan)
        self.files = digest(sorted({sha256 for each in (model, *cases) for sha256 in each.inputs.hashes.values()}))
        self.feed = digest(self.files, dates_in([each.project for each in (model, *cases)]))
        self._basis = digest(worker_version(), hash_project(model.project))
        self._manifest: Mapping[str, Any] = before.manifest if before else {}
        self._sample: Sample = {CLOSURES: closures(model)}
        self._is_baseline = self._manifest.get("basis") != self._basis

    def judge(self, made: Result) -> list[str]:
        """What looks broken, and the inputs that changed. Empty for a night that may be published."""
        faults = [*too_many_dead(self._model), *self._judge_inputs()]
        for case, result in zip((None, *self._cases), (made, *made.cases.values()), strict=True):
            if not case or case.cases[-1].set:  # no other case reads files of its own
                faults += self._judge_levels(result, case)
        self._is_baseline |= bool(faults)  # if it is published all the same
        if not faults or self.feed == self._manifest.get("files"):  # then no feed is to blame
            return []
        return [*faults, *(f"Changed: {text}" for text in self._changed_inputs(made))]

    def facts(self, writer: Writer, number: int) -> Guarded:
        """For the manifest. Its samples are the baseline's, those of recent versions, and its own."""
        earlier = [] if self._is_baseline else self._manifest["samples"]
        own: SampleEntry = {"version": number, "object": writer.put(encode_sample(self._sample))}
        samples = [*earlier[:1], *earlier[1:][1 - RECENT :], own]
        return {
            "census": cast(dict[str, CensusEntry], self.census),
            "basis": self._basis,
            "files": self.feed,
            "samples": samples,
        }

    @cached_property
    def _references(self) -> list[Reference]:
        """Oldest first."""
        references = []
        for entry in self._manifest.get("samples", ()):
            assert self._before
            try:
                references.append(Reference(entry["version"], decode_sample(self._before.object(entry["object"]))))
            except DamageError:
                warn(f"the stored sample of version {entry['version']}, which this night is compared with, is damaged.")
                if entry["version"] == self._before.number:
                    with suppress(DamageError):
                        references.append(Reference(entry["version"], sample_levels(self._before.result)))
        return references

    @cached_property
    def _changed_layers(self) -> dict[str, Entry]:
        """The earlier entries of those whose files have changed."""
        earlier = {
            name: entry if "files" in entry else entry | {"files": self._earlier_hashes()}  # of release 0.1
            for name, entry in same_layers(self._manifest.get("census", {}), self.census).items()
        }

        def has_changed(before: Entry, now: Entry) -> bool:
            known = before["files"].values()
            return before["features"] != now["features"] or any(own not in known for own in now["files"].values())

        return {name: entry for name, entry in earlier.items() if has_changed(entry, self.census[name])}

    def _earlier_hashes(self, case: str | None = None) -> dict[str, str]:
        assert self._before
        with suppress(DamageError, KeyError):
            result = self._before.result
            return (result.cases[case] if case else result).summary["input_hashes"]
        return {}

    def _judge_inputs(self) -> Iterator[str]:
        powers: dict[str, list[Record]] = defaultdict(list)
        slack_db: dict[str, float] = defaultdict(float)
        most_db, leaping = self._limits.most_change_db, []
        for layer in filter(len, self._model.inputs.layers):
            title, (now, rows) = source_title(layer.name), source_powers(layer)
            powers[table := f"sources/{self.census[title]['settings']}/{layer.power.shape[1]}"].append(now)
            known = [(number, sample[table]) for number, sample in self._references if table in sample]
            slack_db[title] = _slack_db([abs(median_db(now) - median_db(earlier)) for _, earlier in known], most_db)
            is_judged = len(rows) >= FEW_SOURCES or self.census[title]["traffic"]
            if known and is_judged and title in self._changed_layers and self._limits.most_changed_share < 1:
                rise_db = wild_rises_db(now, [earlier for _, earlier in known], most_db)
                if (leaps := rise_db > 0).any():
                    which = some(layer.ids[rows[leaps][np.argsort(-rise_db[leaps])]], "feature")
                    since = f"since version {known[0][0]}"
                    leaping.append(f"{title} has grown louder by up to {rise_db.max():.1f} dB {since}: {which}.")
        self._sample |= {table: loudest_of(own) for table, own in powers.items()}
        for name, before in self._changed_layers.items():
            faults = layer_faults(before, self.census[name], self._limits, slack_db[name])
            yield from (f"{name} {fault}" for fault in faults)
        yield from leaping

    def _judge_levels(self, result: Result, case: Model | None) -> Iterator[str]:
        """A case that has been edited starts anew, as a project does."""
        prefix = f"{hash_settings(case.cases)}/" if case else ""
        tables = sample_levels(result)
        self._sample |= {prefix + kind: table for kind, table in tables.items()}
        for kind, table in tables.items():
            if len(table["key"]) < FEW_RECEIVERS:
                silenced = beside_silent_sources(self._model.inputs.layers, self.census, table)
                self._sample[f"{prefix}silenced/{kind}"] = silenced
        if self._is_baseline:
            return
        nights = [self._sample, *(sample for _, sample in self._references)]
        enough = min(FEW_RECEIVERS, max(len(table["key"]) for table in tables.values()))
        changed = changed_closures([sample.get(CLOSURES) for sample in nights])
        for kind, table in tables.items():
            if len(table["key"]) >= enough:
                excused = [s[name] for s in nights if (name := f"{prefix}silenced/{kind}") in s]
                known = [
                    Reference(n, {kind: away_from(changed, without(excused, s[prefix + kind]))})
                    for n, s in self._references
                    if prefix + kind in s
                ]
                found = compare_levels(known, kind, table, self._limits.most_change_db)
                if beyond := [each for each in found if each.share > self._limits.most_changed_share]:
                    yield (f'In case "{case.cases[-1].name}", ' if case else "") + self._in_words(beyond[0], kind)

    def _in_words(self, comparison: Comparison, kind: str) -> str:
        share, number, (indicator, rise_db, x, y) = comparison
        most_db, lost = self._limits.most_change_db, np.isinf(rise_db)
        text = f"{indicator_name(indicator)} has moved by more than {most_db:g} dB at {100 * share:.0f} % of the "
        text += f"{NOUNS[kind]} since version {number}"
        if len(moved := np.flatnonzero(~lost & (abs(rise_db) > most_db))):
            worst = moved[np.argmax(abs(rise_db[moved]))]
            text += f": typically by {np.median(rise_db[moved]):+.1f} dB, and by {rise_db[worst]:+.1f} dB at "
            text += f"{x[worst]:.0f}, {y[worst]:.0f}"
        return f"{text}." + f" {100 * lost.mean():.0f} % have no level any more." * bool(lost.any())

    def _changed_inputs(self, made: Result) -> Iterator[str]:
        for name, before in self._changed_layers.items():
            yield describe_change(name, before, self.census[name])
        for name, case in made.cases.items():
            known = {*made.summary["input_hashes"].values(), *self._earlier_hashes(name).values()}
            if files := [Path(file).name for file, own in case.summary["input_hashes"].items() if own not in known]:
                yield f'case "{name}" ({some(files)}).'


def compare_levels(references: Sequence[Reference], kind: str, now: Record, most_db: float) -> list[Comparison]:
    """With the last version, with the middle one of the recent ones, and with the baseline.

    The recent ones expose a fault that follows a quiet Sunday, and the baseline a drift.
    """
    moved = [(number, [*movements(sample[kind], now, is_grid=kind == "grid")]) for number, sample in references]
    if not (moved := [(number, by_indicator) for number, by_indicator in moved if by_indicator]):
        return []

    def worst(number: int, by_indicator: list[Movement], slack_db: float = 0) -> Comparison:
        found = (Comparison(each.share_beyond(most_db, slack_db), number, each) for each in by_indicator)
        return max(found, key=lambda each: each.share)

    slack_db = _slack_db([max(np.median(abs(each.rise_db)) for each in own) for _, own in moved], most_db)
    recent = sorted((worst(*each) for each in moved[-RECENT:]), key=lambda each: each.share)
    return [worst(*moved[-1], slack_db), recent[(len(recent) - 1) // 2], worst(*moved[0], slack_db)]


def _slack_db(apart_db: Sequence[float], most_db: float) -> float:
    """A night that is like the recent ones may lie further above a single version, which may have been a Sunday."""
    like_db = USUAL_SHARE * most_db
    return like_db if apart_db and median_low(apart_db[-RECENT:]) <= like_db else 0
