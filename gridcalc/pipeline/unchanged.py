"""A run of a project that has not changed since the last. Its result stays, however many cases it has."""

import time
from pathlib import Path

from gridcalc.pipeline.files import input_files, states_of
from gridcalc.pipeline.fingerprint import fingerprint_inputs
from gridcalc.progress import say, warn
from gridcalc.project import Project
from gridcalc.store.formats.run import RUN_JSON, Summary
from gridcalc.store.output import Output
from gridcalc.store.result import Result
from gridcalc.tiles.pool import Resources


class Rerun:
    """It is made before the files are read, so that an edit meanwhile is noticed next time."""

    def __init__(self, project: Project, output: Output, resources: Resources) -> None:
        self._project, self._output, self._started = project, output, time.perf_counter()
        self._states = states_of(input_files(project))
        inputs = fingerprint_inputs(project, drawn=True)
        self._basis = inputs and f"{inputs} {resources}"

    def earlier_result(self) -> Result | None:
        """If it is what this run would make, and is as it was written. Its run.json then says that all was reused."""
        output = self._output
        if not (self._basis and output.is_made_from(self._basis)):
            return None
        with output.locked("run", warn):
            if not (output.is_made_from(self._basis) and output.is_untouched()):
                return None
            result, seconds = Result(output.files), round(time.perf_counter() - self._started, 4)
            summary, cases = result.summary, {name: case.summary for name, case in result.cases.items()}
            by_key = {f"{case['folder']}/run.json": cases[case["name"]] for case in summary.get("cases", ())}
            by_key["run.json"] = summary
            output.rewrite({key: RUN_JSON.encode(_as_reused(each, seconds)) for key, each in by_key.items()})
        for text in summary["warnings"]:
            warn(text)
        for name, case in cases.items():
            for text in case["warnings"]:
                if text not in summary["warnings"]:
                    warn(f'case "{name}": {text}')
        say("Nothing has changed, so the result stays as it is.")
        return Result(output.files)

    def remember(self, read: set[Path]) -> None:
        """While the output is locked, and only if the fingerprint covers all that was `read`."""
        files = input_files(self._project)
        if self._basis and self._states == states_of(files) and read <= {*files, *map(Path.resolve, files)}:
            self._output.note_made_from(self._basis)


def _as_reused(summary: Summary, seconds: float) -> Summary:
    tiles, check, higher = summary["tiles"], summary["self_check"], summary["higher_orders"]
    return summary | {
        "tiles": tiles | {"computed": 0, "reused": tiles["total"], "near_reused": 0},
        "self_check": check and check | {"reused": True},
        "higher_orders": higher and higher | {"reused": True},
        "seconds": dict.fromkeys(summary["seconds"], 0.0) | {"total": seconds, "prepare": seconds},
        "stages": {},
    }
