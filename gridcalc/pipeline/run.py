"""A run: from a project to its output folder."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from gridcalc.pipeline.destination import Draft
from gridcalc.pipeline.draw import drawing_names
from gridcalc.pipeline.make import make_result
from gridcalc.pipeline.produce import result_names
from gridcalc.pipeline.read import Inherited, Reading, Scenario
from gridcalc.pipeline.unchanged import Rerun
from gridcalc.progress import warn
from gridcalc.project import Project
from gridcalc.store.output import Output
from gridcalc.store.result import Result, earlier_summaries
from gridcalc.store.storage import Storage, open_storage
from gridcalc.tiles.pool import Resources


def run_project(
    project: Project, out: str | Path | None, resources: Resources, *, force: bool = False, case: str | None = None
) -> Result:
    rerun = Rerun(project, Output(out or project.output.path), resources) if case is None else None
    if rerun and not force and (result := rerun.earlier_result()):
        return result
    return make_result(project, OutputFolder(out, force, rerun), resources, case)


@dataclass(eq=False)
class OutputFolder:
    out: str | Path | None = None  # None: the project's own
    force: bool = False
    rerun: Rerun | None = None

    @property
    def trusts_records(self) -> bool:
        return not self.force

    @contextmanager
    def records(self, project: Project) -> Iterator[Storage]:
        output = Output(self.out or project.output.path)
        with output.locked("run", warn) as self._lease:
            yield output.records

    def inherited(self) -> Inherited:
        return Inherited()

    def admit(self, reading: Reading) -> None:
        """Refuses a place where the run would destroy a file.

        A case that runs alone has a place that `out` names to itself, unless the project's own result is there.
        """
        base = reading.base
        output, case_folder = Output(self.out or base.model.project.output.path), ""
        if base.model.cases and (
            not self.out or ((there := earlier_summaries(output.files)[0]) and "case" not in there)
        ):
            case_folder = base.folder
        names = _names(base)
        for case in reading.cases:
            names += [f"{case.folder}/{name}" for name in _names(case)]
        output.check(names, reading.files, case_folder)
        self._output, self._case_folder = output, case_folder

    @contextmanager
    def draft(self, reading: Reading) -> Iterator[Draft[Result]]:
        output, base, place = self._output, reading.base, open_storage(f"{self._output.files}/{self._case_folder}")

        def publish(used: set[str]) -> Result:
            replacing.close()
            if not base.model.cases:  # after one case alone, the others' tiles are still wanted
                output.drop_records_except(self._lease, used)
                if self.rerun:
                    self.rerun.remember(reading.files)
            elif (not earlier or earlier["fingerprint"] != base.plan.fingerprint) and self._is_listed():
                warn(
                    f"the tables and report in {output.files} still compare this case's earlier levels. "
                    "Run the project."
                )
            return Result(place)

        with ExitStack() as replacing:
            earlier, earlier_cases = earlier_summaries(place)
            folder = replacing.enter_context(output.replacing(self._lease, warn, self._case_folder))
            yield Draft(folder, earlier, earlier_cases, publish)

    def _is_listed(self) -> bool:
        summary, _ = earlier_summaries(self._output.files)
        cases = summary.get("cases", []) if summary else []
        return any(case["folder"] == self._case_folder for case in cases)


def _names(scenario: Scenario) -> list[str]:
    return [*result_names(scenario.model), *scenario.assessment_names, *drawing_names(scenario)]
