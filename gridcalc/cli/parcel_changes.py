"""What `gridcalc compare` and `gridcalc refresh` print of the parcels whose category changed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

MOST_PRINTED = 20


def describe_parcel_changes(changes: Sequence[Mapping[str, Any]] | None, whole_list: str) -> Iterator[str]:
    if changes is None:
        return
    yield f"Parcels whose category changed: {len(changes):,}."
    for change in changes[:MOST_PRINTED]:
        before, after = ({None: "not listed", "": "none"}.get(change[key], change[key]) for key in ("before", "after"))
        yield f"  {change['id']} in {change['zoning']}: from {before} to {after}"
    if len(changes) > MOST_PRINTED:
        yield f"  {whole_list} has them all."
