"""One entry of [[criteria]], bound to a project: the limit at any receiver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats
from gridcalc.assess.criteria.attributes import Attributes
from gridcalc.assess.criteria.penalties import cap_db, penalty_db
from gridcalc.assess.criteria.periods import match
from gridcalc.assess.criteria.rule import Limit, Rule, Setting
from gridcalc.assess.criteria.rulebook import Rulebook, in_words
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.project.criteria import Criteria
from gridcalc.schedule.model import Model

REFLECTING_WALL_M = 3.5  # a point nearer to a wall than this is not in a free field
LIMIT_COLUMNS = {
    "row": int,
    **dict.fromkeys(("criterion", "check", "period", "hours", "indicator", "sources", "zone"), object),
    **dict.fromkeys(("limit", "penalty", "adjustment", "allowed"), float),
    "basis": object,
    "reason": object,
    "unverified": bool,
}


@dataclass(eq=False)
class Criterion:
    model: Model
    rule: Rule
    setting: Setting
    attributes: Attributes
    sources: dict[str, str]  # the kind of each layer that counts, by name
    warnings: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    @property
    def spec(self) -> Criteria:
        return self.setting.spec

    @property
    def book(self) -> Rulebook:
        return self.setting.book

    @property
    def where(self) -> str:
        return f'[[criteria]] "{self.spec.name}"'

    def warn(self, text: str) -> None:
        self.warnings[f"{self.where}: {text}"] = None

    def limits_at(self, receivers: pd.DataFrame) -> Iterator[pd.DataFrame]:
        rows = np.flatnonzero(receivers["kind"].isin(self.spec.at))
        receivers = receivers.iloc[rows]
        # All façade points of a footprint share their limits, which can be dear to find.
        footprints = self.attributes.footprints_of(receivers)
        place = group_rows(footprints, np.where(footprints >= 0, -1, rows))
        places = self.attributes.of(receivers.iloc[np.unique(place, return_index=True)[1]])
        zone = places["zone"].astype(object)
        if "land_use" in places:
            zone = zone.where(zone.notna(), places["land_use"].map(in_words, na_action="ignore"))
        reflected = self._has_own_reflection(receivers, places, place)
        periods = self.model.inputs.frames.periods

        def spread(values: object) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, object if isinstance(values, str) else None), len(places))[place]

        for limit in self.rule.limits(self.setting, places):
            found = match(self.book, limit.indicator, periods, sundays=self.spec.sundays, at_night=limit.at_night)
            if found.warning:
                self.warn(found.warning)
            own_reason = spread(limit.reason)
            has_limit = own_reason == ""
            reason = np.where(has_limit, found.reason or self._not_computed(found.indicators), own_reason)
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
                    "adjustment": spread(limit.adjustment_db) + self._facade_term(limit, reflected),
                    "basis": np.where(has_limit, spread(limit.basis), ""),
                    "reason": reason,
                }
            )
            table["allowed"] = (table["limit"] - table["penalty"] - table["adjustment"]).where(reason == "")
            sources = tuple(name for name, kind in self.sources.items() if limit.kind in (None, kind))
            table["sources"] = pd.Series([sources] * len(table), dtype=object)
            for indicator in found.indicators:
                yield table[spread(limit.applies)].assign(indicator=indicator)

    def _not_computed(self, indicators: Sequence[str]) -> str:
        lacking = [name for name in indicators if name not in self.model.indicators]
        return f"no source gives {lacking[0]}" if lacking else ""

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

    def _has_own_reflection(self, receivers: pd.DataFrame, places: pd.DataFrame, place: np.ndarray) -> Bools:
        """Whether the computed level holds the reflection of a wall close behind the receiver."""
        project, site = self.model.project, self.model.inputs.site
        reflected = np.zeros(len(receivers), bool)
        if self.book.heading.position == "any":
            return reflected
        on_facade = (receivers["kind"] == "facades").to_numpy()
        if project.calculation.reflection_order != 0:
            x, y, height_m = receivers.loc[~on_facade, ["x", "y", "height"]].to_numpy(float).T
            point, building = site.buildings.tree.query(shapely.points(x, y), "dwithin", REFLECTING_WALL_M)
            below_roof = (site.ground_altitude_m(x, y) + height_m)[point] < site.buildings.roof_m[building]
            reflected[np.flatnonzero(~on_facade)[point[below_roof]]] = True
            reflected[on_facade] = bool(project.facades and project.facades.own_reflection)
        stated = places["own_reflection"].to_numpy(float)[place]
        return np.where(np.isnan(stated), reflected, stated == 1)

    def _facade_term(self, limit: Limit, reflected: Bools) -> Floats:
        position, project = self.book.heading.position, self.model.project
        if limit.indicator in MAXIMA and project.calculation.lmax == "direct":
            reflected = np.zeros_like(reflected)
        emissions = {layer.emission for layer in project.sources if layer.name in self.sources}
        if project.calculation.cortn.facade and "cortn" in emissions and limit.indicator not in MAXIMA:
            reflected = np.ones_like(reflected)
        if position == "incident" and reflected.any():
            self.warn(
                "its limits are for incident sound, but some levels hold the reflection of the receiver's own wall, "
                "and are up to 3 dB too high. Use [facades] with own_reflection = false."
            )
        if position != "facade" or reflected.all():
            return np.zeros(len(reflected))
        added = self.book.number("facade_db")
        self.notes[f"{added:g} dB is added to levels that lack the reflection of the receiver's own wall."] = None
        return np.where(reflected, 0.0, added)


def limits_at(criteria: Sequence[Criterion], receivers: pd.DataFrame) -> pd.DataFrame:
    """A row for each receiver, criterion, check and indicator. Receivers have kind, id, x, y and height."""
    parts = [pd.DataFrame(columns=list(LIMIT_COLUMNS)).astype(LIMIT_COLUMNS)]
    for criterion in criteria:
        tables = list(criterion.limits_at(receivers))
        flagged = bool(criterion.book.unverified())
        parts += [table.assign(unverified=flagged & table["limit"].notna()) for table in tables if len(table)]
    return pd.concat(parts[1:] or parts, ignore_index=True)[list(LIMIT_COLUMNS)]
