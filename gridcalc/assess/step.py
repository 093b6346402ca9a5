"""What an assessment step declares, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridcalc.doubts import Doubt
from gridcalc.model import Model
from gridcalc.progress import warn
from gridcalc.project import Project
from gridcalc.scene.receivers import Receivers
from gridcalc.store.formats.run import add_doubts
from gridcalc.store.result import Result
from gridcalc.tiles.plan import Kind
from gridcalc.tiles.pool import Pools
from gridcalc.tiles.session import Session
from gridcalc.tiles.tables import Listing

Findings = dict[str, Any]  # fit for JSON


@dataclass(eq=False)
class Assessed:
    """A project or one of its cases, whose levels are in `folder`."""

    name: str
    model: Model
    folder: Path
    result: Result
    session: Session
    prepared: dict[str, Any]  # by step
    listings: dict[Kind, Listing]  # its points and façade points, if it has criteria
    cases: list["Assessed"] = field(default_factory=list)  # the project's, already assessed
    findings: dict[str, Findings] = field(default_factory=dict)  # by step, so far
    shown: set[str] = field(default_factory=set)  # the warnings of this run, which cases would repeat

    @property
    def pools(self) -> Pools:
        return self.session.pools

    def levels_at(self, receivers: Receivers, model: Model | None = None) -> pd.DataFrame:
        """The columns of points.csv. The tiles are stored, as the project's own are."""
        return self.session.levels_at(model or self.model, receivers)

    def warn(self, *doubts: Doubt) -> None:
        for doubt in doubts:
            if doubt.text not in self.result.summary["warnings"]:
                add_doubts(self.result.summary, [doubt])
            if doubt.text not in self.shown:
                self.shown.add(doubt.text)
                warn(doubt.text)


class Step(NamedTuple):
    key: str  # in assessment.json
    wanted: Callable[[Project], bool]
    files: Callable[[Project], list[str]]  # all that it may write
    prepare: Callable[..., Any]  # is given the model. It reads and checks its inputs, before any long work
    run: Callable[[Assessed, Any], Findings]  # is given what `prepare` returned
    in_cases: bool = True
    describe: Callable[[Findings], list[str]] | None = None  # for the terminal
    prepares_by_block: bool = False  # `prepare` is then given the stages too
