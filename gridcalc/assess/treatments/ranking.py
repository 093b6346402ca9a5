"""Sources ranked by the people whom they put over a limit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import Limits, decibels
from gridcalc.assess.treatments.shares import Parts, Shares, compute_shares, ratio

COLUMNS = ("rank", "layer", "name", "people", "percent", "people_relieved")
AT_ONCE = 256  # receivers, whose shares are then held in full
NOTE = (
    "In the ranking, the people at a façade point that is over a limit are shared among the sources in proportion to "
    "their sound energy there, for the limit that is exceeded most. For a maximum level they go to the loudest source."
)


def rank_sources(engine: Engine, limits: Limits, people: Floats, parts: Parts) -> pd.DataFrame:
    """`limits` holds the receivers that are over a limit, and `people` those who live behind each."""
    blamed, relieved = np.zeros((2, len(parts)))
    for start in range(0, len(people), AT_ONCE):
        rows = np.arange(start, min(start + AT_ONCE, len(people)))
        blame, relief = _attribute(limits.take(rows), compute_shares(engine, parts, limits.take(rows)))
        blamed, relieved = blamed + people[rows] @ blame, relieved + people[rows] @ relief
    order = np.argsort(-blamed, kind="stable")[: np.count_nonzero(blamed)]
    columns = (
        np.arange(len(order)) + 1,
        [engine.layers[index].name for index in parts.layer[order]],
        parts.names[order],
        blamed[order],
        100 * blamed[order] / people.sum(),
        relieved[order],
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def _attribute(limits: Limits, shares: Sequence[Shares]) -> tuple[Floats, Floats]:
    """By receiver and part: its share of the blame, and whether every limit would hold without it."""
    governing = np.argmax(decibels(np.column_stack([each.total for each in shares])) - limits.allowed_db, axis=1)
    blame, relief = np.zeros(shares[0].energy.shape), np.ones(shares[0].energy.shape, bool)
    for index, each in enumerate(shares):
        energy, total = each.energy.toarray(), each.total[:, None]
        if each.measure.is_maximum:
            is_loudest = np.arange(energy.shape[1]) == energy.argmax(axis=1, keepdims=True)
            second = np.where(is_loudest, 0, energy).max(axis=1, keepdims=True)
            share, without = is_loudest.astype(float), np.where(is_loudest, second, total)
        else:
            share, without = ratio(energy, total), total - energy
        blame[governing == index] = share[governing == index]
        relief &= without <= to_energy(limits.allowed_db[:, [index]])
    return blame, relief
