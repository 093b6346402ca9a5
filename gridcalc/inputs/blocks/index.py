"""A model by block: which blocks it has, a hash of what lies in an area, and that area for a job on a worker."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Floats, Ints
from gridcalc.inputs.blocks.digests import digest, hash_cells
from gridcalc.inputs.blocks.layer import Blocked, in_blocks, projjson
from gridcalc.inputs.blocks.squares import NO_ROWS, Owners, Square, enclosing
from gridcalc.inputs.blocks.work import TERRAIN
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.read import Inputs
from gridcalc.inputs.record import Record
from gridcalc.inputs.terrain.patches import hash_terrain_near
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site

# Beside the names of the site's layers and TERRAIN, these choose what a hash covers and what a part holds.
SOURCES = "sources"
TABLES = "tables"  # `Inputs.frames`, with the layers' columns


_OWNERS = WeakKeyDictionary[Any, Owners]()  # cases share most layers
_TABLE_HASHES = WeakKeyDictionary[Frame, dict[Square, str]]()


def _owners(layer: Any) -> Owners:
    if layer not in _OWNERS:
        shapes = layer.shapes if isinstance(layer, Frame) else layer
        boxes = shapely.bounds(shapes.geometry) if isinstance(shapes, Features) else shapes.boxes
        if isinstance(layer, Frame) and not pd.Index(layer.labels).is_unique:  # the parts of a feature stay together
            parts = pd.DataFrame(boxes).groupby(layer.labels)
            boxes = np.hstack([parts[[0, 1]].transform("min"), parts[[2, 3]].transform("max")])
        _OWNERS[layer] = Owners(boxes)
    return _OWNERS[layer]


@dataclass(frozen=True)
class InputsPart:
    """Its layers travel as their blocks' files."""

    inputs: Inputs
    sources: list[Blocked]
    bounds: Bounds
    reach_m: float

    def open(self) -> Inputs:
        site = self.inputs.site
        layers = {name: layer.near(self.bounds, self.reach_m) for name, layer in site.held.items()}
        sources = [layer.near(self.bounds, self.reach_m) for layer in self.sources]
        return dataclasses.replace(self.inputs, site=site.with_layers(layers), layers=sources)


class BlockIndex:
    """`layers` are names of site layers, SOURCES, TERRAIN and TABLES. No feature is unpacked."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._empty_table = cache(lambda frame: frame.take(NO_ROWS).for_a_worker())

    @cached_property
    def site(self) -> dict[str, Blocked]:
        return {name: self._in_blocks(layer) for name, layer in self._inputs.site.held.items()}

    @cached_property
    def sources(self) -> list[Blocked]:
        return [self._in_blocks(layer) for layer in self._inputs.layers]

    def squares(self, *layers: str) -> list[Square]:
        """Those that own a feature of these layers."""
        return sorted({square for owners in self._owners(layers) for square in owners.rows})

    def extent(self, square: Square, *layers: str) -> Bounds:
        """Of the whole features that it owns."""
        return enclosing(np.concatenate([each.boxes[each.rows.get(square, NO_ROWS)] for each in self._owners(layers)]))

    def boxes(self, layer: str) -> Floats:
        """The bounds of each feature in a layer of the site."""
        return _owners(self._inputs.site.held[layer]).boxes

    def rows(self, square: Square, layer: str) -> Ints:
        """Where the features that it owns stand in a whole layer of the site. They ascend."""
        return _owners(self._inputs.site.held[layer]).rows.get(square, NO_ROWS)

    def rows_near(self, bounds: Bounds, reach_m: float, layer: str) -> Ints:
        """The same, of the features whose bounds come within reach."""
        return _owners(self._inputs.site.held[layer]).rows_near(bounds, reach_m)

    def count_near(self, bounds: Bounds, reach_m: float, *layers: str) -> int:
        """At least as many features as come within reach."""
        return sum(len(each.rows[own]) for each in self._owners(layers) for own in each.squares_near(bounds, reach_m))

    def hash_near(self, bounds: Bounds, reach_m: float, layers: Collection[str]) -> str:
        """Of every field of the blocks that reach there, so it changes whenever such a part would. Not of settings."""
        blocked = [self._in_blocks(layer) for layer in self._features(layers)]
        return digest(
            hash_terrain_near(self._inputs.site.terrain if TERRAIN in layers else None, bounds, reach_m),
            [layer.cut(bounds, reach_m).content_hash() for layer in blocked],
            [_hash_table(frame, bounds, reach_m) for frame in self._tables(layers)],
        )

    def part(self, bounds: Bounds, reach_m: float, layers: Collection[str]) -> InputsPart:
        """Other layers are empty in it."""

        def cut(layer: Any, name: str) -> Any:
            return self._in_blocks(layer).cut(bounds, reach_m) if name in layers else layer.without_rows()

        def cut_table(frame: Frame) -> Frame:
            if TABLES in layers or frame.role == "facades.area":
                return frame.take(_owners(frame).rows_near(bounds, reach_m)).for_a_worker()
            return self._empty_table(frame)

        site, frames = self._inputs.site, self._inputs.frames
        terrain = site.terrain.near(bounds, reach_m) if site.terrain and TERRAIN in layers else None
        tables = [cut_table(frame) for frame in frames.sources]
        by_role = {role: cut_table(frame) for role, frame in frames.by_role.items()}
        inputs = dataclasses.replace(
            self._inputs,
            **vars(Record()),
            site=Site(terrain=terrain).with_layers({name: cut(layer, name) for name, layer in site.held.items()}),
            layers=[],
            points=None,
            point_ids=None,
            frames=dataclasses.replace(frames, sources=tables, by_role=by_role, said={}),
            last_good=type(self._inputs.last_good)(),
        )
        return InputsPart(inputs, [cut(layer, SOURCES) for layer in self._inputs.layers], bounds, reach_m)

    def _in_blocks(self, layer: Any) -> Blocked:
        return in_blocks(layer, projjson(self._inputs.crs))

    def _features(self, layers: Collection[str]) -> list[Any]:
        site = [layer for name, layer in self._inputs.site.held.items() if name in layers]
        return [*site, *(self._inputs.layers if SOURCES in layers else ())]

    def _tables(self, layers: Collection[str]) -> list[Frame]:
        frames = self._inputs.frames
        return [*frames.sources, *frames.by_role.values()] if TABLES in layers else []

    def _owners(self, layers: Collection[str]) -> list[Owners]:
        return [_owners(layer) for layer in (*self._features(layers), *self._tables(layers))]


def _hash_table(frame: Frame, bounds: Bounds, reach_m: float) -> str:
    owners, hashes = _owners(frame), _TABLE_HASHES.setdefault(frame, {})
    for square in (squares := owners.squares_near(bounds, reach_m)):
        if square not in hashes:
            own = frame.take(owners.rows[square])
            hashes[square] = digest(hash_cells(own.table, own.shapes), own.numbers(), own.altered)
    said = frame.spec.model_dump(exclude={"path"}), list(frame.table), frame.alterations
    return digest(said, [hashes[square] for square in squares])
