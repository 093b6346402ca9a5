"""What `gridcalc run` and `gridcalc refresh` print of an assessment."""

from collections.abc import Mapping
from typing import Any


def describe_findings(findings: Mapping[str, Any] | None) -> list[str]:
    if not findings:
        return []
    from gridcalc.assess.steps import STEPS

    described = [step.describe(findings[step.key]) for step in STEPS if step.describe and step.key in findings]
    return [line for lines in described for line in lines]
