"""What a rule is given, and what it answers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.assess.criteria.rulebook import Rulebook
from gridcalc.assess.criteria.zones import Zones
from gridcalc.catalogue import indicators
from gridcalc.emission.method import Field
from gridcalc.inputs.survey import level_field
from gridcalc.project.criteria import Criteria

PERIODS = tuple(indicators.PERIODS)
NO_ZONE = "it lies in no zone"


@dataclass(frozen=True, eq=False)
class Setting:
    """A rule's numbers, and what the project says of the source."""

    book: Rulebook
    spec: Criteria
    zones: Zones
    site: Floats  # x and y of the source
    source: pd.Series  # the fields there
    kinds: tuple[str, ...]  # of the sources that count
    given: frozenset[str]  # the fields that some zone or receiver has


class Limit(NamedTuple):
    """For each place. A single value holds for all."""

    check: str
    indicator: str  # `lnight` stands for the rule's own night
    db: Floats  # NaN where `reason` says why there is none
    basis: Texts | str
    reason: Texts | str = ""
    applies: Bools | bool = True
    adjustment_db: Floats | float = 0.0  # added to the computed level
    at_night: bool = False  # of a maximum level
    kind: str | None = None  # only sources of this kind count


class Rule(NamedTuple):
    required: Sequence[str]  # patterns of the numbers in its file
    optional: Sequence[str]
    fields: Callable[[Rulebook], list[Field]]  # of receivers
    limits: Callable[[Setting, pd.DataFrame], Iterator[Limit]]  # of places with x, y, zone_row and those fields
    options: tuple[str, ...] = ()  # the keys of [[criteria]] that only some rules take
    several_land_uses: bool = False


def whole_db(level: Floats | float) -> Floats:
    """Halves go up, also where a mean falls a rounding error short of one."""
    return np.floor(np.asarray(level) + 0.5 + 1e-9)


def background_fields(periods: Sequence[str] = PERIODS) -> list[Field]:
    return [level_field("background"), *(level_field(f"background_{period}") for period in periods)]


def first_reason(*causes: tuple[Bools, Texts | str]) -> Texts:
    return np.select([rows for rows, _ in causes], [np.array(text, object) for _, text in causes], "")


def lacks_field(places: pd.DataFrame, lacking: Bools, name: str) -> list[tuple[Bools, str]]:
    """The causes for a field that the zone should have given."""
    return [(lacking & (places["zone_row"].to_numpy() < 0), NO_ZONE), (lacking, f"its zone has no {name}")]


def no_background(level: Floats, period: str) -> tuple[Bools, str]:
    return np.isnan(level), f"it has no background level for the {period}"


def phrases(pattern: str, *columns: np.ndarray) -> Texts:
    return np.array([pattern.format(*values) for values in zip(*columns, strict=True)], object)
