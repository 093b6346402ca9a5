"""Which verdicts the sampling of paths leaves in doubt."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Floats, Ints
from gridcalc.assess.criteria.criterion import Criterion, limits_at
from gridcalc.assess.criteria.upgrade import as_in_upgrades, least_rises
from gridcalc.assess.criteria.verdicts import CHECK, PLACE, level_of
from gridcalc.catalogue.indicators import MAXIMA

ERRORS = 3  # a level that lies within so many sampling errors of a threshold may be on its other side
ROUNDING_DB = 0.02  # levels and their errors are written to 0.01 dB
IN_UPGRADES = [*PLACE, *CHECK, "row", "indicator", "level", "adjustment", "slack"]  # the columns that their test reads


def slack_db(shares_db: Floats, errors_db: Floats, indicator: str) -> Floats:
    """How far the level of some layers may be from `exact`. Both arrays are (receiver, layer).

    Layers share their rays, so all are taken to err the same way.
    """
    combine = np.max if indicator in MAXIMA else np.sum
    level, highest = (
        to_level(combine(np.nan_to_num(to_energy(db)), axis=1, initial=0))
        for db in (shares_db, shares_db + ERRORS * errors_db)
    )
    rise_db = np.nan_to_num(highest - level)
    return rise_db + ROUNDING_DB * (rise_db > 0)


def checks_with_slack(
    criteria: Sequence[Criterion], receivers: pd.DataFrame, errors_db: Mapping[str, Floats]
) -> pd.DataFrame:
    """The table of limits, with each row's place, `level` and `slack`."""
    checks = limits_at(criteria, receivers)
    layers = [layer.name for criterion in criteria[:1] for layer in criterion.model.inputs.layers]
    places = receivers[PLACE].iloc[checks["row"]].reset_index(drop=True)
    return with_slack(pd.concat([places, checks], axis=1), layers, receivers, errors_db)


def with_slack(
    checks: pd.DataFrame, layers: Sequence[str], receivers: pd.DataFrame, errors_db: Mapping[str, Floats]
) -> pd.DataFrame:
    level, slack = np.full((2, len(checks)), np.nan)
    for (indicator, sources), members in checks.groupby(["indicator", "sources"], sort=False).indices.items():
        if sources and indicator in errors_db:
            rows = checks["row"].to_numpy()[members]
            here, columns = receivers.iloc[rows], [layers.index(name) for name in sources]
            shares_db = np.column_stack([level_of(here, indicator, [name], layers) for name in sources])
            level[members] = level_of(here, indicator, sources, layers)
            slack[members] = slack_db(shares_db, errors_db[indicator][rows][:, columns], indicator)
    return checks.assign(level=level, slack=slack)


def near_a_limit(checks: pd.DataFrame) -> Ints:
    """Rows of the receivers. A check that surely fails in one of its indicators is settled."""
    return _undecided(checks, checks["level"] - checks["allowed"], ["row", *CHECK])["row"].to_numpy(np.int64)


def near_an_upgrade(criteria: Sequence[Criterion], checks: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, Ints]]:
    """Cases, each with rows of its receivers. A change is known only once both of its levels are."""
    for criterion in criteria:
        if (before := criterion.spec.before) is None or before not in checks:
            continue
        own = {case: table[table["criterion"] == criterion.spec.name] for case, table in checks.items()}
        for case in (case for case in own if case != before):
            both = own[case].merge(own[before], on=[*PLACE, "check", "indicator"], suffixes=("", "_before"))
            change_db = both["level"] + both["adjustment"] - both["level_before"] - both["adjustment_before"]
            beyond_db = change_db - as_in_upgrades(both["indicator"]).map(least_rises(criterion.book)).astype(float)
            undecided = _undecided(both.assign(slack=both["slack"] + both["slack_before"]), beyond_db, ["row"])
            yield case, undecided["row"].to_numpy(np.int64)
            yield before, undecided["row_before"].to_numpy(np.int64)


def _undecided(table: pd.DataFrame, beyond_db: pd.Series, keys: list[str]) -> pd.DataFrame:
    """The rows within their slack of a threshold, in the groups where none is surely beyond it."""
    is_settled = (beyond_db > table["slack"]).groupby([table[key] for key in keys]).transform("any")
    return table[(beyond_db.abs() < table["slack"]) & ~is_settled.astype(bool)]
