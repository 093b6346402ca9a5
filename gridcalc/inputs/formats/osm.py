"""OpenStreetMap extracts: the features that serve each layer, and stated defaults for what the tags leave out."""

import json
import math
import re

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.formats.vectors import from_wkb, gdal_messages
from gridcalc.inputs.frame import Frame

OSM = (".osm", ".pbf")
STOREY_M = 3.0
BUILDING_M = 8.0
BARRIER_M = {"noise_barrier": 3.0, "city_wall": 5.0, "wall": 2.0}
# Round figures for a first map, not counts: vehicles a day on one way, per cent of them heavy, and km/h.
ROADS = {
    "motorway": (20_000, 15, 110),
    "trunk": (12_000, 12, 90),
    "primary": (8000, 8, 50),
    "secondary": (4000, 6, 50),
    "tertiary": (2000, 4, 50),
    "unclassified": (800, 3, 50),
    "residential": (400, 2, 30),
    "living_street": (100, 1, 20),
    "service": (50, 2, 20),
}
ROADS |= {f"{name}_link": (flow // 4, heavy, 50) for name, (flow, heavy, _) in list(ROADS.items())[:5]}
RAILWAY_KMH = {"rail": 100, "light_rail": 70, "subway": 60, "narrow_gauge": 50, "tram": 40}
SOFT = {
    "landuse": "allotments cemetery farmland flowerbed forest grass greenfield meadow orchard recreation_ground "
    "village_green vineyard",
    "leisure": "garden golf_course park",
    "natural": "fell grassland heath scrub wetland wood",
}
HARD = {"amenity": "parking", "landuse": "commercial industrial retail", "natural": "bare_rock"}
WATER = {"landuse": "basin reservoir", "leisure": "swimming_pool", "natural": "water bay", "waterway": "riverbank dock"}
_KEPT_TAGS = (
    "name building building:levels height highway railway barrier wall maxspeed lanes oneway surface service usage "
    "tunnel bridge location landuse leisure natural amenity waterway"
)


def read_osm(file: DataFile, layer: str | None, frame: Frame) -> Frame:
    theme = str(frame.role)
    if frame.role == "sources":
        by_rail = getattr(frame.spec, "emission", "") in ("kilde", "cnossos-rail", "nord2000", "nmt96", "track")
        theme = layer.lower() if layer else "railways" if by_rail else "roads"
    if theme not in THEMES or (frame.role == "sources" and theme not in ("roads", "railways")):
        raise InputError(
            f"{file.name}: OpenStreetMap gives no {theme}. It serves [buildings], [barriers], [ground], "
            'and [[sources]] with layer = "roads" or "railways".'
        )
    select, gdal_layer, condition = THEMES[theme]
    with gdal_messages(file, frame):
        meta, _, wkb, columns = pyogrio.raw.read(file.gdal_path, layer=gdal_layer, where=condition, TAGS_FORMAT="JSON")
    limits.check(file.name, len(wkb), limits.FEATURES, "features")
    raw = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), dtype=object)
    others: list[dict[str, str]] = [json.loads(tags, strict=False) if tags else {} for tags in raw["other_tags"]]
    tags = {tag: raw[tag] if tag in raw else [row.get(tag) for row in others] for tag in _KEPT_TAGS.split()}
    ids = raw["osm_id"].fillna(raw["osm_way_id"]) if "osm_way_id" in raw else raw["osm_id"]
    table = pd.DataFrame({"id": ids, **tags}, dtype=object)
    return select(frame.replace(table=table, geometry=from_wkb(wkb), labels=ids.to_numpy(), crs=CRS.from_epsg(4326)))


def length_m(tag: object) -> float:
    """12.5, 12,5, 12.5 m, 40 ft and 7'4" are lengths. Anything else is not."""
    text = str(tag).strip().lower()
    if match := re.fullmatch(r"(\d+(?:\.\d+|,\d\d?)?)\s*(?:m|meters?|metres?|(ft|feet))?", text):
        metres = float(match[1].replace(",", ".")) * (0.3048 if match[2] else 1)
    elif match := re.fullmatch(r"(\d+)'\s*(?:(\d+)\")?", text):
        metres = 0.3048 * int(match[1]) + 0.0254 * int(match[2] or 0)
    else:
        return math.nan
    return metres if 0 < metres <= 1000 else math.nan


def _speed_kmh(tag: object) -> float:
    match = re.fullmatch(r"([1-9]\d{0,2}(?:\.\d+)?)\s*(?:km/h|(mph))?", str(tag).strip().lower())
    return float(match[1]) * (1.609344 if match[2] else 1) if match else math.nan


def _assume(frame: Frame, column: str, defaults: pd.Series | float, what: str, *, is_guess: bool = True) -> None:
    """Fills empty cells. The layer's own `values` come before a guess. It is reported when the column is used."""
    values = frame.table[column].astype(float) if column in frame.table else pd.Series(np.nan, frame.table.index)
    if is_guess and column in frame.spec.values:
        frame.table[column] = values
        return
    frame.table[column] = values.fillna(defaults)
    filled = (values.isna() & frame.table[column].notna()).to_numpy()
    frame.assumed.setdefault(column, []).append((frame.labels[filled], what))


def _heights(frame: Frame) -> None:
    tagged = frame.table["height"].notna().to_numpy()
    frame.table["height"] = frame.table["height"].map(length_m).astype(float)
    frame.warn(tagged & frame.table["height"].isna().to_numpy(), "have a height tag that is no length, and is not used")


def _buildings(frame: Frame) -> Frame:
    frame = frame.take((frame.table["building"] != "no").to_numpy())
    unwalled = frame.table["building"].isin(["roof", "carport"]) | (frame.table["location"] == "underground")
    frame.warn(unwalled.to_numpy(), "are open roofs or lie underground, and are left out")
    frame = frame.take(~unwalled.to_numpy())
    _heights(frame)
    storeys = pd.to_numeric(frame.table["building:levels"], errors="coerce")
    from_storeys = STOREY_M * storeys.where((storeys > 0) & (storeys < 300))
    _assume(
        frame, "height", from_storeys, f"take their height from their storeys, at {STOREY_M:g} m each", is_guess=False
    )
    _assume(frame, "height", BUILDING_M, f"have neither height nor storeys, and take {BUILDING_M:g} m")
    return frame


def _barriers(frame: Frame) -> Frame:
    kind = frame.table["barrier"].where(frame.table["wall"] != "noise_barrier", "noise_barrier")
    walls = kind.isin(list(BARRIER_M)).to_numpy()
    frame, kind = frame.take(walls), kind[walls].reset_index(drop=True)
    _heights(frame)
    _assume(frame, "height", kind.map(BARRIER_M).astype(float), "take the height of their class, 2 to 5 m")
    return frame


def _ways(frame: Frame, tag: str, speeds_kmh: dict[str, int]) -> Frame:
    frame = frame.take(frame.table[tag].isin(list(speeds_kmh)).to_numpy())
    table = frame.table
    table["tunnel"] = (table["tunnel"].fillna("no") != "no") | (table["location"] == "underground")
    table["bridge"] = table["bridge"].fillna("no") != "no"
    table["speed"] = table["maxspeed"].map(_speed_kmh).astype(float)
    table["one_way"] = table["oneway"] == "yes"
    table["osm_surface"] = table.pop("surface")  # "asphalt" is no method's surface
    del table["height"]  # of a way, this is not the source's
    _assume(
        frame, "speed", table[tag].map(speeds_kmh).astype(float), "have no maxspeed, and take the speed of their class"
    )
    return frame


def _roads(frame: Frame) -> Frame:
    frame = _ways(frame, "highway", {name: speed for name, (_, _, speed) in ROADS.items()})
    for index, column in enumerate(("daily_flow", "heavy_percent")):
        by_class = frame.table["highway"].map({name: row[index] for name, row in ROADS.items()}).astype(float)
        _assume(frame, column, by_class, f"take the {column} of their class, which is a guess and not a count")
    if frame.spec.z in (None, "ignore") and getattr(frame.spec, "emission", "") != "cortn":
        _assume(frame, "height", 0.05, "take the height of tyre noise, 0.05 m")
    return frame


def _railways(frame: Frame) -> Frame:
    return _ways(frame, "railway", RAILWAY_KMH)


def _ground(frame: Frame) -> Frame:
    """The later zone holds, so small zones follow large ones, and water comes last."""
    soft, hard, water = (
        np.any([frame.table[tag].isin(values.split()) for tag, values in cover.items()], axis=0)
        for cover in (SOFT, HARD, WATER)
    )
    frame.table["g"] = (soft & ~hard & ~water).astype(float)
    frame.assumed["g"] = [(frame.labels, "take G from their tags: 1 for plants, 0 for water and paving")]
    order = np.lexsort((frame.table["g"] == 0, -shapely.area(frame.geometry), water))
    return frame.take(order[(soft | hard | water)[order]])


THEMES = {
    "buildings": (_buildings, "multipolygons", "building IS NOT NULL"),
    "barriers": (_barriers, "lines", "barrier IS NOT NULL OR other_tags LIKE '%noise_barrier%'"),
    "ground": (_ground, "multipolygons", "building IS NULL"),
    "roads": (_roads, "lines", "highway IS NOT NULL"),
    "railways": (_railways, "lines", "railway IS NOT NULL"),
}
