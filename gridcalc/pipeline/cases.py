"""What follows a project's own levels: each case, and then the assessment of them all."""

import dataclasses
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridcalc.assess.cases_text import describe_case
from gridcalc.assess.criteria.refine import Judged, refine_verdicts
from gridcalc.assess.step import Assessed, Step
from gridcalc.assess.steps import STEPS
from gridcalc.model import Model, apply_case
from gridcalc.pipeline.produce import produce, result_names
from gridcalc.progress import say, warn
from gridcalc.project.portable import with_portable_paths
from gridcalc.project.variants import cases_of, folder_name, naming
from gridcalc.store.result import ASSESSMENT, ASSESSMENT_FORMAT, CASES, Result, write_summary
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.borrow import lenders
from gridcalc.tiles.plan import Plan, make_plan
from gridcalc.tiles.session import Session, Summary


class Prepared(NamedTuple):
    """A model with the steps that it asks for, and what each has read."""

    model: Model
    steps: list[Step]
    by_step: dict[str, Any]

    @property
    def name(self) -> str:
        return self.model.cases[-1].name if self.model.cases else self.model.project.base_case

    @property
    def folder(self) -> str:
        """As a case."""
        return f"{CASES}/{folder_name(self.name)}"

    @property
    def names(self) -> list[str]:
        files = [name for step in self.steps for name in step.files(self.model.project)]
        return [*files, ASSESSMENT] if self.steps else []


@dataclass(eq=False)
class CasesAndSteps:
    base: Prepared
    planned: list[tuple[Prepared, Plan]]

    @property
    def cases(self) -> list[tuple[Model, Plan]]:
        return [(case.model, plan) for case, plan in self.planned]

    @property
    def names(self) -> list[str]:
        in_cases = [
            f"{case.folder}/{name}" for case, _ in self.planned for name in (*result_names(case.model), *case.names)
        ]
        return [*self.base.names, *in_cases]

    def warnings(self) -> Iterator[str]:
        """Those of the cases that the project itself does not have."""
        for case, _ in self.planned:
            for warning in case.model.inputs.warnings:
                if warning not in self.base.model.inputs.warnings:
                    yield f'case "{case.name}": {warning}'

    def describe_cases(self, base: Plan) -> Iterator[str]:
        known = {tile.record_key for tile in base.tiles}
        for case, plan in self.planned:
            keys = {tile: tile.record_key for tile in plan.tiles if tile.cost}
            lent = lenders(case.model, list(keys))
            own = sum(key not in known and lent.get(tile) not in known for tile, key in keys.items())
            yield f"{case.name}: {own:,} of {len(keys):,} tiles are its own"
            yield from (f"  {sentence}" for sentence in describe_case(case.model.cases[-1]))
            known.update(keys.values())

    def make(self, session: Session, folder: Path, summary: Summary, earlier: dict[str, Summary]) -> None:
        started, shown, made = time.perf_counter(), set(summary["warnings"]), []
        for number, (case, plan) in enumerate(self.planned, 1):
            say(f"Case {number} of {len(self.planned)}: {case.name}")
            if plan.fingerprint == summary["fingerprint"]:
                warn(f'case "{case.name}" has the same levels as the project itself.')
            model, place = dataclasses.replace(case.model, started=time.perf_counter()), folder / case.folder
            place.mkdir(parents=True, exist_ok=True)
            own = produce(session, model, plan, session.begin(model, plan), place, earlier.get(case.name, {}))
            made.append((case, place, own))
        if self.planned:
            _count_seconds(summary, "cases", started)
        # Before any is assessed, because an upgrade test may ask for better levels in two of them.
        base, *cases = (_judged(*each) for each in ((self.base, folder, summary), *made))
        if any(each.criteria for each in (base, *cases)):
            started = time.perf_counter()
            refine_verdicts(session, base, cases)
            _count_seconds(summary, "refinement", started)
        started, assessed = time.perf_counter(), []
        for case, place, own in made:
            with naming(case.model.cases[-1]):
                assessed.append(_assess(case, session, place, own, shown, []))
            write_summary(place, own)
        if self.planned:
            summary["cases"] = [{"name": case.name, "folder": case.folder} for case, _ in self.planned]
            _count_seconds(summary, "cases", started)
        _assess(self.base, session, folder, summary, shown, assessed)


def prepare_sequel(model: Model) -> CasesAndSteps:
    """Reads and checks every case and every step's inputs. A model that is a case already has no others."""
    cases = [] if model.cases else cases_of(model.project)
    models = [apply_case(model, case) for case in cases]  # first, as a step may add to the model's record
    base, planned = _prepare(model, [step for step in STEPS if cases or step.key != "cases"]), []
    for case, edited in zip(cases, models, strict=True):
        with naming(case):
            planned.append((_prepare(edited, [step for step in STEPS if step.in_cases]), make_plan(edited)))
    return CasesAndSteps(base, planned)


def _prepare(model: Model, steps: list[Step]) -> Prepared:
    wanted = [step for step in steps if step.wanted(model.project)]
    prepared = Prepared(model, wanted, {step.key: step.prepare(model) for step in wanted})
    model.inputs.drop_repeats()  # two steps may have read one layer
    return prepared


def _judged(prepared: Prepared, folder: Path, summary: Summary) -> Judged:
    return Judged(prepared.name, prepared.model, prepared.by_step.get("criteria", []), folder, summary)


def _assess(
    prepared: Prepared, session: Session, folder: Path, summary: Summary, shown: set[str], cases: list[Assessed]
) -> Assessed:
    started, files = time.perf_counter(), LocalStorage(folder)
    result = Result(files, summary)
    assessed = Assessed(prepared.name, prepared.model, folder, result, session, prepared.by_step, cases, shown=shown)
    for step in prepared.steps:
        assessed.findings[step.key] = step.run(assessed, prepared.by_step[step.key])
    if prepared.steps:
        applied = [case for each in (assessed, *cases) for case in each.model.cases]
        findings = with_portable_paths(assessed.findings, prepared.model.project, applied)
        content = {"format_version": ASSESSMENT_FORMAT, **findings}
        files.write(ASSESSMENT, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False).encode())
        summary["files"] += [name for name in dict.fromkeys(prepared.names) if (folder / name).exists()]
        _count_seconds(summary, "assessment", started)
    return assessed


def _count_seconds(summary: Summary, name: str, started: float) -> None:
    seconds, spent = summary["seconds"], time.perf_counter() - started
    for key in (name, "total"):
        seconds[key] = round(seconds.get(key, 0) + spent, 4)
