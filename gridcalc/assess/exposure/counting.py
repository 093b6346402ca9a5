"""People and dwellings by district and band, and exposure.gpkg, quarter by quarter."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats, Ints, Texts
from gridcalc.assess.criteria.verdicts import level_of
from gridcalc.assess.exposure.areas import Key
from gridcalc.assess.exposure.bands import Bands
from gridcalc.assess.exposure.footprints import Footprints, SentFootprints
from gridcalc.assess.exposure.quarters import Quarter
from gridcalc.assess.exposure.residents import Residents, assign
from gridcalc.assess.step import Assessed
from gridcalc.stages import BlockJob
from gridcalc.store.table_pieces import Piece, TableFiles
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.stored_levels import StoredLevels

PLACES = "exposure.gpkg"
COUNTS = ("people", "dwellings", "school", "hospital")
MOST_INDEXED = 500_000  # receivers. GDAL builds a spatial index in memory, in one process
FOOTPRINT_SECONDS = 5e-5


class Homes(NamedTuple):
    """One quarter, whose buildings and districts count from 0."""

    ids: Texts
    district: Ints
    district_names: list[str]
    rule: Texts
    counts: Floats  # (one of COUNTS, building)
    building_of: Ints  # each footprint
    building: Ints  # of each receiver
    length_m: Floats

    def digest(self) -> str:
        texts = self.ids.tolist(), self.district_names, self.rule.tolist()
        numbers = self.district, self.counts, self.building_of, self.building, self.length_m
        return digest(texts, *numbers)


def count_people(
    assessed: Assessed, residents: Residents, layers: dict[str, list[int]], bands: dict[str, Bands]
) -> tuple[dict[Key, Floats], dict[str, float]]:
    """The counts as (one of COUNTS or area, district, row of the bands), and by kind the people out of reach.

    NaN is unknown, which the areas still are.
    """
    model, session, census, names = assessed.model, assessed.session, residents.census, residents.districts.names
    levels, of_buildings = session.stored_at(model, residents.receivers), census.counts

    def districts_of(quarter: Quarter) -> Ints:
        return np.unique(census.district[census.building_of[quarter.footprints]])

    def homes_of(quarter: Quarter) -> Homes:
        (rows, building_of), own = (
            np.unique(census.building_of[quarter.footprints], return_inverse=True),
            districts_of(quarter),
        )
        return Homes(
            census.ids[rows],
            np.searchsorted(own, census.district[rows]),
            [names[number] if len(names) > 1 else "" for number in own],
            census.rule[rows],
            of_buildings[:, rows],
            building_of,
            np.searchsorted(rows, residents.building[quarter.receivers]),
            residents.length_m[quarter.receivers],
        )

    def job(number: int, quarter: Quarter) -> BlockJob:
        footprints, storage = Footprints(model, quarter.footprints), session.records.storage

        def arguments() -> tuple:
            return homes_of(quarter), footprints.sent(), levels.take(quarter.receivers).loaded(storage), layers, bands

        content = None
        if len(residents.quarters) > 1:
            hashes = homes_of(quarter).digest(), footprints.digest(), levels.take(quarter.receivers).digest()
            content = digest(hashes, layers, bands)
        return BlockJob(f"quarter {number}", arguments, FOOTPRINT_SECONDS * len(quarter.footprints), content)

    counts = {(kind, name): np.zeros((5, len(names), len(bands[name].rows()))) for kind in layers for name in bands}
    out_of_reach = dict.fromkeys(layers, 0.0)
    with session.stages.timed("exposure"), TableFiles(assessed.folder, model.inputs.crs) as files:
        outcomes = session.stages.run(
            "exposure", count_quarter, [job(*each) for each in enumerate(residents.quarters, 1)]
        )
        for outcome, quarter in zip(outcomes, residents.quarters, strict=True):
            files.add(piece := Piece.from_bytes(outcome))
            for table, own in zip(counts.values(), piece.findings["counts"], strict=True):
                table[:4, districts_of(quarter)] += np.reshape(own, (4, -1, table.shape[2]))
            for kind, people in piece.findings["out_of_reach"].items():
                out_of_reach[kind] += people
        files.write(unindexed=["facades"] * (len(levels) > MOST_INDEXED))
    without_receiver = residents.without_receiver()
    for table in counts.values():
        table[:4, :, -1] = without_receiver
        table[np.append(np.isnan(of_buildings).any(axis=1), True)] = np.nan
    return counts, out_of_reach


def count_quarter(
    homes: Homes,
    footprints: SentFootprints,
    levels: StoredLevels,
    layers: dict[str, list[int]],
    bands: dict[str, Bands],
) -> bytes:
    table, names, building, ids = levels.table(), levels.layout.layers, homes.building, homes.ids.astype(str)
    facades = pd.DataFrame({"building": ids[building], "wall_length": homes.length_m.round(2)})
    districts = np.array(homes.district_names, str)[homes.district]
    buildings = pd.DataFrame({"building": ids, "district": districts, "assignment": homes.rule.astype(str)})
    buildings[list(COUNTS)] = homes.counts.T
    piece = Piece()
    piece.findings = {"counts": [], "out_of_reach": {}}
    for kind, chosen in layers.items():
        for name, own in bands.items():
            levels_db = level_of(table, name, [names[index] for index in chosen], names)
            # A school or a hospital is counted by its loudest receiver.
            rules = homes.rule, np.full(len(ids), "loudest")
            shares = np.repeat([assign(levels_db, building, homes.length_m, rule) for rule in rules], 2, axis=0)
            at_receivers = shares * homes.counts[:, building]
            counts = np.zeros((len(COUNTS), len(homes.district_names), len(own.rows())))
            for counted, values in zip(counts, at_receivers, strict=True):
                np.add.at(counted, (homes.district[building], own.row_of(levels_db)), values)
            piece.findings["counts"].append(counts.tolist())
            if name == "lden":
                piece.findings["out_of_reach"][kind] = float(at_receivers[0, np.isnan(levels_db)].sum())
            facades[f"{name}_{kind}"], facades[f"people_{name}_{kind}"] = levels_db, at_receivers[0]
            buildings[f"{name}_{kind}"] = pd.Series(levels_db).groupby(building).max()
    piece.add_points(PLACES, "facades", facades, (levels.receivers.x, levels.receivers.y))
    order = np.argsort(homes.building_of, kind="stable")
    shapes = shapely.multipolygons(footprints.alone().geometry[order], indices=homes.building_of[order])
    piece.add_layer(PLACES, "buildings", buildings, shapely.to_wkb(shapes), "MultiPolygon")
    return piece.to_bytes()
