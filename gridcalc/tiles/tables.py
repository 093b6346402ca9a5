"""From tile records to the files of points and façades."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gridcalc.arrays import Ints, Texts
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.inputs.uses import by_id, point_names
from gridcalc.model import Model
from gridcalc.stages import BlockJob
from gridcalc.store.storage import Storage
from gridcalc.store.table_pieces import Piece, write_pieces
from gridcalc.tiles.groups import group_by_place
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import Kind, Plan
from gridcalc.tiles.stages import PooledStages
from gridcalc.tiles.stored_levels import StoredLevels

MOST_ROWS = 16_384  # façade points in a block
ROW_SECONDS = 4e-6
OWN = "own"
LABELS = {"points": ("id", "name"), "facades": ("building", "address")}
NOT_LEVELS = ["id", "name", "x", "y", "height", "sees_source", "status"]


@dataclass(frozen=True, eq=False)
class Listing:
    """A project's points, or its façade points."""

    kind: Kind
    ids: Texts
    names: Texts | None  # None if no point or building has one
    levels: dict[str, StoredLevels]  # OWN, and any others that verdicts have needed

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def blocks(self) -> list[Ints]:
        """Points keep the order of their file, so they are one."""
        if self.kind == "points":
            return [np.arange(len(self))]
        receivers = self.levels[OWN].receivers
        return group_by_place(pd.factorize(self.ids)[0], receivers.x, receivers.y, MOST_ROWS)

    def take(self, rows: Ints) -> "Listing":
        names = None if self.names is None else self.names[rows]
        return Listing(self.kind, self.ids[rows], names, {name: own.take(rows) for name, own in self.levels.items()})

    def loaded(self, storage: Storage) -> "Listing":
        return replace(self, levels={name: own.loaded(storage) for name, own in self.levels.items()})

    def digest(self) -> str:
        levels = [(name, own.digest()) for name, own in self.levels.items() if own.keys]
        return digest(self.ids.tolist(), self.names is None or self.names.tolist(), levels)

    def table(self, levels: str = OWN) -> pd.DataFrame:
        """As its file has it."""
        (label, name), table = LABELS[self.kind], self.levels[levels].table()
        table.insert(0, label, pd.Series(self.ids, dtype=object).astype(str))
        return table if self.names is None else table.assign(**{name: self.names})


def list_receivers(model: Model, plan: Plan) -> dict[Kind, Listing]:
    listings = {}
    for kind, (_, ids) in plan.loose.items():
        known = point_names(model.inputs.frames.by_role["points"]) if kind == "points" else _addresses(model)
        names = known.reindex(list(map(str, ids)), fill_value="").to_numpy() if len(known) else None
        listings[kind] = Listing(kind, ids, names, {OWN: StoredLevels.in_plan(model, plan, kind)})
    return listings


def _addresses(model: Model) -> pd.Series:
    buildings = model.blocks.site["buildings"]
    if buildings.empty.names is None:
        return pd.Series([], dtype=object)
    return by_id(buildings.column("ids"), buildings.column("names"))


def write_listings(model: Model, listings: Mapping[Kind, Listing], stages: PooledStages, folder: Path) -> None:
    calibrated, storage = calibration_in_short(model.inputs.calibration), stages.records.storage

    def job(listing: Listing, number: int, rows: Ints) -> BlockJob:
        return BlockJob(
            f"block {number} of the {listing.kind}",
            lambda: (listing.take(rows).loaded(storage), calibrated),
            ROW_SECONDS * len(rows),
            listing.take(rows).digest() if len(listing.blocks) > 1 else None,
        )

    if jobs := [job(listing, *block) for listing in listings.values() for block in enumerate(listing.blocks, 1)]:
        with stages.timed("tables"):
            pieces = map(Piece.from_bytes, stages.run("tables", tabulate_block, jobs))
            write_pieces(folder, pieces, model.inputs.crs, calibrated)


def tabulate_block(listing: Listing, calibrated: str) -> bytes:
    piece, table = Piece(), listing.table()
    piece.add_points(f"{listing.kind}.gpkg", listing.kind, table)
    if listing.kind == "points":
        levels = table.columns.difference(NOT_LEVELS)
        piece.add_csv("points.csv", table.assign(calibration=calibrated) if calibrated else table, levels)
    else:
        ranked_by = usual_indicator(list(listing.levels[OWN].layout.indicators))
        piece.add_points("facades.gpkg", "buildings", _extremes_by_building(table, ranked_by))
    return piece.to_bytes()


def _extremes_by_building(table: pd.DataFrame, ranked_by: str) -> pd.DataFrame:
    """The loudest and quietest façade point of each building."""
    levels = table.dropna(subset=ranked_by).groupby("building", sort=False)[ranked_by]
    rows = [table.loc[levels.idxmax()].assign(facade="loudest"), table.loc[levels.idxmin()].assign(facade="quietest")]
    extremes = pd.concat(rows).sort_values("building", kind="stable")
    return extremes[["building", "facade", *table.columns.drop("building")]]
