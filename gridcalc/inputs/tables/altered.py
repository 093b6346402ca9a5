"""How a field that a case changes bears on a feature's other fields."""

import re
from collections.abc import Mapping

from gridcalc.emission.method import Field
from gridcalc.inputs.tables.bands import A_WEIGHTED

# A changed field, and those that would otherwise be used in its place.
_DISPLACED = {
    "height": r"roof_elevation",
    "absorption": r"reflection_loss(_\d+)?",
    "reflection_loss": r"absorption|reflection_loss_\d+",
    "spectrum": r"shape_(a_)?\d+",
    "insertion_loss": r"insertion_loss_\d+",
    "speed": r"\w+_speed",
}


def displaces(changed: Mapping[str, object], name: str, period: str) -> bool:
    if (twin := _in_other_weighting(name)) and (twin in changed or f"{twin}_{period}" in changed):
        return True
    return any(
        (field in changed or f"{field}_{period}" in changed) and re.fullmatch(others, name)
        for field, others in _DISPLACED.items()
    )


def _in_other_weighting(name: str) -> str | None:
    stem, _, band = name.rpartition("_")
    twins = A_WEIGHTED | {weighted: plain for plain, weighted in A_WEIGHTED.items()}
    return f"{twins[stem]}_{band}" if stem in twins else None


def is_traffic(field: Field) -> bool:
    return field.name in ("trains", "flow", "flow_18h") or field.name.endswith("_flow")
