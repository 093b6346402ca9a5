"""People and dwellings, shared among their buildings' façade receivers."""

from dataclasses import dataclass

import numpy as np

from gridcalc.arrays import Floats, Ints, Texts, place_in_group
from gridcalc.assess.exposure.census import Census, take_census
from gridcalc.assess.exposure.districts import Districts, read_districts
from gridcalc.assess.exposure.quarters import Quarter, place_by_quarter
from gridcalc.inputs.record import some
from gridcalc.model import Model
from gridcalc.project.exposure import Exposure
from gridcalc.scene.receivers import Receivers
from gridcalc.stages import IN_TURN, Stages


@dataclass(frozen=True, eq=False)
class Residents:
    census: Census
    districts: Districts
    receivers: Receivers
    building: Ints  # each receiver's row in the census
    length_m: Floats  # of the wall that each receiver stands for
    quarters: list[Quarter]

    @property
    def receiver_ids(self) -> Texts:
        return self.census.ids[self.building]

    def people_at(self, levels_db: Floats) -> Floats:
        return assign(levels_db, self.building, self.length_m, self.census.rule) * self.census.people[self.building]

    def without_receiver(self) -> Floats:
        """(people, dwellings, schools or hospitals, district)."""
        census = self.census
        bare = np.bincount(self.building, minlength=len(census.ids)) == 0
        counts = np.array(
            [np.bincount(census.district, n * bare, len(self.districts.names)) for n in census.counts], float
        )
        counts[:2] += census.homeless
        return counts


def assign(levels_db: Floats, building: Ints, length_m: Floats, rule_of_building: Texts) -> Floats:
    """Each receiver's share of its building's people. One without a level is the quietest."""
    order = np.lexsort((-np.nan_to_num(np.asarray(levels_db, float), nan=-np.inf), building))
    rank = np.empty(len(order), np.int64)  # 0 is the building's loudest
    rank[order] = place_in_group(building[order])
    rule = rule_of_building[building]
    taking = np.where(rule == "loudest", 1, np.maximum(np.bincount(building)[building] // 2, 1))
    weight = np.where(rule == "length", length_m, rank < taking)
    return weight / np.bincount(building, weight)[building]


def residents_of(model: Model, stages: Stages = IN_TURN) -> Residents:
    inputs, spec = model.inputs, model.project.exposure or Exposure()
    districts = read_districts(inputs, spec.districts)
    census = take_census(model, spec, districts, stages)
    counted = np.nansum(census.counts, axis=0) > 0
    placed, quarters = place_by_quarter(model, census.building_of, counted, stages)
    if len(bare := np.flatnonzero(counted & (np.bincount(placed.building, minlength=len(counted)) == 0))):
        inputs.warn(
            f"exposure: {len(bare):,} buildings with {census.people[bare].sum():,.0f} people have no wall in the open "
            f'air ({some(census.ids[bare], "id")}). They are in the row "no receiver".'
        )
    for district in np.flatnonzero(census.homeless.any(axis=0)):
        people, dwellings = census.homeless[:, district]
        where = "the whole area" if district == len(districts.names) - 1 else f'"{districts.names[district]}"'
        inputs.warn(
            f"exposure: {people:,.0f} people and {dwellings:,.0f} dwellings of {where} are left over, as it has no "
            'residential building without a count of its own. They are in the row "no receiver".'
        )
    return Residents(census, districts, *placed, quarters)
