"""Which of a result's layers the project shows, and in which colours."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from gridcalc.arrays import Bounds, Floats
from gridcalc.catalogue.emission import SourceKind
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.catalogue.shown import leading_indicator
from gridcalc.maps import colours
from gridcalc.maps.colours import Categories, Scale, as_hex, level_scale, usual_range
from gridcalc.maps.qgis.document import Group, Raster, Rule, Symbol, Vector, fill, line, marker, write_document
from gridcalc.maps.site_layers import SITE
from gridcalc.store.formats.run import Summary
from gridcalc.store.parcels import PARCEL_SHAPES, ZONES
from gridcalc.store.result import Result
from gridcalc.store.storage import Files

QGIS_PROJECT = "map.qgz"
BANDED_CELLS = 4_000_000  # a larger map opens on its GeoTIFF, whose overviews draw at once
MARGIN_M = 100.0  # round the receivers of a map without a grid
BELOW_DB = 1e-6  # QGIS's classes hold their upper limit, and ours their lower

_RECEIVERS = {"points": "Points", "facades": "Façade points"}
_VERDICTS = [
    Rule("Complies", "verdict = 'complies'", marker("#4aa38a")),
    Rule("No verdict", "verdict = 'no verdict'", marker("#55595f", "square")),
    Rule("Exceeds", "verdict = 'exceeds'", marker("#c4281c", "equilateral_triangle", 3.6)),
]
_GROUND = [
    Rule("Hard", "g < 0.3", fill("#c9c9c4")),
    Rule("Mixed", "g >= 0.3 AND g < 0.7", fill("#d9dcb0")),
    Rule("Soft", "g >= 0.7", fill("#b7d9a0")),
]
_SITE = [
    Vector("Point sources", SITE, "source_points", marker(colours.INK, "diamond", 3)),
    Vector("Barriers", SITE, "barriers", line(colours.BARRIER, 0.8)),
    Vector("Line sources", SITE, "source_lines", line(colours.INK, 0.35)),
    Vector("Area sources", SITE, "source_areas", fill(colours.INK, "b_diagonal", edge_mm=0.25)),
    Vector("Decks", SITE, "decks", fill(colours.DECK, "f_diagonal", edge_mm=0.2)),
    Vector("Buildings", SITE, "buildings", fill(colours.BUILDING, edge=colours.WALL)),
    Vector("Woods", SITE, "foliage", fill(colours.FOLIAGE, "dense7", edge_mm=0.2)),
    Vector("Ground", SITE, "ground", _GROUND, is_shown=False),
]


def write_qgis_project(files: Files, summary: Summary, site: Collection[str], remark: str, path: Path) -> None:
    """`site` are the layers of map_site.gpkg."""
    result, settings, indicators = Result(files, summary), summary["settings"], summary["indicators"]
    names, first = [*summary["files"], *summary["undrawn"]], leading_indicator(settings, indicators)
    levels_db, bounds = _of_grid(result) if settings["grid"] else _of_receivers(result)
    scales = {name: level_scale(name, usual_range(levels_db[name]), settings["output"]) for name in indicators}
    is_judged = "compliance.gpkg" in names
    verdicts = [
        Vector(title, f"{stem}.gpkg", "receivers", _VERDICTS, is_shown=stem == "compliance")
        for stem, title in (("compliance", "Verdicts"), ("governing", "Verdicts over all cases"))
        if f"{stem}.gpkg" in names
    ]
    receivers = [
        Vector(
            f"{title}, {indicator_name(first)}",
            f"{kind}.gpkg",
            kind,
            _by_level(f'"{first}"', scales[first], marker),
            is_shown=not is_judged and (kind == "points" or not settings["grid"]),
        )
        for kind, title in _RECEIVERS.items()
        if f"{kind}.gpkg" in names
    ]
    members: list[Group | Vector] = [*verdicts, *receivers, Group("Site", [own for own in _SITE if own.layer in site])]
    members += _zonings(summary, names)
    if settings["grid"]:
        in_order = sorted(indicators, key=lambda name: name != first)
        members += [_levels(summary, names, name, scales[name], name == first) for name in in_order]
    title = ", ".join(filter(None, [summary["name"], remark]))
    write_document(path, Group(title, members), summary["crs"], bounds)


def _of_grid(result: Result) -> tuple[Mapping[str, Floats], Bounds]:
    """Enough of each indicator's levels to choose a scale, and the map's bounds."""
    from gridcalc.maps.grid import StoredGrid  # it loads zarr, which points do not need

    grid = StoredGrid(result.files)
    *_, coarsest = grid.by_stride.values()
    return {name: coarsest.read(name, coarsest.whole) for name in grid.indicators}, grid.bounds(grid.whole)


def _of_receivers(result: Result) -> tuple[Mapping[str, Floats], Bounds]:
    indicators = result.summary["indicators"]
    table = pd.concat(
        result.layer(kind, columns=["x", "y", *indicators], read_geometry=False) for kind in _RECEIVERS
    ).astype(float)
    west, south = table[["x", "y"]].min().fillna(0) - MARGIN_M
    east, north = table[["x", "y"]].max().fillna(0) + MARGIN_M
    return {name: table[name].to_numpy() for name in indicators}, (west, south, east, north)


def _by_level(value: str, scale: Scale, symbol: Callable[[str], Symbol]) -> list[Rule]:
    edges = [f"{edge:g}" for edge in scale.edges_db]
    between = [f"{value} >= {low} AND {value} < {high}" for low, high in pairwise(edges)]
    conditions = [f"{value} < {edges[0]}", *between, f"{value} >= {edges[-1]}"]
    return list(map(Rule, scale.labels(), conditions, map(symbol, as_hex(scale.colours))))


def _levels(summary: Summary, names: list[str], indicator: str, scale: Scale, is_shown: bool) -> Group:
    grid, label = summary["settings"]["grid"], indicator_name(indicator)
    west, south, east, north = grid["bounds"]
    is_banded = (east - west) * (north - south) / grid["spacing"] ** 2 <= BANDED_CELLS
    highest_db = np.append(scale.edges_db - BELOW_DB, np.inf).tolist()
    classes = list(zip(highest_db, as_hex(scale.colours), scale.labels(), strict=True))
    kinds = [kind for kind in get_args(SourceKind) if f"{indicator}_{kind}.tif" in names]
    bands = _by_level('coalesce("low", -999)', scale, fill)  # the lowest of `output.classes` has none
    members: list[Vector | Raster] = [
        Vector(f"{label} lines", "contours.gpkg", f"{indicator}_lines", line(colours.WALL, 0.1), is_banded, "level"),
        *(Raster(f"{label} of {kind}", f"{indicator}_{kind}.tif", classes, is_shown=False) for kind in kinds),
        Vector(f"{label} bands", "contours.gpkg", indicator, bands, is_banded),
        Raster(f"{label} cells", f"{indicator}.tif", classes, not is_banded),
    ]
    return Group(f"{label} in dB", members, is_shown)


def _zonings(summary: Summary, names: list[str]) -> Iterator[Group]:
    for zoning in summary["settings"]["noise_zones"] if ZONES in names else ():
        name, categories = zoning["name"], Categories(tuple(zoning["categories"]))
        classes = list(zip(categories.names, categories.labels(), as_hex(categories.colours), strict=True))
        zones = [Rule(label, _is_category(own), fill(colour)) for own, label, colour in classes]
        parcels = [Rule(label, _is_category(own), fill(colour, edge=colours.PARCEL)) for own, label, colour in classes]
        lots = [
            Vector("Parcels", PARCEL_SHAPES, name, fill(colours.PARCEL, "no")),
            Vector("Parcels by category", PARCEL_SHAPES, name, parcels, is_shown=False),
        ]
        members = [*lots * (PARCEL_SHAPES in names), Vector("Zones", ZONES, name, zones)]
        yield Group(f"Noise zones: {name}", members, is_shown=False)


def _is_category(name: str) -> str:
    return "category = '{}'".format(name.replace("\\", "\\\\").replace("'", "''"))
