"""A result as the viewer reads it. Each part is opened when it is first needed."""

import hashlib
import json
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyogrio

from gridcalc.arrays import Bounds
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.catalogue.propagation import MAX_ORDER
from gridcalc.catalogue.shown import leading_indicator
from gridcalc.engine.compute import engine_version
from gridcalc.maps.colours import Scale, level_scale, usual_range
from gridcalc.maps.grid import StoredGrid, Window
from gridcalc.model import Model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.service.catalog import Catalog, Edition
from gridcalc.service.results.projection import Projection, widened

MARGIN_M = 100.0  # round the receivers of a map without a grid
OTHER_ENGINE = (
    "Another release of gridcalc computed this map. Explanations and previews use its inputs, but this release's "
    "engine, so their levels may differ from the map's."
)
_T = TypeVar("_T")


def once(method: Callable[..., _T]) -> Callable[..., _T]:
    """A map opens with a dozen requests at a time, and all but one of them should wait."""

    @wraps(method)
    def kept(view: "View", *arguments: Any) -> _T:
        key = (method.__name__, *arguments)
        with view.locks.setdefault(key, threading.Lock()):
            if key not in view.opened:
                view.opened[key] = method(view, *arguments)
            return view.opened[key]

    return kept


class View:
    def __init__(self, catalog: Catalog, edition: Edition) -> None:
        self._catalog, self.edition, self.summary = catalog, edition, edition.result.summary
        self.files = edition.result.files
        self.locks: dict[tuple, threading.Lock] = {}
        self.opened: dict[tuple, Any] = {}
        self.revision = hashlib.sha256(json.dumps([str(self.files), self.summary]).encode()).hexdigest()[:16]
        settings = self.summary["settings"]
        grid = settings["grid"]
        self.grid: dict[str, Any] | None = grid and grid | {"height": float(np.ravel(grid["height"])[0])}
        self.layers: list[str] = [layer["name"] for layer in self.summary["layers"]]
        self.orders_stored: bool = settings["output"]["by_order"]
        self.highest_order: int = max(layer["reflection_order"] for layer in self.summary["layers"])
        if settings["calculation"]["reflection_order"] == "auto" and self.highest_order == MAX_ORDER:
            self.highest_order = max(map(int, self.summary["orders_reached"]), default=0)  # the others add nothing

    @once
    def bounds(self) -> Bounds:
        """What the map opens on."""
        return tuple(self.grid["bounds"]) if self.grid else self.extent()

    @once
    def extent(self) -> Bounds:
        """Of all receivers."""
        boxes = [self.grid["bounds"]] if self.grid else []
        for places in (self.table(kind)[["x", "y"]] for kind in ("points", "facades") if self.has(kind)):
            boxes += [widened((*places.min(), *places.max()), 1 if self.grid else MARGIN_M)] * bool(len(places))
        return (*np.min(boxes, axis=0)[:2].tolist(), *np.max(boxes, axis=0)[2:].tolist())

    @once
    def projection(self) -> Projection:
        return Projection(self.summary["crs"], self.bounds())

    @once
    def model(self) -> Model:
        return read_snapshot(self.edition.result)

    def has(self, name: str) -> bool:
        return f"{name}.gpkg" in self.summary["files"]

    def lower_order(self, order: int | None) -> int | None:
        """None if that is all orders."""
        return order if order is not None and order < self.highest_order else None

    def has_shares(self, indicator: str) -> bool:
        if self.grid:
            return f"{indicator}_by_layer" in self.stored_grid().arrays
        return any(f"{indicator}_{self.layers[0]}" in self.table(kind) for kind in ("points", "facades"))

    @once
    def table(self, name: str) -> pd.DataFrame:
        """Points, façades or compliance. A façade point's `id` is its building's."""
        if not self.has(name):
            return pd.DataFrame({"id": np.empty(0, object), "x": [], "y": [], "height": []})
        return self.layer(name, "receivers" if name == "compliance" else name).rename(columns={"building": "id"})

    @once
    def worst_checks(self) -> pd.DataFrame:
        """Of each building and point, its worst row in each check."""
        return self.layer("compliance", "worst")

    def layer(self, name: str, layer: str, bounds: Bounds | None = None) -> pd.DataFrame:
        """Of a GeoPackage of points, in its order."""
        path = self._catalog.local_path(self.edition, f"{name}.gpkg")
        table = pyogrio.read_dataframe(path, layer=layer, bbox=bounds, read_geometry=bool(bounds), fid_as_index=True)
        return pd.DataFrame(table).drop(columns="geometry", errors="ignore").sort_index().reset_index(drop=True)

    def shapes(self, file: str, layer: str) -> pd.DataFrame:
        return pyogrio.read_dataframe(self._catalog.local_path(self.edition, file), layer=layer)

    @once
    def stored_grid(self) -> StoredGrid:
        return StoredGrid(self.files)

    def cells(self, name: str, rows: range, columns: range, stride: int = 1) -> np.ndarray:
        """Of an array of the grid, or of its overview. Orders, layers or hours come first."""
        window = Window(rows.start, columns.start, len(rows), len(columns))
        return self.stored_grid().by_stride[stride].read(name, window)

    @once
    def level_range(self, indicator: str) -> tuple[float, float]:
        if self.grid:
            *_, coarsest = self.stored_grid().by_stride.values()
            levels = coarsest.read(indicator, coarsest.whole)
        else:
            levels = np.concatenate([self.table(name).get(indicator, []) for name in ("points", "facades")])
        return usual_range(levels)

    @property
    def usual_indicator(self) -> str:
        """The one that map.png shows."""
        return leading_indicator(self.summary["settings"], self.summary["indicators"])


def colour_scale(base: View, view: View, indicator: str) -> Scale:
    """One for all cases and all but the maxima, so that a change of colour is a change of level."""
    settings = base.summary["settings"]
    if indicator not in MAXIMA:
        indicator = usual_indicator(base.summary["indicators"], [each["emission"] for each in settings["sources"]])
    range_db = (base if indicator in base.summary["indicators"] else view).level_range(indicator)
    return level_scale(indicator, range_db, settings["output"])


def notices(view: View) -> list[str]:
    return [OTHER_ENGINE] * (view.summary["engine_version"] != engine_version())
