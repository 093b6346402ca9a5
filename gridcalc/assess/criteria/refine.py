"""Computes the receivers whose verdicts are in doubt again, with `exact`, and puts their levels in the results."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Ints
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.doubt import checks_with_slack, near_a_limit, near_an_upgrade
from gridcalc.assess.criteria.verdicts import receivers_of
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.store.formats.run import Summary
from gridcalc.tiles.plan import NOUNS, Kind, make_plan
from gridcalc.tiles.session import Session
from gridcalc.tiles.tables import gather_errors, gather_table, write_table


class Judged(NamedTuple):
    """A project or a case, whose levels are in `folder`."""

    name: str
    model: Model
    criteria: list[Criterion]
    folder: Path
    summary: Summary


def refine_verdicts(session: Session, base: Judged, cases: Sequence[Judged]) -> None:
    sampled = {each.name: _Sampled(session, each) for each in (base, *cases) if each.criteria}
    checks = {name: each.checks for name, each in sampled.items()}
    rows = {name: near_a_limit(table) for name, table in checks.items()}
    for name, more in near_an_upgrade(base.criteria, checks):
        rows[name] = np.append(rows[name], more)
    for name, each in sampled.items():
        if each.judged.model.settings.quality != "exact":
            each.refine(np.unique(rows[name]))


class _Sampled:
    """Its receivers are the points, and then the façade points."""

    def __init__(self, session: Session, judged: Judged) -> None:
        # Stored transfer only approximates, so these tiles keep none.
        self.judged, self._session = judged, replace(session, keeps_transfer=False)
        model, records = judged.model, session.records.storage
        self._plan = plan = make_plan(replace(model, project=model.project.model_copy(update={"grid": None})))
        tables = {kind: gather_table(model, plan, kind, records) for kind in plan.loose}
        errors = [gather_errors(model, plan, kind, records) for kind in plan.loose]
        errors_db = {name: np.concatenate([each[name] for each in errors]) for name in model.indicators}
        self._tables = tables
        own = [criterion for criterion in judged.criteria if not criterion.judges_running]
        receivers = receivers_of(tables.get("points"), tables.get("facades"))
        self.checks = checks_with_slack(own, receivers, errors_db)

    def refine(self, rows: Ints) -> None:
        model = self.judged.model
        exact = model.with_settings(quality="exact")
        for kind, table in self._tables.items():
            own, rows = rows[rows < len(table)], rows[rows >= len(table)] - len(table)
            if len(own):
                say(f"Refining {len(own):,} of {len(table):,} {NOUNS[kind]}, whose verdicts are in doubt.")
                levels = self._session.levels_at(exact, self._plan.loose[kind][0].take(own))
                for name in levels.columns.intersection(table.columns).difference(["id"]):
                    table.loc[own, name] = levels[name].to_numpy()
                self._write(kind, table)
                self.judged.summary["refined"][kind] = len(own)

    def _write(self, kind: Kind, table: pd.DataFrame) -> None:
        (self.judged.folder / f"{kind}.gpkg").unlink()
        write_table(self.judged.model, kind, table, self.judged.folder)
