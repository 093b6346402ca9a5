"""Verdicts across cases: the governing case, and the upgrade test."""

import tempfile
from collections import Counter, defaultdict
from typing import NamedTuple

import pandas as pd

from gridcalc.assess.criteria import step
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.judging import add_verdicts
from gridcalc.assess.criteria.regrouping import CaseRows, Regrouped
from gridcalc.assess.criteria.tally import Tally
from gridcalc.assess.criteria.upgrade import CHANGES, least_rises, upgrade_test
from gridcalc.assess.criteria.verdicts import NO_VERDICT, RECEIVER, governing
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.doubts import Doubt, texts
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.project import Project
from gridcalc.project.text import suggest
from gridcalc.project.variants import cases_of
from gridcalc.stages import BlockJob
from gridcalc.store.table_pieces import Piece, TableFiles
from gridcalc.tiles.hashes import digest

ROW_SECONDS = 5e-6
ANSWERS = {"no": "no", "no_verdict": NO_VERDICT, "yes": "yes"}  # a building takes the last that a façade point has


class UpgradeTest(NamedTuple):
    criterion: str
    before: str
    maximum: str
    rises_db: dict[str, float]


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
    # A case may use unverified numbers where the project itself does not, and this table then uses them too.
    flags: dict[str, list[Doubt]] = {criterion.where: [] for criterion in criteria if criterion.book.unverified()}
    for criterion in (criterion for case in judged for criterion in case.prepared[step.STEP.key]):
        if flag := criterion.flag():
            flags.setdefault(criterion.where, flag)
    warnings = [warning for flag in flags.values() for warning in flag]
    assessed.warn(*warnings)
    names = [case.name for case in judged]
    tests = [
        UpgradeTest(each.spec.name, before, each.book.heading.maximum, least_rises(each.book))
        for each in criteria
        if (before := each.spec.before) is not None and before in names
    ]
    tallies, answers = _write_by_block(assessed, judged, tests)
    upgrades = [
        {"criterion": test.criterion, "before": test.before, "case": case, "receivers": counts.total()}
        | {"maximum": test.maximum}
        | {f"{indicator}_rise": rise_db for indicator, rise_db in test.rises_db.items()}
        | {key: counts[key] for key in ANSWERS}
        for test in tests
        for case in names
        if (counts := answers[test.criterion, case])
    ]
    checks = [counts for tally in tallies.values() for counts in tally.checks.values()]
    return {"cases": names, "checks": checks, "upgrades": upgrades, "warnings": texts(warnings, "warning")}


def _write_by_block(
    assessed: Assessed, judged: list[Assessed], tests: list[UpgradeTest]
) -> tuple[dict[str, Tally], dict[tuple[str, str], Counter[str]]]:
    """Returns the tallies by criterion, and the upgrade tests' answers by criterion and case."""
    tallies: dict[str, Tally] = defaultdict(Tally)
    answers: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    stages, folder = assessed.session.stages, assessed.folder
    with (
        stages.timed("governing"),
        TableFiles(folder, assessed.model.inputs.crs) as files,
        tempfile.TemporaryFile(dir=folder) as kept,
    ):
        blocks = Regrouped({case.name: case.folder / "compliance.gpkg" for case in judged}, kept)

        def job(block: int, rows: int) -> BlockJob:
            content = digest(blocks.read(block).digest(), tests) if len(blocks.rows) > 1 else None
            return BlockJob(f"block {block + 1}", lambda: (blocks.read(block), tests), ROW_SECONDS * rows, content)

        for outcome in stages.run("governing", compare_block, [job(*each) for each in sorted(blocks.rows.items())]):
            files.add(piece := Piece.from_bytes(outcome))
            for name, counted in piece.findings["tallies"].items():
                tallies[name].add(counted)
            for name, case, counts in piece.findings["answers"]:
                answers[name, case].update(counts)
        files.write()
    return tallies, answers


def compare_block(rows: CaseRows, tests: list[UpgradeTest]) -> bytes:
    piece, tables = Piece(), rows.tables()
    add_verdicts(piece, "governing", governing(tables))
    piece.findings["answers"] = []
    if tests:
        parts = [upgrade_test(test.rises_db, test.criterion, test.before, tables) for test in tests]
        table = pd.concat(parts, ignore_index=True)
        piece.add_csv("upgrade.csv", table, CHANGES)
        piece.add_points("upgrade.gpkg", "upgrade", table)
        for (name, case), own in table.groupby(["criterion", "case"], sort=False):
            ranks = own["upgrade"].map(list(ANSWERS.values()).index).groupby([own[key] for key in RECEIVER]).max()
            counts = {key: int((ranks == rank).sum()) for rank, key in enumerate(ANSWERS)}
            piece.findings["answers"].append((name, case, counts))
    return piece.to_bytes()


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
