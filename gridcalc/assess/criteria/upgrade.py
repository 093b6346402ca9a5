"""Whether a change to a railway counts as an upgrade: by how much each case raises the levels of another."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.rulebook import Rulebook
from gridcalc.assess.criteria.verdicts import COMPLIES, MAY_BE_HIGHER, NO_VERDICT, PLACE

SPOT = [*PLACE, "repeat"]
CHANGES = ["laeq_change", "lamax_change"]


def least_rises(book: Rulebook) -> dict[str, float]:
    return {indicator: book.number("upgrade", indicator) for indicator in ("laeq", "lamax")}


def as_in_upgrades(indicators: pd.Series) -> pd.Series:
    """A rule has one maximum, which its file calls lamax."""
    return indicators.replace("lamax_mean15", "lamax")


def upgrade_test(
    rises_db: dict[str, float], name: str, before: str, tables: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """From each case's compliance table. Either level's rise is enough for a yes; a no needs both."""
    levels = {case: _levels(table[table["criterion"] == name]) for case, table in tables.items()}
    least = pd.Series(rises_db)
    parts = []
    for case, after in levels.items():
        if case == before:
            continue
        earlier = levels[before].reindex(after.index)
        change = (after - earlier).round(2).mask(np.isneginf(after) & np.isneginf(earlier), 0.0)
        rises, unknown = (change >= least).any(axis=1).to_numpy(), change.isna()
        open_question = ~rises & unknown.any(axis=1).to_numpy()
        lacking = np.where(unknown["laeq"], "a level", "lamax").astype(object)
        shown = change.where(np.isfinite(change)).set_axis(CHANGES, axis=1).reset_index()
        parts.append(
            shown.assign(
                criterion=name,
                case=case,
                upgrade=np.where(rises, "yes", np.where(open_question, NO_VERDICT, "no")),
                reason=np.where(open_question, "one of the two cases lacks " + lacking + " here", ""),
            )
        )
    return pd.concat(parts, ignore_index=True)[["criterion", "case", *PLACE, *CHANGES, "upgrade", "reason", "repeat"]]


def _levels(table: pd.DataFrame) -> pd.DataFrame:
    """By place and indicator. Silence is minus infinity, and a level that is in doubt NaN."""
    level = table["level"].mask(table["level"].isna() & (table["verdict"] == COMPLIES), -np.inf)
    level = level.mask((table["verdict"] == NO_VERDICT) | table["reason"].str.startswith(MAY_BE_HIGHER))
    rows = table.assign(level=level, indicator=as_in_upgrades(table["indicator"])).drop_duplicates([*SPOT, "indicator"])
    places = pd.MultiIndex.from_frame(rows[SPOT].drop_duplicates())
    return rows.set_index([*SPOT, "indicator"])["level"].unstack().reindex(places, columns=["laeq", "lamax"])
