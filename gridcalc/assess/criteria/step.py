"""The criteria as a step of a run: their files, and what assessment.json keeps."""

from typing import Any

from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.judging import write_compliance
from gridcalc.assess.criteria.read import read_criteria
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.doubts import texts


def _assess(assessed: Assessed, criteria: list[Criterion]) -> Findings:
    tallies, entries, warnings = write_compliance(assessed, criteria), [], []
    for criterion in criteria:
        heading, unverified = criterion.book.heading, criterion.book.unverified()
        tally = tallies[criterion.spec.name]
        reasons = dict(tally.reasons.most_common())
        if not tally.checks:
            criterion.warn("there is no receiver to which it applies.")
        if reasons:
            listed = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.items())
            criterion.warn(
                f"some checks of points or buildings have no verdict: {listed}.", "no_verdict", tally.unjudged
            )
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
                "checks": list(tally.checks.values()),
                "reasons": reasons,
            }
        )
    assessed.warn(*warnings)
    return {"criteria": entries, "warnings": texts(warnings, "warning")}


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
