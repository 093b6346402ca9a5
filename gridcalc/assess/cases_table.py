"""The cases side by side: a row for each receiver and indicator, and a column for each case."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.assess.cases_text import describe_case
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.store.tables import write_csv

FILE = "cases.csv"
KEYS = ["receiver", "id", "repeat", "indicator"]  # `repeat` tells apart points that share an id
PLACE = ["x", "y", "height"]
FIXED = ("receiver", "id", *PLACE, "indicator", "loudest")


def set_side_by_side(assessed: Assessed, _: None) -> Findings:
    everyone = [assessed, *assessed.cases]
    names = [each.name for each in everyone]
    columns = _column_names(names)
    has_table = any(e.result.points is not None or e.model.project.facades for e in everyone)
    if has_table:
        write_csv(assessed.folder / FILE, _side_by_side(everyone, names, columns), columns)
    cases = [
        {
            "name": case.name,
            "description": case.model.cases[-1].description,
            "folder": case.folder.relative_to(assessed.folder).as_posix(),
            "column": column,
            "changes": list(describe_case(case.model.cases[-1])),
            "tiles": case.result.summary["tiles"],
        }
        for case, column in zip(assessed.cases, columns[1:], strict=True)
    ]
    return {"base": assessed.name, "base_column": columns[0], "cases": cases, "file": FILE if has_table else None}


def _column_names(names: list[str]) -> list[str]:
    """A case's name, unless the table has such a column already."""
    columns: list[str] = []
    for name in names:
        column = name
        while column in (*FIXED, *columns) or (column != name and column in names):
            column += " (case)"
        columns.append(column)
    return columns


def _side_by_side(cases: list[Assessed], names: list[str], columns: list[str]) -> pd.DataFrame:
    rows = pd.concat(part.assign(case=number) for number, case in enumerate(cases) for part in _levels(case))
    row = rows.groupby(KEYS, sort=False).ngroup().to_numpy()
    levels = np.full((row.max(initial=-1) + 1, len(cases)), np.nan)
    levels[row, rows["case"]] = rows["level"]
    loudest = np.nan_to_num(levels, nan=-np.inf).argmax(axis=1)  # of equals, the first
    # The place is that in the loudest case, where that has the receiver.
    preferred = np.lexsort((rows["case"] != loudest[row], row))
    table = rows.iloc[preferred[np.unique(row[preferred], return_index=True)[1]]].reset_index(drop=True)
    order = np.argsort(table.groupby(KEYS[:-1], sort=False).ngroup().to_numpy(), kind="stable")
    named = np.where(np.isnan(levels).all(axis=1), "", np.array(names, object)[loudest])
    parts = [table[list(FIXED[:-1])], pd.DataFrame(levels, columns=columns), pd.DataFrame({"loudest": named})]
    return pd.concat(parts, axis=1).iloc[order]


def _levels(case: Assessed) -> Iterator[pd.DataFrame]:
    points, facades = case.result.points, case.result.facades
    for name in filter(case.model.holds_for, case.result.summary["indicators"]):
        if points is not None:
            repeat = points.groupby("id").cumcount()
            yield pd.DataFrame(points[["id", *PLACE]]).assign(
                receiver="point", repeat=repeat, indicator=name, level=points[name]
            )
        if facades is not None:
            top = facades.loc[facades[name].fillna(-np.inf).groupby(facades["building"], sort=False).idxmax()]
            yield pd.DataFrame(top[PLACE]).assign(
                receiver="building", id=top["building"], repeat=0, indicator=name, level=top[name]
            )


def _describe(findings: Findings) -> list[str]:
    return [
        f"Case {case['name']}: {case['tiles']['computed']:,} of {case['tiles']['total']:,} tiles computed, "
        f"{case['tiles']['reused']:,} reused, in {case['folder']}"
        for case in findings["cases"]
    ]


STEP = Step(
    key="cases",
    wanted=lambda _: True,
    files=lambda _: [FILE],
    prepare=lambda _: None,
    run=set_side_by_side,
    in_cases=False,
    describe=_describe,
)
