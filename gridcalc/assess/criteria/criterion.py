"""One entry of [[criteria]], bound to a project: the limit at any receiver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.assess.criteria.attributes import Attributes
from gridcalc.assess.criteria.penalties import cap_db, penalty_db
from gridcalc.assess.criteria.periods import match
from gridcalc.assess.criteria.reflection import REFLECTING_WALL_M, Reflections
from gridcalc.assess.criteria.rule import Limit, Rule, Setting
from gridcalc.assess.criteria.rulebook import Rulebook, in_words
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, in_period
from gridcalc.doubts import NOBODY, Code, Concerned, Doubt
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.model import Model
from gridcalc.project.criteria import Criteria
from gridcalc.store.formats.assessment import CheckTerms

OWN_WALL_DB = 3.0  # at most
OWN_WALL, MISPLACED = "it holds its own wall's reflection", "its limit holds at the façade: set facades.offset = 1"
LIMIT_COLUMNS = {
    "row": int,
    **dict.fromkeys(("criterion", "check", "period", "hours", "indicator", "sources", "zone"), object),
    **dict.fromkeys(("limit", "penalty", "adjustment", "allowed"), float),
    "basis": object,
    "reason": object,
    "surplus_db": float,  # by how much the level may lie above the one that the limit means,
    "surplus": object,  # and why
    "unverified": bool,
}


@dataclass(eq=False)
class Criterion:
    model: Model
    rule: Rule
    setting: Setting
    attributes: Attributes
    sources: dict[str, str]  # the kind of each layer that counts, by name
    warnings: dict[Doubt, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    terms: list[CheckTerms] = field(default_factory=list)  # of each check, for previews

    @property
    def spec(self) -> Criteria:
        return self.setting.spec

    @property
    def book(self) -> Rulebook:
        return self.setting.book

    @property
    def where(self) -> str:
        return f'[[criteria]] "{self.spec.name}"'

    @property
    def judges_running(self) -> bool:
        """Whether it takes every source at 100 %."""
        return self.spec.operating == "mean"

    def warn(self, text: str, code: Code = "other", receivers: Concerned = NOBODY) -> None:
        doubt = Doubt("warning", f"{self.where}: {text}", code=code, subject=self.spec.name, receivers=receivers)
        self.warnings[doubt] = None

    def remarks(self) -> dict[str, list]:
        """What finding limits has left in it, fit for JSON."""
        warnings = [doubt.text.removeprefix(f"{self.where}: ") for doubt in self.warnings]
        return {"warnings": warnings, "notes": list(self.notes), "used": sorted(self.book.used)}

    def take_over(self, remarks: dict[str, list]) -> None:
        for text in remarks["warnings"]:
            self.warn(text)
        self.notes |= dict.fromkeys(remarks["notes"])
        self.book.used.update(map(tuple, remarks["used"]))

    def flag(self) -> list[Doubt]:
        return self.book.flag(self.where, self.spec.name)

    def limits_at(self, receivers: pd.DataFrame) -> Iterator[pd.DataFrame]:
        only_listens = (receivers["kind"] == "points") & receivers["id"].isin([x.id for x in self.model.listeners])
        rows = np.flatnonzero(receivers["kind"].isin(self.spec.at) & ~only_listens)
        footprints = self.attributes.footprints_of(receivers.iloc[rows])
        is_judged = np.append(self.attributes.assessed, True)[footprints]
        rows, footprints = rows[is_judged], footprints[is_judged]
        receivers = receivers.iloc[rows]
        # All façade points of a footprint share their limits, which can be dear to find.
        place = group_rows(footprints, np.where(footprints >= 0, -1, rows))
        places = self.attributes.of(receivers.iloc[np.unique(place, return_index=True)[1]])
        zone = places["zone"].astype(object)
        if "land_use" in places:
            zone = zone.where(zone.notna(), places["land_use"].map(in_words, na_action="ignore"))
        periods = self.model.inputs.frames.periods

        def spread(values: object) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, object if isinstance(values, str) else None), len(places))[place]

        for limit in self.rule.limits(self.setting, places):
            sources = self._sources_for(limit)
            meant, surplus = self._maximum_for(limit.indicator, sources)
            found = match(self.book, meant, periods, sundays=self.spec.sundays, at_night=limit.at_night)
            if found.warning:
                self.warn(found.warning)
            own_reason = spread(limit.reason)
            has_limit = own_reason == ""
            reason = np.where(has_limit, found.reason or self._misplaced(receivers), own_reason)
            table = pd.DataFrame(
                {
                    "row": rows,
                    "criterion": self.spec.name,
                    "check": limit.check,
                    "period": found.period,
                    "hours": found.hours,
                    "zone": spread(zone.fillna("").to_numpy(object)),
                    "limit": np.where(has_limit, spread(limit.db), np.nan),
                    "penalty": spread(self._penalties(limit, found.period, places)),
                    "adjustment": spread(limit.adjustment_db),
                    "basis": np.where(has_limit, spread(limit.basis), ""),
                    "reason": reason,
                    "surplus_db": np.inf if surplus else 0.0,
                    "surplus": surplus,
                }
            )
            table["sources"] = pd.Series([sources] * len(table), dtype=object)
            for indicator in self._held(found.indicators):
                own = table.assign(indicator=indicator)
                if self.book.heading.position != "any":
                    stated = spread(places["own_reflection"].to_numpy(float))
                    held = self._reflections.held(receivers, footprints, indicator, sources)
                    own = self._at_position(own, np.where(np.isnan(stated), held, stated == 1))
                allowed = (own["limit"] - own["penalty"] - own["adjustment"]).where(reason == "")
                yield own.assign(allowed=allowed)[spread(limit.applies)]

    def terms_of(self, limit: Limit, book: Rulebook) -> CheckTerms:
        """`book` is a copy, in which the numbers that this looks up leave no trace."""
        sources, periods = self._sources_for(limit), self.model.inputs.frames.periods
        meant, surplus = replace(self, notes={})._maximum_for(limit.indicator, sources)
        found = match(book, meant, periods, sundays=self.spec.sundays, at_night=limit.at_night)
        counts_industry = book.heading.sources == "all" or "industry" in self.sources.values()
        return {
            "check": limit.check,
            "indicators": replace(self, warnings={})._held(found.indicators) or list(found.indicators),
            "sources": list(sources),
            "counts_added": counts_industry and limit.kind in (None, "industry"),
            "running": self.judges_running,
            "reason": found.reason,
            "surplus": surplus,
        }

    def _sources_for(self, limit: Limit) -> tuple[str, ...]:
        return tuple(name for name, kind in self.sources.items() if limit.kind in (None, kind))

    def _held(self, indicators: Sequence[str]) -> list[str]:
        """A case that holds in some periods only is judged in those alone. A 24-hour maximum binds each of them."""
        held, periods = [], self.model.holds_in
        for name in indicators:
            if self.model.holds_for(name):
                held.append(name)
            elif name in MAXIMA and (own := [each for period in periods if (each := in_period(name, period))]):
                held += own
            elif INDICATORS[name].period is None:
                self.warn(
                    f"this case holds only in the {' and the '.join(periods)}, so it is not judged against limits "
                    "over 24 hours, other than for the highest level. For those, leave out its `periods`, and give "
                    "its weather and sources by period."
                )
        return held

    def _maximum_for(self, indicator: str, sources: Sequence[str]) -> tuple[str, str]:
        """The indicator to judge, and why it may be too high. The highest pass-by bounds the mean of the 15 highest."""
        if indicator != "lamax_mean15":
            return indicator, ""
        layers = self.model.inputs.layers
        counted = [layer for layer in layers if layer.name in sources and layer.has_maximum("lamax")]
        trains = [layer for layer in counted if layer.counts_trains]
        # Results hold that mean for each layer, and for all together.
        if trains == counted and len(trains) in (1, sum(layer.counts_trains for layer in layers)) and trains:
            return indicator, ""
        if counted:
            self.notes["lamax, the highest pass-by, stands in for lamax_mean15, which these sources do not give."] = (
                None
            )
        return "lamax", "lamax_mean15 is not known for these layers together, and may be lower" * bool(trains)

    def _misplaced(self, receivers: pd.DataFrame) -> Texts | str:
        facades = self.model.project.facades
        if self.book.heading.position != "facade" or not facades or facades.offset <= REFLECTING_WALL_M:
            return ""
        return np.where(receivers["kind"] == "facades", MISPLACED, "")

    def _penalties(self, limit: Limit, period: str, places: pd.DataFrame) -> Floats:
        declared = penalty_db(self.book, self.spec, period, self.where)
        if limit.indicator in MAXIMA:
            return np.zeros(len(places))
        own = places.get(f"penalty_{period}", places["penalty"]).to_numpy(float)
        db = np.where(np.isnan(own), declared, own)
        if not db.any():
            return db
        if (db > (cap := cap_db(self.book))).any():
            self.notes[f"Penalties are held at the rule's cap of {cap:g} dB."] = None
        return np.minimum(db, cap)

    @cached_property
    def _reflections(self) -> Reflections:
        return Reflections(self.model, self.attributes.assessed)

    def _at_position(self, table: pd.DataFrame, reflected: Bools) -> pd.DataFrame:
        if self.book.heading.position == "incident":
            if reflected.any():
                self.warn(
                    "its limits are for incident sound, but some levels hold the reflection of the receiver's own "
                    f"wall. Up to {OWN_WALL_DB:g} dB over a limit, they get no verdict. Use [facades] with "
                    "own_reflection = false."
                )
            table.loc[reflected, ["surplus_db", "surplus"]] = OWN_WALL_DB, OWN_WALL
        elif not reflected.all():
            added = self.book.number("facade_db")
            self.notes[f"{added:g} dB is added to levels that lack the reflection of the receiver's own wall."] = None
            table["adjustment"] += np.where(reflected, 0.0, added)
        return table


def limits_at(criteria: Sequence[Criterion], receivers: pd.DataFrame) -> pd.DataFrame:
    """A row for each receiver, criterion, check and indicator. Receivers have kind, id, x, y and height."""
    parts = [pd.DataFrame(columns=list(LIMIT_COLUMNS)).astype(LIMIT_COLUMNS)]
    for criterion in criteria:
        tables = list(criterion.limits_at(receivers))
        flagged = bool(criterion.book.unverified())
        parts += [table.assign(unverified=flagged & table["limit"].notna()) for table in tables if len(table)]
    return pd.concat(parts[1:] or parts, ignore_index=True)[list(LIMIT_COLUMNS)]
