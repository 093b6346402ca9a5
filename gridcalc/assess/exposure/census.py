"""How many people and dwellings each building has. Annex II, section 2.8."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.exposure.districts import Districts
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs
from gridcalc.inputs.buildings import FIELDS
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project.exposure import Exposure
from gridcalc.scene.site import Site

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


def take_census(inputs: Inputs, spec: Exposure, districts: Districts) -> Census:
    if not (parts := inputs.frames.by_role.get("buildings")):
        raise InputError("[exposure] counts people in buildings, but there are none. Add [buildings] with a path.")
    feature = pd.factorize(parts.labels)[0]
    area_m2 = shapely.area(parts.geometry)
    largest = np.lexsort((-area_m2, feature))
    frame = parts.take(largest[np.unique(feature[largest], return_index=True)[1]]).reporting_to(inputs)
    fields, quiet = Fields(frame.reporting_to(Record()), FIELDS), frame.reporting_to(Record())
    ids, site = fields.ids(quiet), inputs.site
    building_of, host = _match_footprints(site, parts, feature, ids, frame)
    x, y = shapely.get_coordinates(shapely.point_on_surface(frame.geometry)).T
    district = districts.at(x, y)[host]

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
    drawn_m2, owned = np.bincount(feature, area_m2), building_of >= 0
    built_m2 = np.bincount(building_of[owned], shapely.area(site.buildings.geometry[owned]), len(frame))
    footprint_m2 = drawn_m2 * built_m2[host] / np.bincount(host, drawn_m2)[host]
    floors, height_m = fields.read(frame, "floors"), _heights(site, quiet, fields, building_of, host)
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
        building_of,
        np.array([left, unbuilt]),
    )


def _handed_to(host: Ints, counts: Floats | Bools) -> Floats:
    return np.bincount(host, counts, len(host)).astype(np.float64)


def _match_footprints(site: Site, parts: Frame, feature: Ints, ids: Texts, largest: Frame) -> tuple[Ints, Ints]:
    """The feature that each footprint came from, and for each feature the one whose walls it now has."""
    footprints = site.buildings
    part, footprint = footprints.tree.query(parts.geometry, "intersects")
    named = ids[feature[part]] == footprints.ids[footprint]
    building_of = _most_overlapping(footprints.geometry, footprint[named], parts.geometry, part[named], feature)
    host = np.arange(len(ids))
    lost = np.setdiff1d(host, building_of)
    row, footprint = footprints.tree.query(largest.geometry[lost], "intersects")
    found = _most_overlapping(largest.geometry[lost], row, footprints.geometry, footprint, building_of)
    host[lost[found >= 0]] = found[found >= 0]
    return building_of, host


def _most_overlapping(shapes: np.ndarray, shape: Ints, others: np.ndarray, other: Ints, answer: Ints) -> Ints:
    """For each shape, the `answer` of that one of its pairs which covers most of it, or -1."""
    common_m2 = np.zeros(len(shape))
    rivals = np.bincount(shape, minlength=len(shapes))[shape] > 1
    common_m2[rivals] = shapely.area(shapely.intersection(shapes[shape[rivals]], others[other[rivals]]))
    order = np.lexsort((-common_m2, shape))
    best = order[np.unique(shape[order], return_index=True)[1]]
    found = np.full(len(shapes), -1)
    found[shape[best]] = answer[other[best]]
    return found


def _heights(site: Site, frame: Frame, fields: Fields, building_of: Ints, host: Ints) -> Floats:
    height_m, roof_m = fields.read(frame, "height"), np.zeros(len(frame))
    roof_m[building_of[building_of >= 0]] = site.buildings.roof_m[building_of >= 0]
    by_roof = np.isnan(height_m) | ~np.isnan(fields.read(frame, "roof_elevation")) | (frame.spec.z == "height")
    places = shapely.get_coordinates(shapely.point_on_surface(frame.geometry[by_roof]))
    height_m[by_roof] = np.maximum(roof_m[host[by_roof]] - site.ground_altitude_m(*places.T), 0)
    return height_m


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
