"""For each point and building: the case and limit that govern, the sources behind that level, and its spectrum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy, to_level
from gridcalc.assess.treatments.limits import SILENCE_DB, TERMS
from gridcalc.assess.treatments.scope import Treated
from gridcalc.assess.treatments.shares import Parts, Shares, ratio

_RECEIVER = ("receiver", "x", "y", "height", "case", "indicator")
BANDS = tuple(f"l_{hz}" for hz in OCTAVES_HZ)
COLUMNS = (*_RECEIVER, "rank", "layer", "id", "level", "percent")
SPECTRUM_COLUMNS = (*_RECEIVER, "level", *TERMS, "margin", *BANDS)
MOST_SOURCES = 10  # for each receiver


def where_each_governs(cases: Sequence[Treated]) -> list[Treated]:
    """Each case at the points and buildings whose least margin it has. A tie goes to the first."""
    parts = []
    for number, case in enumerate(cases):
        places, is_heard = case.limits.places().assign(kind=case.limits.kinds), case.before_db > SILENCE_DB
        places.loc[places["kind"] == "facades", ["x", "y"]] = 0  # points may share an id
        excess_db = np.where(is_heard, case.excess_db, -np.inf).max(axis=1)
        parts.append(places.assign(case=number, row=places.index, excess=excess_db)[np.isfinite(excess_db)])
    table = pd.concat(parts).sort_values("excess", ascending=False, kind="stable")
    table = table.drop_duplicates(["kind", "receiver", "x", "y"])
    return [cases[number].take(np.sort(own["row"])) for number, own in table.groupby("case")]


def contributions(case: Treated, parts: Parts, shares: Sequence[Shares]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sources' rows, and the spectra's. Both have the receiver's `margin`, and add up to its verdict's level."""
    limits, layers = case.limits, np.array([layer.name for layer in case.engine.layers], object)
    governing, sources, spectra = case.excess_db.argmax(axis=1), [], []
    for column in np.unique(governing):
        rows, own = np.flatnonzero(governing == column), shares[column]
        terms = limits.terms(rows, column)
        level_db = case.before_db[rows, column] + terms["adjustment"]
        places = limits.take(rows).places()
        places = places.assign(case=case.name, indicator=own.measure.indicator, margin=-case.excess_db[rows, column])
        scale = ratio(to_energy(level_db), own.total[rows])
        bands_db = np.nan if own.octaves is None else to_level(own.octaves[rows] * scale[:, None])
        spectra.append(places.assign(level=level_db, **terms).join(pd.DataFrame(bands_db, places.index, list(BANDS))))

        heard = own.energy[rows].tocoo()
        table = pd.DataFrame({"row": heard.row, "part": heard.col, "energy": heard.data * scale[heard.row]})
        table = table[table["energy"] > 0].sort_values(["row", "energy"], ascending=[True, False], kind="stable")
        table = table.assign(rank=table.groupby("row").cumcount() + 1).query(f"rank <= {MOST_SOURCES}")
        row, part, energy = (table[name].to_numpy() for name in ("row", "part", "energy"))
        sources.append(
            places.iloc[row].assign(
                rank=table["rank"].to_numpy(),
                layer=layers[parts.layer[part]],
                id=list(map(str, parts.names[part])),
                level=to_level(energy),
                percent=np.nan if own.measure.is_maximum else 100 * energy / to_energy(level_db)[row],
            )
        )
    return pd.concat(sources), pd.concat(spectra)
