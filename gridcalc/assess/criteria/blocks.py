"""Judging block by block: what a job is sent of the criteria, and what it tells of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Ints
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.gaps import kinds_of_source
from gridcalc.assess.criteria.verdicts import receivers_of
from gridcalc.engine.reach import search_radius_m
from gridcalc.inputs.extents import widen
from gridcalc.model import SOURCES, Model
from gridcalc.scene.site import Site
from gridcalc.stages import BlockJob
from gridcalc.store.table_pieces import Piece
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import Kind
from gridcalc.tiles.scopes import rows_near
from gridcalc.tiles.session import Session
from gridcalc.tiles.stored_levels import StoredLevels
from gridcalc.tiles.tables import OWN, Listing

ROW_SECONDS = 2e-5  # for each criterion
WALL_MARGIN_M = 1.0

Listings = dict[Kind, Listing]  # their rows count on from the points to the façade points


class Block(NamedTuple):
    """As a job gets it."""

    criteria: Sequence[Criterion]
    listings: Listings

    def places(self, levels: str = OWN) -> pd.DataFrame:
        tables = {kind: listing.table(levels) for kind, listing in self.listings.items()}
        return receivers_of(tables.get("points"), tables.get("facades"))


@dataclass(eq=False)
class Judged:
    """A project or a case."""

    session: Session
    model: Model
    criteria: Sequence[Criterion]
    listings: Listings

    def run(
        self, stage: str, function: Callable[..., Piece], *arguments: Any, **at_home: Any
    ) -> Iterator[tuple[Ints, Piece]]:
        """Each block's rows and its piece. The repr of the `arguments` must say all about them.

        The points are judged in this process, since some are traced again, and so are façade points that are few.
        Only that block is given the keywords.
        """
        storage, facades = self.session.records.storage, self.listings.get("facades")
        is_cut = facades is not None and len(facades.blocks) > 1
        home = {
            kind: (listing.take(np.arange(0)) if is_cut and listing is facades else listing).loaded(storage)
            for kind, listing in self.listings.items()
        }
        with self.session.stages.timed(stage):
            yield np.arange(sum(map(len, home.values()))), function(Block(self.criteria, home), *arguments, **at_home)
            if facades is None or not is_cut:
                return
            cutter, first = _Cutter(self.model, self.criteria), len(self.listings.get("points", ()))

            def job(number: int, rows: Ints) -> BlockJob:
                def sent() -> tuple:
                    own = facades.take(rows)
                    return function, Block(cutter.cut(own), {"facades": own.loaded(storage)}), arguments

                content = digest(arguments, cutter.digest(facades.take(rows)))
                return BlockJob(f"block {number}", sent, ROW_SECONDS * len(rows) * len(self.criteria), content)

            jobs = [job(*block) for block in enumerate(facades.blocks, 1)]
            for data, rows in zip(self.session.stages.run(stage, do_block, jobs), facades.blocks, strict=True):
                piece = Piece.from_bytes(data)
                for criterion, remarks in zip(self.criteria, piece.findings["remarks"], strict=True):
                    criterion.take_over(remarks)
                yield first + rows, piece

    def by_kind(self, rows: Ints) -> Iterator[tuple[Listing, Ints]]:
        for listing in list(self.listings.values()):
            yield listing, rows[rows < len(listing)]
            rows = rows[rows >= len(listing)] - len(listing)

    def trace(self, name: str, model: Model, listing: Listing, rows: Ints) -> None:
        """At these rows, the levels of that name become those of this model."""
        own = listing.levels[OWN]
        levels = listing.levels.get(name, StoredLevels.without_levels(own.layout, own.receivers))
        if len(rows):
            levels = levels.with_rows(rows, self.session.stored_at(model, own.receivers.take(rows)))
        listing.levels[name] = levels


def do_block(function: Callable[..., Piece], block: Block, arguments: tuple) -> bytes:
    piece = function(block, *arguments)
    piece.findings["remarks"] = [criterion.remarks() for criterion in block.criteria]
    return piece.to_bytes()


class _Cutter:
    """Cuts criteria down to what the façade points of one block need of them."""

    def __init__(self, model: Model, criteria: Sequence[Criterion]) -> None:
        self._model, self._criteria, layers = model, criteria, model.inputs.layers
        self._used = [set(criterion.book.used) for criterion in criteria]  # so far: a job must not depend on another
        self._unheard = [doubt for doubt in model.inputs.doubts if doubt.unheard is not None]
        self._reach_m = max(search_radius_m(layer, model.settings) for layer in layers)
        # A verdict asks whether a layer has any source of some kind, however far away. So one of each kind goes along.
        self._kinds = [np.unique(kinds_of_source(layer), axis=0, return_index=True) for layer in layers]

    def cut(self, listing: Listing) -> list[Criterion]:
        bounds, footprints = self._around(listing)
        buildings = self._model.inputs.site.buildings.take(footprints)
        layers = [
            layer.take(np.union1d(rows_near(layer, bounds, self._reach_m), examples))
            for layer, (_, examples) in zip(self._model.inputs.layers, self._kinds, strict=True)
        ]
        model = self._model.part(bounds, 0, ()).open()
        model = model.with_inputs(site=Site(buildings), layers=layers, doubts=self._unheard)
        criteria, ids = [], pd.unique(listing.ids)
        for criterion, used in zip(self._criteria, self._used, strict=True):
            whole = criterion.attributes
            # Other rules look round a receiver, and along its line to the source.
            zones = whole.zones.within(bounds) if criterion.book.heading.rule == "table" else whole.zones
            by_id = {kind: table.reindex(ids) for kind, table in whole.by_id.items() if kind == "facades"}
            attributes = replace(
                whole, zones=zones, by_id=by_id, buildings=buildings, assessed=whole.assessed[footprints]
            )
            setting = replace(criterion.setting, book=replace(criterion.book, used=set(used)), zones=zones)
            criteria.append(Criterion(model, criterion.rule, setting, attributes, criterion.sources))
        return criteria

    def digest(self, listing: Listing) -> str:
        (bounds, footprints), blocks = self._around(listing), self._model.blocks
        return digest(
            self._common,
            listing.digest(),
            blocks.hash_near(bounds, 0, ["buildings"]),
            blocks.hash_near(bounds, self._reach_m, [SOURCES]),
            self._model.inputs.site.buildings.ids[footprints].tolist(),
            *(criterion.attributes.assessed[footprints] for criterion in self._criteria),
        )

    def _around(self, listing: Listing) -> tuple[Bounds, Ints]:
        """Its buildings, and their bounds with those of its receivers."""
        facades, buildings = self._model.project.facades, self._model.inputs.site.buildings
        assert facades
        bounds = widen(listing.levels[OWN].receivers.bounds, facades.offset + WALL_MARGIN_M)
        near = np.sort(rows_near(buildings, bounds, 0))
        footprints = near[pd.Series(buildings.ids[near], dtype=object).isin(set(listing.ids))]
        return tuple(shapely.total_bounds([shapely.box(*bounds), *buildings.geometry[footprints]]).tolist()), footprints

    @cached_property
    def _common(self) -> str:
        model = self._model
        return digest(
            model.project.model_dump_json(exclude={"output", "refresh"}),
            model.project.is_from_format_1,
            model.settings,
            model.inputs.frames.periods,
            model.holds_in,
            [kinds.tolist() for kinds, _ in self._kinds],
            [(doubt.layer, _as_wkb(doubt.unheard)) for doubt in self._unheard],
            [sorted(used) for used in self._used],
            [_digest(criterion) for criterion in self._criteria],
        )


def _digest(criterion: Criterion) -> str:
    book, setting, attributes = criterion.book, criterion.setting, criterion.attributes
    tables: Mapping[str, Any] = {"zones": attributes.zones.fields, "site": setting.source, **attributes.by_id}
    return digest(
        (book.heading, book.numbers, criterion.sources, setting.kinds, sorted(setting.given), setting.site.tolist()),
        (_as_wkb(attributes.zones.geometry), attributes.zones.group.tolist()),
        [(name, table.to_csv()) for name, table in tables.items()],
    )


def _as_wkb(shapes: Any) -> list[bytes]:
    return list(shapely.to_wkb(shapes))
