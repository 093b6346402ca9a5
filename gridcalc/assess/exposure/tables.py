"""The rows of the exposure tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.assess.exposure import effects
from gridcalc.assess.exposure.bands import ABOVE_DB, Bands

Row = dict[str, Any]


class Counted(NamedTuple):
    """One district's exposure to one kind of source, by one indicator. The arrays follow the rows of the bands."""

    bands: Bands
    people: Floats
    dwellings: Floats  # NaN if unknown
    schools: Floats
    hospitals: Floats
    area_km2: Floats

    def figures(self, rows: int | slice) -> Row:
        columns = {"people": self.people, "dwellings": self.dwellings, "area_km2": self.area_km2}
        columns |= {"schools": self.schools, "hospitals": self.hospitals}
        return {name: rounded(np.sum(column[rows])) for name, column in columns.items()}


def rounded(number: float) -> float | None:
    return None if np.isnan(number) else round(float(number), 6)


def band_rows(by_indicator: dict[str, Counted]) -> Iterator[Row]:
    for indicator, counted in by_indicator.items():
        for row, (name, low, high) in enumerate(counted.bands.rows()):
            yield {"indicator": indicator, "band": name, "low": low, "high": high} | counted.figures(row)


def above_rows(lden: Counted) -> Iterator[Row]:
    for level in ABOVE_DB:
        yield {"lden": level} | lden.figures(slice(1 + lden.bands.lows.index(level), -1))


def effects_row(kind: str, lden: Counted, lnight: Counted, incidence: float | None) -> Row:
    population, centres_db, people = lden.people.sum(), lden.bands.centres_db, lden.people[1:-1]
    annoyed = disturbed = exposed = fraction = np.nan
    if kind in effects.HIGHLY_ANNOYED:
        annoyed = effects.affected(effects.HIGHLY_ANNOYED[kind], centres_db, people)
        disturbed = effects.affected(effects.HIGHLY_SLEEP_DISTURBED[kind], lnight.bands.centres_db, lnight.people[1:-1])
        exposed = people[centres_db > effects.HEART_RISK_FROM_DB].sum()
    if kind == "road":
        fraction = effects.heart_disease_fraction(centres_db, people, population)
    figures = {
        "population": population,
        "highly_annoyed": annoyed,
        "highly_sleep_disturbed": disturbed,
        "ihd_exposed": exposed,
        "ihd_fraction": fraction,
        "ihd_cases": np.nan if incidence is None else fraction * incidence * population,
    }
    return {name: rounded(figure) for name, figure in figures.items()}
