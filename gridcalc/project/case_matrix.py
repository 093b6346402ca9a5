"""Cases that multiply: one for each way of choosing an entry from every list of [case_matrix]."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Annotated

from pydantic import AfterValidator, Field

from gridcalc.project.cases import Case

MOST_CASES = 200


def _check_size(matrix: dict[str, list[Case]]) -> dict[str, list[Case]]:
    if (count := math.prod(map(len, matrix.values()))) > MOST_CASES:
        raise ValueError(f"multiplies to {count:,} cases, and the limit is {MOST_CASES}. Shorten its lists")
    return matrix


CaseMatrix = Annotated[dict[str, Annotated[list[Case], Field(min_length=1)]], AfterValidator(_check_size)]


def combinations(matrix: CaseMatrix) -> Iterator[tuple[Case, ...]]:
    return product(*matrix.values()) if matrix else iter(())


def name_of(entries: Sequence[Case]) -> str:
    return ", ".join(entry.name for entry in entries)


def edits_of(entries: Sequence[Case]) -> dict[str, list]:
    """The lists of all, one after another."""
    keys = ("without", "barriers", "sources", "points", "changes")
    return {key: edits for key in keys if (edits := list(chain(*(getattr(entry, key) for entry in entries))))}
