"""A model by block: which blocks it has, a hash of what lies in an area, and that area for a job on a worker."""

import dataclasses
from collections.abc import Collection
from functools import cache, cached_property
from typing import Any

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Ints
from gridcalc.inputs.blocks.digests import digest, hash_terrain
from gridcalc.inputs.blocks.squares import Square, are_near, by_square, enclosing
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.frames import Frames
from gridcalc.inputs.read import Inputs
from gridcalc.inputs.record import Record
from gridcalc.scene.site import Site

# Beside the names of the site's layers, these choose what a hash covers and what a part holds.
SOURCES, TERRAIN = "sources", "terrain"
TABLES = "tables"  # `Inputs.frames`, with the layers' columns


class _Index:
    def __init__(self, layer: Any) -> None:
        self.layer, self.bounds = layer, shapely.bounds(layer.geometry)
        self.rows = by_square(self.bounds)
        self.extents = np.reshape([enclosing(self.bounds[rows]) for rows in self.rows.values()], (-1, 4))

    @cached_property
    def hashes(self) -> np.ndarray:
        return np.array([_hash(self.layer.take(rows)) for rows in self.rows.values()], object)


def _hash(layer: Any) -> str:
    shapes = shapely.to_wkb(layer.geometry).tolist()
    if isinstance(layer, Frame):
        spec = layer.spec.model_dump(exclude={"path"})
        return digest(shapes, spec, layer.labels.tolist(), layer.table.to_csv(), layer.alterations, layer.altered)
    fields = (getattr(layer, field.name) for field in dataclasses.fields(layer) if field.name != "geometry")
    return digest(shapes, *(f.tolist() if getattr(f, "dtype", None) == np.dtype(object) else f for f in fields))


class BlockIndex:
    """`layers` are names of site layers, SOURCES, TERRAIN and TABLES."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._index = inputs, cache(_Index)

    def squares(self, *layers: str) -> list[Square]:
        """Those that own a feature of these layers."""
        return sorted({square for layer in self._chosen(layers) for square in self._index(layer).rows})

    def extent(self, square: Square, *layers: str) -> Bounds:
        """Of the whole features that it owns."""
        indexes = map(self._index, self._chosen(layers))
        return enclosing(np.concatenate([each.bounds[each.rows[square]] for each in indexes if square in each.rows]))

    def rows(self, square: Square, layer: str) -> Ints:
        """Where the features that it owns stand in a whole layer of the site. They ascend."""
        return self._index(self._inputs.site.layers[layer]).rows.get(square, np.empty(0, np.int64))

    def count_near(self, bounds: Bounds, reach_m: float, *layers: str) -> int:
        """At least as many features as come within reach."""
        indexes = map(self._index, self._chosen(layers))
        return sum(
            len(rows)
            for each in indexes
            for rows, is_near in zip(each.rows.values(), are_near(each.extents, bounds, reach_m), strict=True)
            if is_near
        )

    def hash_near(self, bounds: Bounds, reach_m: float, layers: Collection[str]) -> str:
        """Of every field of the blocks that reach there, so it changes whenever such a part would. Not of settings."""
        terrain = TERRAIN in layers and self._inputs.site.terrain
        indexes = map(self._index, self._chosen(layers))
        return digest(
            hash_terrain(terrain.near(bounds, reach_m) if terrain else None),
            [each.hashes[are_near(each.extents, bounds, reach_m)].tolist() for each in indexes],
        )

    def part(self, bounds: Bounds, reach_m: float, layers: Collection[str]) -> Inputs:
        """Other layers are empty in it."""
        inputs, nothing = self._inputs, np.empty(0, np.int64)

        def cut(features: Any, name: str) -> Any:
            return features.near(bounds, reach_m) if name in layers else features.take(nothing)

        def cut_table(frame: Frame) -> Frame:
            rows = nothing
            if TABLES in layers or frame.role == "facades.area":
                is_near = are_near(self._index(frame).bounds, bounds, reach_m)
                rows = np.flatnonzero(np.isin(frame.labels, frame.labels[is_near]))
            return frame.take(rows).reporting_to(Record())

        site, frames = inputs.site, inputs.frames
        terrain = site.terrain.near(bounds, reach_m) if site.terrain and TERRAIN in layers else None
        return dataclasses.replace(
            inputs,
            **vars(Record()),
            site=Site(terrain=terrain).with_layers({name: cut(own, name) for name, own in site.layers.items()}),
            layers=[cut(layer, SOURCES) for layer in inputs.layers],
            points=None,
            point_ids=None,
            frames=Frames(
                [cut_table(frame) for frame in frames.sources],
                {role: cut_table(frame) for role, frame in frames.by_role.items()},
                frames.periods,
                frames.silenced,
            ),
        )

    def _chosen(self, layers: Collection[str]) -> list[Any]:
        inputs, frames = self._inputs, self._inputs.frames
        return [
            *(features for name, features in inputs.site.layers.items() if name in layers),
            *(inputs.layers if SOURCES in layers else ()),
            *((*frames.sources, *frames.by_role.values()) if TABLES in layers else ()),
        ]
