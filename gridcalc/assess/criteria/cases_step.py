"""Verdicts across cases: the governing case, and the upgrade test."""

from typing import Any

import pandas as pd
import pyogrio

from gridcalc.assess.criteria import step
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.judging import add_verdicts
from gridcalc.assess.criteria.tally import count_verdicts
from gridcalc.assess.criteria.upgrade import CHANGES, least_rises, upgrade_test
from gridcalc.assess.criteria.verdicts import NO_VERDICT, RECEIVER, governing
from gridcalc.assess.point_tables import write_tables
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.doubts import Doubt, texts
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.project import Project
from gridcalc.project.text import suggest
from gridcalc.project.variants import cases_of
from gridcalc.store.table_pieces import Piece, write_pieces


def _has_upgrade_test(project: Project) -> bool:
    return any(spec.before is not None for spec in project.criteria or ())


def _check_before(model: Model) -> None:
    project = model.project
    names = [project.base_case, *(case.name for case in cases_of(project))]
    for spec in project.criteria or ():
        where = f'[[criteria]] "{spec.name}"'
        if spec.before is not None and len(names) < 2:
            raise InputError(f"{where}: `before` compares cases, and there are none. Add [[cases]].")
        if spec.before is not None and spec.before not in names:
            raise InputError(f'{where}: no case is called "{spec.before}". {suggest(spec.before, names, "cases")}')


def _compare(assessed: Assessed, _: None) -> Findings:
    judged = [case for case in (assessed, *assessed.cases) if step.STEP.key in case.prepared]
    criteria: list[Criterion] = assessed.prepared[step.STEP.key]
    if len(judged) < 2:
        if _has_upgrade_test(assessed.model.project):
            assessed.warn(Doubt("warning", "[[criteria]]: the upgrade test needs a run of all cases, and is left out."))
        return {"cases": [assessed.name], "checks": [], "upgrades": [], "warnings": []}
    tables = {
        case.name: pyogrio.read_dataframe(
            case.folder / "compliance.gpkg", layer="compliance", read_geometry=False, use_arrow=True
        )
        for case in judged
    }
    by_place = add_verdicts(piece := Piece(), "governing", governing(tables))
    write_pieces(assessed.folder, [piece], assessed.model.inputs.crs)
    # A case may use unverified numbers where the project itself does not, and this table then uses them too.
    flags: dict[str, list[Doubt]] = {criterion.where: [] for criterion in criteria if criterion.book.unverified()}
    for criterion in (criterion for case in judged for criterion in case.prepared[step.STEP.key]):
        if flag := criterion.flag():
            flags.setdefault(criterion.where, flag)
    warnings = [warning for flag in flags.values() for warning in flag]
    assessed.warn(*warnings)
    checks, upgrades = count_verdicts(by_place), _test_upgrades(assessed, criteria, tables)
    return {"cases": list(tables), "checks": checks, "upgrades": upgrades, "warnings": texts(warnings, "warning")}


def _test_upgrades(
    assessed: Assessed, criteria: list[Criterion], tables: dict[str, pd.DataFrame]
) -> list[dict[str, Any]]:
    tests, counts = [], []
    for criterion in criteria:
        name, before = criterion.spec.name, criterion.spec.before
        if before is None or before not in tables:
            continue
        tests.append(upgrade_test(criterion.book, name, before, tables))
        for case, rows in tests[-1].groupby("case", sort=False):
            # A building counts if one of its façade points does.
            ranks = rows["upgrade"].map({"no": 0, NO_VERDICT: 1, "yes": 2})
            answers = ranks.groupby([rows[key] for key in RECEIVER]).max()
            counts.append(
                {"criterion": name, "before": before, "case": case, "receivers": len(answers)}
                | {"maximum": criterion.book.heading.maximum}
                | {f"{indicator}_rise": rise_db for indicator, rise_db in least_rises(criterion.book).items()}
                | {word: int((answers == rank).sum()) for rank, word in enumerate(("no", "no_verdict", "yes"))}
            )
    if tests:
        write_tables(assessed, "upgrade", {"upgrade": pd.concat(tests, ignore_index=True)}, CHANGES)
    return counts


def _describe(findings: Findings) -> list[str]:
    return [f"Over all cases: {line}" for line in step.describe_checks(findings["checks"])] + [
        f'{test["criterion"]}: "{test["case"]}" counts as an upgrade at {test["yes"]:,} of {test["receivers"]:,}'
        for test in findings["upgrades"]
    ]


def _files(project: Project) -> list[str]:
    tables = ["governing", *["upgrade"] * _has_upgrade_test(project)]
    return [f"{name}.{suffix}" for name in tables for suffix in ("csv", "gpkg")]


STEP = Step(
    key="governing",
    wanted=lambda project: bool(project.criteria) and (bool(cases_of(project)) or _has_upgrade_test(project)),
    files=_files,
    prepare=_check_before,
    run=_compare,
    in_cases=False,
    describe=_describe,
)
