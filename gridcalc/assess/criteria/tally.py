"""Counts of verdicts, which add up over blocks."""

from collections import Counter
from typing import Any

import pandas as pd

from gridcalc.assess.criteria.verdicts import CHECK, COMPLIES, EXCEEDS, NO_VERDICT, PLACE, RECEIVER, worst
from gridcalc.doubts import MOST_LISTED, Concerned

COUNTED = {word.replace(" ", "_"): word for word in (COMPLIES, EXCEEDS, NO_VERDICT)}


def _count_verdicts(by_place: pd.DataFrame) -> list[dict[str, Any]]:
    counts = []
    for _, rows in by_place.groupby(CHECK, sort=False):
        judged = rows["margin"].notna().any()
        least = rows.loc[rows["margin"].idxmin()] if judged else rows.iloc[0]
        counts.append(
            {name: least[name] for name in (*CHECK, "period", "hours")}
            | {"receivers": len(rows)}
            | {key: int((rows["verdict"] == word).sum()) for key, word in COUNTED.items()}
            | {"least_margin": float(least["margin"]) if judged else None, "worst": least["id"] if judged else None}
            | ({"case": least["case"] if judged else None} if "case" in rows else {})
        )
    return counts


def tally(by_place: pd.DataFrame) -> dict[str, Any]:
    """Of one block, by criterion and fit for JSON."""
    return {str(name): _tally(rows) for name, rows in by_place.groupby("criterion", sort=False)}


def _tally(by_place: pd.DataFrame) -> dict[str, Any]:
    unjudged = worst(by_place[by_place["verdict"] == NO_VERDICT], ["reason"])
    places = unjudged.drop_duplicates(RECEIVER)[PLACE]
    least = by_place.dropna(subset="margin").sort_values("margin", kind="stable").drop_duplicates("check")
    return {
        "checks": _count_verdicts(by_place),
        "worst_is_point": list(least.loc[least["kind"] == "points", "check"]),
        "reasons": {str(reason): int(count) for reason, count in unjudged["reason"].value_counts().items()},
        "unjudged": len(places),
        "first_unjudged": places.head(MOST_LISTED).to_numpy().tolist(),
    }


class Tally:
    """Of one criterion."""

    def __init__(self) -> None:
        self.checks: dict[str, dict[str, Any]] = {}
        self.reasons: Counter[str] = Counter()
        self.unjudged = Concerned()
        self._ranks: dict[str, tuple] = {}

    def add(self, counted: dict[str, Any]) -> None:
        for counts in counted["checks"]:
            name, margin_db = counts["check"], counts["least_margin"]
            # Of equal margins the first counts, as in one block: points, and then buildings by their ids.
            rank = (margin_db is None, margin_db or 0, name not in counted["worst_is_point"], counts["worst"] or "")
            known = self.checks.get(name, {})
            sums = {key: counts[key] + known.get(key, 0) for key in ("receivers", *COUNTED)}
            self._ranks[name] = min(rank, self._ranks.get(name, rank))
            self.checks[name] = (counts if rank == self._ranks[name] else known) | sums
        self.reasons.update(counted["reasons"])
        total, first = self.unjudged
        self.unjudged = Concerned.of(total + counted["unjudged"], [*first, *counted["first_unjudged"]])
