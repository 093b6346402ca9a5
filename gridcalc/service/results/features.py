"""Vector tiles of the scene and of the receivers, flat and as solids for the 3D view."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Floats, Geometries, Ints
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.scene.facades import soffits_m
from gridcalc.scene.roofs import pitches_of, ridge_lines, roof_steps
from gridcalc.scene.rows import Features, Layer
from gridcalc.scene.shown import walls_and_slabs
from gridcalc.scene.site import Barriers, Buildings, Decks, Foliage, Site
from gridcalc.scene.sources import Sources
from gridcalc.service.results import mvt
from gridcalc.service.results.images import NUMBERS_FROM_ZOOM, shown_altitude_m
from gridcalc.service.results.levels import Choice, Shown, within
from gridcalc.service.results.places import house_labels, places, street_labels
from gridcalc.service.results.projection import PIXELS, WebTile, inside
from gridcalc.service.results.verdicts import OVER, marks
from gridcalc.service.results.view import View
from gridcalc.service.results.zones import parcel_shapes, zones_within

MOST_FEATURES = 10_000  # of one layer in one tile
SOLIDS_FROM_ZOOM = LABELS_FROM_ZOOM = PARCELS_FROM_ZOOM = 14
ALL_MARKS_FROM_ZOOM = 15  # from farther off, only buildings over a limit are marked
PANEL_M = 10.0  # a solid has a level top, so lines are cut to follow the ground
POINT_RADIUS_M, LINE_RADIUS_M, WALL_RADIUS_M = 1.0, 0.25, 0.15
ROOF_STEPS = 6
THINNEST_SLAB_M = 0.2
SPOTS = 128  # a side: a crowded tile keeps one receiver in each
_Kind = TypeVar("_Kind", bound=Features)


class Cutter:
    """Makes the layers of one tile."""

    def __init__(self, view: View, tile: WebTile) -> None:
        self._view, self._tile, self._pixel_m = view, tile, tile.side_m / PIXELS
        self._bounds = view.projection().tile_bounds(tile, mvt.BUFFER / mvt.EXTENT)
        self._thinnest_m = max(WALL_RADIUS_M, tile.side_m / mvt.EXTENT)  # or a solid would be rounded away

    def scene(self, model: Model) -> bytes:
        if not (bounds := self._bounds):
            return b""
        site = self._site(model, bounds, Buildings, Barriers, Decks, Foliage)
        buildings, woods, (barriers, decks) = site.buildings, site.foliage, walls_and_slabs(site.replace(terrain=None))
        ground_m = self._ground_m(site, buildings.geometry)
        storeys = {
            "base": np.fmax(soffits_m(buildings) - ground_m, 0).round(2),
            "height": (buildings.roof_m - ground_m).round(2),
            "rise": pitches_of(buildings).rise_m.round(2),
        }
        deck_m = _mean_z(decks.geometry) - self._ground_m(site, decks.geometry)
        under_m = np.fmax(deck_m - np.maximum(decks.depth_m, THINNEST_SLAB_M), 0)
        tops_m = _mean_z(barriers.geometry) - self._ground_m(site, barriers.geometry)
        layers = [self._near(layer, bounds) for layer in model.inputs.layers]
        sources = {
            "layer": np.repeat([layer.name for layer in layers], [len(layer) for layer in layers]),
            "id": np.concatenate([layer.ids for layer in layers]),
            "name": np.concatenate([np.full(len(each), "") if each.names is None else each.names for each in layers]),
            "height": np.concatenate([self._heights_m(site, layer) for layer in layers]).round(2),
        }
        return (
            self._layer("buildings", buildings.geometry, {"id": buildings.ids, **storeys})
            + self._layer("ridges", ridge_lines(buildings), {})
            + self._layer(
                "decks", decks.geometry, {"id": decks.ids, "base": under_m.round(2), "height": deck_m.round(2)}
            )
            + self._layer("foliage", woods.geometry, {"height": woods.height_m.round(2)})
            + self._layer("barriers", barriers.geometry, {"id": barriers.ids, "height": tops_m.round(2)})
            + self._layer("sources", np.concatenate([layer.geometry for layer in layers]), sources)
        )

    def receivers(self, shown: Shown) -> bytes:
        if not (bounds := self._bounds):
            return b""
        tables = {kind: self._thinned(shown.at_receivers(kind, bounds), "level") for kind in ("facades", "points")}
        names = places(self._view, "point").drop_duplicates("id").set_index("id")["name"]
        tables["points"] = tables["points"].assign(name=tables["points"]["id"].map(names))
        if self._view.has("compliance"):
            table = self._view.table("compliance")
            table = table[within(bounds, table)]
            table = self._thinned(table, "margin", rising=False)
            tables["compliance"] = table[["id", "x", "y", "verdict", "margin", "criterion", "check"]]
        return b"".join(self._layer(name, _points(table), dict(table.items())) for name, table in tables.items())

    def marks(self, choice: Choice) -> bytes:
        if not (bounds := self._bounds):
            return b""
        view, tables = self._view, {}
        if view.has("compliance"):
            table = marks(choice)
            if self._tile.z < ALL_MARKS_FROM_ZOOM:
                table = table[table["verdict"].isin(OVER) | (table["kind"] == "point")]
            table = self._thinned(table[within(bounds, table)], "rank")
            tables["verdicts"] = table[["kind", "id", "x", "y", "height", "verdict", "rank", "margin"]]
        if self._tile.z >= LABELS_FROM_ZOOM:
            tables["streets"] = street_labels(view)
        if self._tile.z >= ALL_MARKS_FROM_ZOOM:
            tables["houses"] = house_labels(view)
        tables = {name: table[within(bounds, table)] for name, table in tables.items()}
        if self._tile.z >= ALL_MARKS_FROM_ZOOM:  # in 3D they stand on the roof, and so before no other building
            site = self._site(view.model(), bounds, Buildings)
            roofs, pitches = site.buildings, pitches_of(site.buildings)
            top_m = roofs.roof_m + pitches.rise_m - self._ground_m(site, roofs.geometry)
            by_id = pd.Series(top_m.round(2), roofs.ids.astype(str)).groupby(level=0).max()
            for name in tables.keys() - {"streets"}:
                tables[name] = tables[name].assign(top=tables[name]["id"].map(by_id))
        return b"".join(self._layer(name, _points(table), dict(table.items())) for name, table in tables.items())

    def zones(self) -> bytes:
        if not (bounds := self._bounds):
            return b""
        tile = self._layer("zones", *zones_within(self._view, bounds, self._pixel_m))
        if self._tile.z >= PARCELS_FROM_ZOOM:
            tree, ids = parcel_shapes(self._view)
            rows = np.sort(tree.query(shapely.box(*bounds)))
            rows = rows[self._largest(tree.geometries[rows])]
            tile += self._layer("parcels", tree.geometries[rows], {"id": ids[rows]})
        return tile

    def roofs(self) -> shapely.Geometry:
        """In the tile's units, and so much wider that a contour's number beside them covers none."""
        shapes = np.empty(0, object)
        if self._bounds and self._tile.z >= NUMBERS_FROM_ZOOM:
            with suppress(InputError, OSError):  # the levels can be shown without the scene
                shapes = self._site(self._view.model(), self._bounds, Buildings).buildings.geometry
        in_tile = self._view.projection().in_tile(shapes, self._tile, mvt.EXTENT)
        return shapely.union_all(shapely.buffer(in_tile, mvt.BUFFER, quad_segs=1))

    def solids(self, shown: Shown, model: Model) -> bytes:
        if not self._bounds or self._tile.z < SOLIDS_FROM_ZOOM:
            return b""
        parts = list(self._scene_solids(model, self._bounds))
        for name, kind in (("facades", "facade"), ("points", "receiver")):
            table = self._thinned(shown.at_receivers(name, self._bounds), "level")
            parts.append(self._cubes(_points(table), table["height"].to_numpy(), kind=kind, **table))
        table = pd.concat([part for part in parts if len(part)] or parts[-1:])
        return self._layer("solids", table.pop("shape").to_numpy(), dict(table.items()))

    def _scene_solids(self, model: Model, bounds: Bounds) -> Iterator[pd.DataFrame]:
        site = self._site(model, bounds, Buildings, Barriers, Decks)
        barriers, buildings = walls_and_slabs(site.replace(terrain=None))[0], site.buildings
        assert barriers.depth_m is not None
        panels, rows = _panels(barriers.geometry, bounds)
        top_m = (_mean_z(panels) - self._ground_m(site, panels)).round(2)
        shapes = shapely.buffer(panels, self._thinnest_m, cap_style="flat")
        base_m = np.where(barriers.depth_m[rows] > 0, top_m - barriers.depth_m[rows], 0).clip(0).round(2)
        yield pd.DataFrame({"shape": shapes, "kind": "barrier", "id": barriers.ids[rows], "base": base_m, "top": top_m})
        shapes, rows, top_m = roof_steps(buildings, ROOF_STEPS)
        ground_m = self._ground_m(site, buildings.geometry[rows])
        sizes = {"base": (buildings.roof_m[rows] - ground_m).round(2), "top": (top_m - ground_m).round(2)}
        yield pd.DataFrame({"shape": shapes, "kind": "roof", "id": buildings.ids[rows], **sizes})
        for whole in model.inputs.layers:
            layer = self._near(whole, bounds)
            is_line = shapely.get_dimensions(layer.geometry) == 1
            panels, rows = _panels(layer.geometry[is_line], bounds)
            lines = dataclasses.replace(layer.take(np.flatnonzero(is_line)[rows]), geometry=panels)
            for part in (lines, layer.take(~is_line)):
                yield self._cubes(
                    part.geometry, self._heights_m(site, part), kind="source", id=part.ids, layer=part.name
                )

    def _site(self, model: Model, bounds: Bounds, *kinds: type[Features]) -> Site:
        """With what the tile draws of these kinds. A region's other blocks stay packed."""
        site = model.inputs.site
        layers = {name: each for name, each in site.held.items() if isinstance(each.without_rows(), kinds)}
        return Site(terrain=site.terrain).with_layers({name: self._near(each, bounds) for name, each in layers.items()})

    def _cubes(self, shapes: Geometries, height_m: Floats, **properties: Any) -> pd.DataFrame:
        """Solids whose middle lies at the height."""
        is_point = shapely.get_dimensions(shapes) == 0
        half_m = np.where(is_point, POINT_RADIUS_M, LINE_RADIUS_M)
        wide = shapely.buffer(shapes, np.maximum(half_m, self._thinnest_m), cap_style="square", quad_segs=1)
        half_m = np.clip(height_m, 0.05, half_m)
        sizes = {"base": np.maximum(height_m - half_m, 0).round(2), "top": (height_m + half_m).round(2)}
        columns = {name: np.asarray(value) if np.ndim(value) else value for name, value in properties.items()}
        return pd.DataFrame({"shape": wide, **columns, **sizes})

    def _layer(self, name: str, shapes: Geometries, properties: dict[str, Any]) -> bytes:
        if not len(shapes):
            return b""
        return mvt.encode_layer(name, self._view.projection().in_tile(shapes, self._tile, mvt.EXTENT), properties)

    def _near(self, layer: Layer[_Kind], bounds: Bounds) -> _Kind:
        features = layer.near(bounds, 0)
        return features.take(self._largest(features.geometry))

    def _largest(self, shapes: Geometries) -> Ints:
        """The rows that are worth drawing: no area smaller than a quarter of a pixel, and not too many."""
        dimensions = shapely.get_dimensions(shapes)
        rows = np.flatnonzero((dimensions < 2) | (shapely.area(shapes) > self._pixel_m**2 / 4))
        size_m = np.where(dimensions[rows] == 0, self._pixel_m, shapely.length(shapes[rows]))
        return np.sort(rows[np.argsort(-size_m, kind="stable")[:MOST_FEATURES]])

    def _thinned(self, table: pd.DataFrame, by: str, *, rising: bool = True) -> pd.DataFrame:
        """Sorted so that the worst is drawn last."""
        table = table.sort_values(by, ascending=rising, na_position="first", kind="stable")
        if len(table) > MOST_FEATURES:
            spots = table[["x", "y"]] // (self._tile.side_m / SPOTS)
            table = table[~spots.duplicated(keep="last").to_numpy()]
        return table

    def _ground_m(self, site: Site, shapes: Geometries) -> Floats:
        """Under the middle of each, where MapLibre stands a solid."""
        x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
        return shown_altitude_m(site, x, y, self._pixel_m) if len(shapes) else np.empty(0)

    def _heights_m(self, site: Site, layer: Sources) -> Floats:
        heights_m, in_3d = layer.height_m.copy(), shapely.has_z(layer.geometry)
        heights_m[in_3d] = _mean_z(layer.geometry[in_3d]) - self._ground_m(site, layer.geometry[in_3d])
        return heights_m


def _points(table: pd.DataFrame) -> Geometries:
    return shapely.points(table[["x", "y"]].to_numpy(float))


def _mean_z(shapes: Geometries) -> Floats:
    xyz, row = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    return np.bincount(row, xyz[:, 2], len(shapes)) / np.bincount(row, minlength=len(shapes))


def _panels(lines: Geometries, bounds: Bounds) -> tuple[Geometries, Ints]:
    """Short straight pieces whose middle is in the bounds, and the row of each one's line."""
    xyz, row = shapely.get_coordinates(lines, include_z=True, return_index=True)
    first = np.flatnonzero(np.diff(row) == 0)
    counts = np.ceil(np.hypot(*(xyz[first + 1, :2] - xyz[first, :2]).T) / PANEL_M).astype(np.int64)
    start, count = np.repeat(first, counts), np.repeat(counts, counts)
    number = np.arange(len(start)) - np.repeat(np.cumsum(counts) - counts, counts)
    along = (number[:, None] + [0, 1]) / count[:, None]
    ends = xyz[start, None] + along[..., None] * (xyz[start + 1] - xyz[start])[:, None]
    kept = np.flatnonzero(inside(bounds, *ends.mean(axis=1)[:, :2].T))[:MOST_FEATURES]
    panels, flat = shapely.linestrings(np.nan_to_num(ends[kept])), np.isnan(ends[kept, 0, 2])
    panels[flat] = shapely.force_2d(panels[flat])
    return panels, row[start[kept]]
