"""The criteria as a step of a run: their files, and what assessment.json keeps."""

from typing import Any

import pandas as pd

from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.judging import compliance_table
from gridcalc.assess.criteria.read import read_criteria
from gridcalc.assess.criteria.verdicts import (
    CHECK,
    COMPLIES,
    DECIBELS,
    EXCEEDS,
    NO_VERDICT,
    PLACE,
    RECEIVER,
    overall,
    worst,
)
from gridcalc.assess.point_tables import write_tables
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.doubts import Concerned, texts


def write_verdicts(assessed: Assessed, name: str, table: pd.DataFrame) -> None:
    write_tables(assessed, name, {name: table, "worst": worst(table), "receivers": overall(table)}, DECIBELS)


def _assess(assessed: Assessed, criteria: list[Criterion]) -> Findings:
    table = compliance_table(assessed, criteria)
    write_verdicts(assessed, "compliance", table)
    by_place, entries, warnings = worst(table), [], []
    for criterion in criteria:
        heading, unverified = criterion.book.heading, criterion.book.unverified()
        rows = by_place[by_place["criterion"] == criterion.spec.name]
        unjudged = worst(rows[rows["verdict"] == NO_VERDICT], ["reason"])
        reasons = {str(reason): int(count) for reason, count in unjudged["reason"].value_counts().items()}
        if rows.empty:
            criterion.warn("there is no receiver to which it applies.")
        if reasons:
            listed = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.items())
            places = unjudged.drop_duplicates(RECEIVER)[PLACE]
            receivers = Concerned.of(len(places), places.itertuples(index=False))
            criterion.warn(f"some checks of points or buildings have no verdict: {listed}.", "no_verdict", receivers)
        warnings += [*criterion.warnings, *criterion.flag()]
        entries.append(
            {
                "name": criterion.spec.name,
                **heading.model_dump(include={"title", "source", "edition"}),
                "sources": list(criterion.sources),
                "terms": criterion.terms,
                "notes": list(criterion.notes),
                "numbers": criterion.book.used_numbers(),
                "unverified": unverified,
                "checks": count_verdicts(rows),
                "reasons": reasons,
            }
        )
    assessed.warn(*warnings)
    return {"criteria": entries, "warnings": texts(warnings, "warning")}


def count_verdicts(by_place: pd.DataFrame) -> list[dict[str, Any]]:
    counts = []
    for _, rows in by_place.groupby(CHECK, sort=False):
        judged = rows["margin"].notna().any()
        least = rows.loc[rows["margin"].idxmin()] if judged else rows.iloc[0]
        counts.append(
            {name: least[name] for name in (*CHECK, "period", "hours")}
            | {"receivers": len(rows)}
            | {word.replace(" ", "_"): int((rows["verdict"] == word).sum()) for word in (COMPLIES, EXCEEDS, NO_VERDICT)}
            | {"least_margin": float(least["margin"]) if judged else None, "worst": least["id"] if judged else None}
            | ({"case": least["case"] if judged else None} if "case" in rows else {})
        )
    return counts


def describe_checks(checks: list[dict[str, Any]], lead: str = "") -> list[str]:
    lines = []
    for check in checks:
        line = f"{lead}{check['criterion']}, {check['check']}: {check['exceeds']:,} of {check['receivers']:,} exceed"
        line += f", {check['no_verdict']:,} without a verdict" * bool(check["no_verdict"])
        if check["worst"] is not None:
            line += f"; least margin {check['least_margin']:+.2f} dB at {check['worst']}"
            line += f' in "{check["case"]}"' if "case" in check else ""
        lines.append(line)
    return lines


STEP = Step(
    key="criteria",
    wanted=lambda project: bool(project.criteria),
    files=lambda _: ["compliance.csv", "compliance.gpkg"],
    prepare=read_criteria,
    run=_assess,
    describe=lambda found: describe_checks([check for entry in found["criteria"] for check in entry["checks"]]),
)
