"""Reads, checks and plans a project, its cases and their assessments, before any long work."""

from collections.abc import Iterable, Iterator
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

from gridcalc.assess.step import Step
from gridcalc.catalogue.calibration import Calibration
from gridcalc.doubts import texts
from gridcalc.errors import InputError
from gridcalc.inputs.terrain.raster import TERRAIN_CHANGED, Blocks
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.model import Model, apply_case, read_case_model, with_listeners
from gridcalc.pipeline.files import States, files_of, input_files, is_log, states_of
from gridcalc.progress import say, warn
from gridcalc.project import Project
from gridcalc.project.variants import cases_of, folder_name, naming
from gridcalc.stages import IN_TURN, Stages
from gridcalc.store.result import ASSESSMENT, CASES
from gridcalc.tiles.plan import NOUNS, Plan, make_plan

READINGS = 3


class Inherited(NamedTuple):
    """What one version hands to the next."""

    last_good: LastGood | None = None  # of the detectors
    fitted: Calibration | None = None


class Scenario(NamedTuple):
    """The project or one of its cases, with the steps of assessment that it asks for, and what each has read."""

    model: Model
    plan: Plan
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
    def assessment_names(self) -> list[str]:
        """Of all that its steps may write."""
        files = [name for step in self.steps for name in step.files(self.model.project)]
        return [*files, ASSESSMENT] if self.steps else []


class Reading(NamedTuple):
    base: Scenario  # the project, or a case that runs alone
    cases: list[Scenario]
    states: States  # of the files, before they were read

    @property
    def models(self) -> list[Model]:
        return [each.model for each in (self.base, *self.cases)]

    @property
    def is_assessed(self) -> bool:
        return bool(self.base.steps or self.cases)

    @property
    def files(self) -> set[Path]:
        return {Path(path) for model in self.models for path in model.inputs.hashes}

    def warnings(self) -> Iterator[str]:
        """A case repeats none of the project's."""
        own = self.base.model.inputs.warnings
        yield from (*own, *texts(self.base.plan.doubts, "warning"))
        for case in self.cases:
            yield from (f'case "{case.name}": {text}' for text in case.model.inputs.warnings if text not in own)

    def overwritten(self, files: Iterable[Path]) -> list[Path]:
        """Those that were read, and have been written since. A database's log may grow: readers see one state."""
        now = states_of(watched := sorted(filterfalse(is_log, self.files.intersection(files))))
        return [file for file in watched if now.get(file) != self.states.get(file)]


def read_and_plan(project: Project, case: str | None, inherited: Inherited, stages: Stages = IN_TURN) -> Reading:
    """A file that is written while it is read may give half of each state, so all are then read again."""
    for _ in range(READINGS):
        states = states_of(input_files(project, case))
        reading = Reading(*_scenarios(read_case_model(project, case, *inherited, stages), stages), states)
        if not (overwritten := reading.overwritten(input_files(project, case))):
            _check_shown(reading)
            return reading
    raise InputError(
        f"{overwritten[0].name}: it changed each of the {READINGS} times that it was read, so nothing is computed.\n"
        "  Run the command again when its export has ended."
    )


def refuse_overwritten_terrain(reading: Reading) -> None:
    """A raster is read by window to the end, also for map.scene. All else is in memory."""
    rasters = [model.project.terrain for model in reading.models if isinstance(model.inputs.site.terrain, Blocks)]
    if reading.overwritten(files_of(rasters)):
        raise InputError(TERRAIN_CHANGED)


def announce(reading: Reading) -> None:
    model, plan = reading.base.model, reading.base.plan
    for warning in reading.warnings():
        warn(warning)
    for repair in model.inputs.repairs:
        say(str(repair))
    for default in model.inputs.defaults:
        say(f"assumed: {default}")
    say(", ".join(f"{count:,} {NOUNS[kind]}" for kind, count in plan.counts.items()))


def _check_shown(reading: Reading) -> None:
    model = reading.base.model
    known = dict.fromkeys(name for each in reading.models for name in each.indicators)
    if (lacking := [name for name in model.project.output.shown or () if name not in known]) and not model.cases:
        raise InputError(
            f'output.shown names "{lacking[0]}", which these sources, methods and periods do not give.\n'
            f"  Choose among {', '.join(known)}."
        )


def _scenarios(model: Model, stages: Stages) -> tuple[Scenario, list[Scenario]]:
    """A model that is a case already has no others."""
    project, cases = model.project, [] if model.cases else cases_of(model.project)
    tables = (project.criteria, project.screening, project.measurements, project.exposure, project.treatments)
    if not (any(tables) or project.sections or project.noise_zones or cases):
        return _scenario(model, [], stages), []
    from gridcalc.assess.steps import STEPS  # a plain map is spared loading them

    model = with_listeners(model, cases)
    models = [apply_case(model, case, stages) for case in cases]  # first, as a step may add to the model's record
    base, others = _scenario(model, [step for step in STEPS if cases or step.key != "cases"], stages), []
    for case, edited in zip(cases, models, strict=True):
        with naming(case):
            others.append(_scenario(edited, [step for step in STEPS if step.in_cases], stages))
    return base, others


def _scenario(model: Model, steps: list[Step], stages: Stages) -> Scenario:
    wanted = [step for step in steps if step.wanted(model.project)]
    by_step = {step.key: step.prepare(model, *[stages] * step.prepares_by_block) for step in wanted}
    model.inputs.drop_repeats()  # two steps may have read one layer
    return Scenario(model, make_plan(model, stages), wanted, by_step)
