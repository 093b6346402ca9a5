"""How many people and dwellings each building has. Annex II, section 2.8."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.exposure.districts import Districts
from gridcalc.assess.exposure.survey import Drawn, survey_buildings
from gridcalc.errors import InputError
from gridcalc.inputs.buildings import FIELDS
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model
from gridcalc.project.exposure import Exposure
from gridcalc.stages import Stages

STOREY_M = 3.0
# The annex takes a building for one dwelling, or one on each floor, where its size says so. These sizes are our own.
HOUSE_FOOTPRINT_M2, HOUSE_FLOORS_M2 = 150.0, 300.0
ROUNDING = 1e-6


class Census(NamedTuple):
    """A row for each feature of [buildings]. One that was merged into another has handed its people to that."""

    ids: Texts
    district: Ints
    rule: Texts
    people: Floats
    dwellings: Floats | None
    schools: Floats | None  # 1 for a building that is one. None: no field says so
    hospitals: Floats | None
    building_of: Ints  # each of the site's footprints, or -1
    homeless: Floats  # (people or dwellings, district): given for a district that has no building to take them

    @property
    def counts(self) -> Floats:
        """(people, dwellings, schools or hospitals, building). NaN where the whole count is unknown."""
        each = self.people, self.dwellings, self.schools, self.hospitals
        return np.array([np.full(len(self.ids), np.nan) if count is None else count for count in each])


def take_census(model: Model, spec: Exposure, districts: Districts, stages: Stages) -> Census:
    inputs = model.inputs
    if not (parts := inputs.frames.by_role.get("buildings")):
        raise InputError("[exposure] counts people in buildings, but there are none. Add [buildings] with a path.")
    feature = pd.factorize(parts.labels)[0]
    area_m2 = parts.shapes.each(shapely.area)
    largest = np.lexsort((-area_m2, feature))
    largest = largest[np.unique(feature[largest], return_index=True)[1]]
    frame = parts.take(largest).reporting_to(inputs)
    fields, quiet = Fields(frame.reporting_to(Record()), FIELDS), frame.reporting_to(Record())
    ids, height_m = fields.ids(quiet), fields.read(quiet, "height")
    by_roof = np.isnan(height_m) | ~np.isnan(fields.read(quiet, "roof_elevation")) | (frame.spec.z == "height")
    survey = survey_buildings(model, Drawn(parts.shapes, feature, largest, ids), by_roof, districts, stages)
    host, built_m2, district = survey.host, survey.built_m2, survey.district[survey.host]
    height_m = np.where(by_roof, np.maximum(survey.roof_m[host] - survey.ground_m, 0), height_m)

    school, hospital = (fields.read(frame, name) == 1 for name in ("school", "hospital"))
    stated = fields.is_own(quiet, "residential") | fields.is_own(quiet, "inhabitants")
    residential = (fields.read(frame, "residential") == 1) & (stated | ~(school | hospital))
    people, dwellings = fields.read(frame, "inhabitants"), fields.read(frame, "dwellings")
    claimed = fields.is_own(quiet, "inhabitants") & (people > 0)
    frame.warn(claimed & ~residential, "have inhabitants but are not residential, so those are not counted")
    per_dwelling = spec.people_per_dwelling or np.nan
    people = np.where(np.isnan(people), np.where(dwellings == 0, 0, dwellings * per_dwelling), people)
    people[~residential] = dwellings[~residential] = 0

    # Where features overlap, they share the ground that they cover.
    drawn_m2 = np.bincount(feature, area_m2)
    footprint_m2 = drawn_m2 * built_m2[host] / np.bincount(host, drawn_m2)[host]
    floors = fields.read(frame, "floors")
    floors = np.where(np.isnan(floors), np.maximum(np.floor(height_m / STOREY_M + 0.5), 1), floors)

    lacking = np.isnan(people)
    volume_m3 = footprint_m2 * height_m
    people, left = _spread(people, volume_m3, district, districts, districts.population, spec.population, "population")
    if np.isnan(people[residential]).all() and not left.any():
        raise InputError(
            f"{frame.file}: nothing says how many people live in these buildings.\n"
            "  Give them the field inhabitants, give the districts a population, or set in project.toml:\n"
            "    [exposure]\n    population = 5000"
        )
    spread = lacking & ~np.isnan(people)
    frame.assume(spread, "have no inhabitants of their own, and share the population by volume")
    if spread.any() and not fields.has("residential"):
        frame.assume(spread, "are taken as residential, as there is no field residential")
    frame.warn(np.isnan(people), "have no inhabitants and no population to share, and count as empty")
    people = np.nan_to_num(people)

    own_dwellings = _handed_to(host, dwellings)
    dwellings, unbuilt = _spread(
        dwellings, people, district, districts, districts.dwellings, spec.dwellings, "dwellings"
    )
    dwellings = np.where(np.isnan(dwellings), people / per_dwelling, dwellings)
    unknown = np.isnan(dwellings) & (people > 0)
    has_dwellings = np.nansum(dwellings) + unbuilt.sum() > 0
    frame.warn(unknown & has_dwellings, "have people but no number of dwellings", "Set exposure.people_per_dwelling.")
    rule = fields.read(frame, "assignment")
    by_size = (built_m2 <= HOUSE_FOOTPRINT_M2) | (built_m2 * floors <= HOUSE_FLOORS_M2)
    is_house = np.where(np.isnan(own_dwellings), by_size | (dwellings < 1.5), own_dwellings <= floors)
    if not spec.assignment:
        guessed = (rule == "") & np.isnan(own_dwellings) & (people > 0)
        frame.assume(guessed & is_house, "are taken for houses by their size: their people go to the loudest façade")
    rule = np.where(rule != "", rule, spec.assignment or np.where(is_house, "loudest", "median"))
    return Census(
        ids,
        district,
        rule,
        _handed_to(host, people),
        _handed_to(host, np.nan_to_num(dwellings)) if has_dwellings else None,
        np.minimum(_handed_to(host, school), 1) if fields.has("school") else None,
        np.minimum(_handed_to(host, hospital), 1) if fields.has("hospital") else None,
        survey.building_of,
        np.array([left, unbuilt]),
    )


def _handed_to(host: Ints, counts: Floats | Bools) -> Floats:
    return np.bincount(host, counts, len(host)).astype(np.float64)


def _spread(
    own: Floats, weight: Floats, district: Ints, districts: Districts, totals: Floats, whole: float | None, key: str
) -> tuple[Floats, Floats]:
    """Fills the gaps in `own` with what it leaves of each total. Also returns what no building took, by district."""
    rest = len(totals) - 1  # the whole's remainder serves all districts that have no total, and what lies outside
    pool, totals = np.where(np.isnan(totals[district]), rest, district), totals.copy()
    totals[rest] = np.nan if whole is None else whole - np.nansum(totals)
    counted = np.bincount(pool, np.nan_to_num(own), len(totals))
    left = totals - counted
    if (left < -ROUNDING).any():
        over = int(np.nanargmin(left))
        subject = f"exposure.{key}" if over == rest else f'the {key} of the district "{districts.names[over]}"'
        stated = whole if over == rest and whole is not None else totals[over]
        raise InputError(
            f"{subject} is {stated:,.10g}, but its buildings and districts have {stated - left[over]:,.10g} "
            "of their own.\n  It is the total, with theirs included. Raise it, or take it out."
        )
    weight = np.where(np.isnan(own), weight, 0)
    weights = np.bincount(pool, weight, len(totals))
    share = np.divide(weight, weights[pool], out=np.zeros(len(own)), where=weight > 0)
    filled = np.where(np.isnan(own), np.maximum(left, 0)[pool] * share, own)
    return filled, np.where((weights == 0) & (left > ROUNDING), left, 0)
