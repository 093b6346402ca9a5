"""A result's noise zones and parcels, as the viewer draws and tells of them."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex

from gridcalc.arrays import Bounds, Geometries
from gridcalc.maps.colours import Categories
from gridcalc.service.results.view import View, once
from gridcalc.store.formats.assessment import ZoningEntry
from gridcalc.store.parcels import PARCEL_SHAPES, ZONES


@once
def zonings(view: View) -> list[ZoningEntry]:
    return view.edition.result.assessment["noise_zones"]["zonings"] if ZONES in view.summary["files"] else []


def describe_zonings(view: View) -> list[dict[str, Any]]:
    described = []
    for zoning in zonings(view):
        categories = Categories(tuple(row["category"] for row in zoning["categories"]))
        colours = list(map(to_hex, categories.colours))
        described.append({"name": zoning["name"], "labels": categories.labels(), "colours": colours})
    return described


@once
def _zones(view: View, name: str) -> tuple[shapely.STRtree, np.ndarray]:
    table = view.shapes(ZONES, name)
    return shapely.STRtree(np.asarray(table.geometry, object)), table["rank"].to_numpy()


def zones_within(view: View, bounds: Bounds, pixel_m: float) -> tuple[Geometries, dict[str, np.ndarray]]:
    """Of every zoning, cut to the bounds and thinned to the pixel: one polygon may be as long as the network."""
    shapes, numbers, ranks = [], [], []
    for number, zoning in enumerate(zonings(view)):
        tree, rank = _zones(view, zoning["name"])
        rows = np.sort(tree.query(shapely.box(*bounds)))
        cut = shapely.simplify(shapely.clip_by_rect(tree.geometries[rows], *bounds), pixel_m / 4)
        kept = ~shapely.is_empty(cut)
        shapes += cut[kept].tolist()
        numbers += [number] * kept.sum()
        ranks += rank[rows[kept]].tolist()
    return np.array(shapes, object), {"zoning": np.array(numbers), "rank": np.array(ranks)}


@once
def parcel_shapes(view: View) -> tuple[shapely.STRtree, np.ndarray]:
    """With their ids."""
    if PARCEL_SHAPES not in view.summary["files"]:
        return shapely.STRtree([]), np.empty(0, object)
    table = view.shapes(PARCEL_SHAPES, zonings(view)[0]["name"])
    return shapely.STRtree(np.asarray(table.geometry, object)), table["id"].to_numpy(object)


@once
def parcel_rows(view: View) -> pd.DataFrame:
    """Those of parcels.csv, with the `label` of their category."""
    tables = []
    for zoning, described in zip(zonings(view), describe_zonings(view), strict=True):
        labels = dict(zip((row["category"] for row in zoning["categories"]), described["labels"], strict=True))
        table = view.layer(PARCEL_SHAPES.removesuffix(".gpkg"), zoning["name"])
        tables.append(table.assign(label=table["category"].map(labels)))
    return pd.concat(tables, ignore_index=True)
