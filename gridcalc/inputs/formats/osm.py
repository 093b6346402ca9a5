"""OpenStreetMap extracts: the features that serve each layer, and stated defaults for what the tags leave out."""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridcalc.arrays import Bools, Floats
from gridcalc.catalogue.emission import EMISSION, EmissionEntry
from gridcalc.errors import InputError
from gridcalc.inputs.formats import osm_shapes
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.formats.osm_tags import length_m, speed_kmh, zone_speed_kmh
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.project.layers import File

STOREY_M = 3.0
BUILDING_M = 8.0
OPEN_ROOF_M, OPEN_ROOF_THICKNESS_M = 4.0, 0.3
WOOD_M = 15.0
LANE_M, EDGE_M = 3.5, 1.0  # a bridge is as wide as its lanes and two edges
TYRES_M = 0.05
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
_ZONE_TAGS = ["maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic"]
_SIDE_TAGS = ["maxspeed:forward", "maxspeed:backward", "maxspeed:lanes"]
_OTHER_TAGS = [*_ZONE_TAGS[1:], *_SIDE_TAGS, "area", "building:part", "fence_type", "junction", "parking"]
_OTHER_TAGS += ["public_transport", "power", "man_made", "width", *osm_shapes.TAGS]
NO_BUILDINGS = "no demolished destroyed razed proposed planned"
HOMES = "apartments bungalow detached dormitory farm house residential semidetached_house terrace"
NO_HOMES = (
    "barn cathedral chapel church commercial cowshed farm_auxiliary garage garages greenhouse hangar hut industrial "
    "kiosk mosque office parking retail service shed silo sports_hall stable storage_tank supermarket synagogue temple "
    "toilets train_station transformer_tower transportation warehouse allotment_house boathouse bridge bunker civic "
    "construction container digester factory fire_station government grandstand guardhouse manufacture outbuilding "
    "pavilion public ruins shelter shop signal_box slurry_tank stadium station sty substation tower water_tower "
    "carport roof"
)
NO_HOME_USES = {  # of a building whose own tag only says yes
    "railway": "station halt signal_box engine_shed roundhouse",
    "public_transport": "station",
    "amenity": "bus_station car_wash fire_station fuel parking place_of_worship shelter toilets townhall",
    "power": "substation generator plant",
    "man_made": "silo storage_tank water_tower works pumping_station",
}
SLIVER_DEGREES = 2e-6  # about 20 cm: what parts leave of their outline is thinner where they were meant to fill it
WHOLE = "has_all_nodes"


def _emission(spec: File) -> EmissionEntry:
    return EMISSION[getattr(spec, "emission", "power")]


def theme_of(spec: File, role: str, layer: str | None) -> str:
    if role != "sources":
        return role
    by_rail = _emission(spec).kind == "rail"
    return layer.lower() if layer else "railways" if by_rail else "roads"


def read_osm(file: DataFile, layer: str | None, frame: Frame) -> Frame:
    theme = theme_of(frame.spec, frame.role, layer)
    if theme not in THEMES or (frame.role == "sources" and theme not in ("roads", "railways")):
        raise InputError(
            f"{file.name}: OpenStreetMap gives no {theme}. It serves [buildings], [barriers], [ground], [foliage], "
            'and [[sources]] with layer = "roads" or "railways".'
        )
    from gridcalc.inputs.formats.osm_file import read_objects  # slow to import, and seldom needed

    select, keys = THEMES[theme]
    found = read_objects(file, keys.split(), with_relations=frame.role != "sources")
    table = pd.DataFrame(found.tags, columns=[*_KEPT_TAGS.split(), *_OTHER_TAGS], dtype=object)
    ids = np.array([*map(str, found.ids)], object)
    table.insert(0, "id", ids)
    table[WHOLE], table["is_cut"], table["is_relation"] = ~found.is_damaged, found.is_cut, found.is_relation
    frame = select(frame.replace(table=table, geometry=found.lines, labels=ids, crs=CRS.from_epsg(4326)))
    is_cut = frame.table["is_cut"].to_numpy(bool)
    frame.warn(is_cut, "are cut by the edge of the extract", "Lines end there, and open outlines are left out.")
    frame = frame.take(~(is_cut & (shapely.get_num_coordinates(frame.geometry) == 0)))
    return frame.replace(table=frame.table.drop(columns=[*_OTHER_TAGS, "is_cut", "is_relation"]))


def only_whole(frame: Frame) -> Frame:
    """After `where`, by which the others can be left out."""
    remedy = frame.advise("Export the extract with complete ways, or leave these out", f'where = "{WHOLE} = 1"')
    frame.refuse(~frame.table[WHOLE].to_numpy(bool), "have nodes that are missing from the file", remedy)
    return frame


def _is(frame: Frame, tag: str, values: str) -> Bools:
    return frame.table[tag].isin(values.split()).to_numpy()


def _has(frame: Frame, tag: str) -> Bools:
    return (frame.table[tag].fillna("no") != "no").to_numpy()


def _areas(frame: Frame) -> Frame:
    """Closed ways and multipolygons. A ring inside another is a hole."""
    lines, is_relation = frame.geometry, frame.table["is_relation"].to_numpy(bool)
    is_whole = (frame.table[WHOLE] & ~frame.table["is_cut"]).to_numpy(bool)
    rings = is_whole & ~is_relation & shapely.is_closed(lines) & (shapely.get_num_coordinates(lines) > 3)
    areas = np.full(len(frame), shapely.Polygon())
    if rings.any():
        xy, ring = shapely.get_coordinates(lines[rings], return_index=True)
        areas[rings] = shapely.polygons(shapely.linearrings(xy, indices=ring))
    built = is_relation & ~shapely.is_missing(lines)
    areas[built] = shapely.build_area(shapely.node(lines[built]))
    return frame.replace(geometry=areas).take(rings | is_relation | ~is_whole)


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
    is_part = _has(frame, "building:part") & ~_is(frame, "location", "underground")
    frame = _areas(frame.take(is_part | (_has(frame, "building") & ~_is(frame, "building", NO_BUILDINGS))))
    _heights(frame)
    storeys = pd.to_numeric(frame.table["building:levels"].replace(",", ".", regex=True), errors="coerce")
    frame = _with_parts(frame.replace(table=frame.table.assign(storeys=storeys)))
    storeys, height_m = frame.table.pop("storeys"), frame.table["height"]
    buried = _is(frame, "location", "underground") | (_is(frame, "parking", "underground") & ~(storeys > 0))
    is_open = _is(frame, "building", "roof carport") | _is(frame, "building:part", "roof")
    buried = (buried | ((storeys == 0) & height_m.isna() & ~is_open)).to_numpy()
    frame.warn(buried, "lie underground, and are left out")
    from_storeys = STOREY_M * storeys.where((storeys > 0) & (storeys < 300))[~buried].reset_index(drop=True)
    frame, is_open = frame.take(~buried), is_open[~buried]
    has_top = (frame.table["height"].notna() | from_storeys.isna()).to_numpy()
    lowest_m = osm_shapes.lowest_m(frame.table, STOREY_M)
    _assume(
        frame, "height", from_storeys, f"take their height from their storeys, at {STOREY_M:g} m each", is_guess=False
    )
    open_m = pd.Series(np.where(lowest_m > 0, lowest_m + OPEN_ROOF_THICKNESS_M, OPEN_ROOF_M)).where(is_open)
    what = f"are open roofs with no height, and lie on their min_height or at {OPEN_ROOF_M:g} m"
    _assume(frame, "height", open_m, what, is_guess=False)
    raised_m = pd.Series(lowest_m + STOREY_M).where(lowest_m > 0)
    _assume(frame, "height", raised_m, "have only a min_height, and take one storey above it", is_guess=False)
    _assume(frame, "height", BUILDING_M, f"have neither height nor storeys, and take {BUILDING_M:g} m")
    frame = _with_shapes(frame, lowest_m, has_top, is_open)
    table = frame.table
    for field, uses in (("school", "school kindergarten college university"), ("hospital", "hospital")):
        table[field] = _is(frame, "building", uses) | _is(frame, "amenity", uses)
    no_home = _is(frame, "building", NO_HOMES) | table["school"] | table["hospital"]
    no_home |= np.any([_is(frame, tag, uses) for tag, uses in NO_HOME_USES.items()], axis=0)
    table["residential"] = np.where(_is(frame, "building", HOMES), 1, np.where(no_home, 0, np.nan))
    _assume(frame, "residential", 1, "are taken as residential, as their tags do not say")
    return frame


def _with_shapes(frame: Frame, lowest_m: Floats, has_top: Bools, is_open: Bools) -> Frame:
    """Air beneath, and pitched roofs. A height includes the roof, unless it is from storeys."""
    table, top_m = frame.table, frame.table["height"].to_numpy(float)
    is_unsound = lowest_m >= top_m
    frame.warn(is_unsound & ~is_open, "have a min_height that is not below their top, and is not used")
    lowest_m = np.where(is_unsound, 0, lowest_m)
    lowest_m = np.where(is_open & (lowest_m == 0), (top_m - OPEN_ROOF_THICKNESS_M).clip(0), lowest_m)
    rests = osm_shapes.rest_on_others(frame.geometry, lowest_m, top_m)
    table["clearance"] = np.where(rests | (lowest_m == 0), np.nan, lowest_m)

    roofs = osm_shapes.roofs(table, frame.geometry, STOREY_M)
    rise_m = np.where(has_top & roofs.is_guess, np.minimum(roofs.rise_m, (top_m - lowest_m) / 2), roofs.rise_m)
    eaves_m = np.where(has_top, np.maximum(top_m - rise_m, lowest_m + OPEN_ROOF_THICKNESS_M), top_m)
    ridge_m = np.where(has_top, top_m, top_m + rise_m)
    # Where the project gives the height, it is the only one that is known to be meant.
    is_pitched = (ridge_m > eaves_m) & table["clearance"].isna().to_numpy() & ("height" not in frame.spec.columns)
    table["height"] = np.where(is_pitched, eaves_m, top_m)
    table["ridge_height"] = np.where(is_pitched, ridge_m, np.nan)
    table["ridge_azimuth"] = np.where(is_pitched, roofs.azimuth, np.nan)
    frame.assumed["ridge_height"] = [
        (frame.labels[is_pitched & roofs.is_guess], f"have no roof:height, and take a pitch of {osm_shapes.PITCH}°"),
        (frame.labels[is_pitched & ~_is(frame, "roof:shape", "gabled")], "have a roof that is taken as gabled"),
    ]
    return frame.take(~(is_open & rests & ~is_pitched & (top_m - lowest_m <= 2 * OPEN_ROOF_THICKNESS_M)))


def _with_parts(frame: Frame) -> Frame:
    """Parts stand in for their outline, whose height is only the highest one's. They keep its id and its use."""
    is_part = _has(frame, "building:part") & ~_has(frame, "building")
    if not is_part.any():
        return frame
    parts, outlines = np.flatnonzero(is_part), np.flatnonzero(~is_part)
    shapes = shapely.make_valid(frame.geometry, method="structure", keep_collapsed=False)
    part, outline = shapely.STRtree(shapes[outlines]).query(shapely.point_on_surface(shapes[parts]), "within")
    part, first = np.unique(parts[part], return_index=True)
    outline = outlines[outline[first]]
    geometry, labels, table = frame.geometry.copy(), frame.labels.copy(), frame.table.copy()
    kept = np.ones(len(frame), bool)
    is_a_part_too = _has(frame, "building:part")
    is_roof = _is(frame, "building:part", "roof")  # it lies on its outline, or juts out from it
    for pairs in members(outline):
        if is_a_part_too[row := outline[pairs[0]]] or not len(pairs := pairs[~is_roof[part[pairs]]]):
            continue
        rest = shapely.get_parts(shapely.difference(shapes[row], shapely.union_all(shapes[part[pairs]])))
        rest = rest[2 * shapely.area(rest) > SLIVER_DEGREES * shapely.length(rest)]
        geometry[row], kept[row] = shapely.MultiPolygon(list(rest)), len(rest) > 0
    labels[part] = labels[outline]
    for column in ("id", "name", "building", *NO_HOME_USES):
        table.loc[part, column] = table[column].to_numpy()[outline]
    bare = table.loc[part, ["height", "storeys"]].isna().all(axis=1).to_numpy()
    kept[part[bare & is_roof[part]]] = False
    table.loc[part[bare], ["height", "storeys"]] = table.loc[outline[bare], ["height", "storeys"]].to_numpy()
    return frame.replace(geometry=geometry, labels=labels, table=table).take(kept)


def _barriers(frame: Frame) -> Frame:
    """A way that is also the edge of a yard is still a wall. One that is also a building is that building's."""
    against_noise = _is(frame, "wall", "noise_barrier") | _is(frame, "fence_type", "noise_barrier")
    kind = frame.table["barrier"].where(~against_noise, "noise_barrier")
    walls = kind.isin(list(BARRIER_M)).to_numpy() & ~_has(frame, "building")
    frame, kind = _with_structures(frame.take(walls)), kind[walls].reset_index(drop=True)
    _heights(frame)
    _assume(frame, "height", kind.map(BARRIER_M).astype(float), "take the height of their class, 2 to 5 m")
    return frame


def _with_structures(frame: Frame) -> Frame:
    tunnel = _has(frame, "tunnel") | _is(frame, "location", "underground")
    return frame.replace(table=frame.table.assign(tunnel=tunnel, bridge=_has(frame, "bridge")))


def _ways(frame: Frame, tag: str, speeds_kmh: dict[str, int]) -> Frame:
    """The edge of a square or a yard is no way to drive."""
    frame = _with_structures(frame.take(_is(frame, tag, " ".join(speeds_kmh)) & ~_is(frame, "area", "yes")))
    backwards = _is(frame, "oneway", "-1 reverse")
    frame = frame.replace(geometry=np.where(backwards, shapely.reverse(frame.geometry), frame.geometry))
    table = frame.table
    implied = _is(frame, "highway", "motorway motorway_link") | _is(frame, "junction", "roundabout circular")
    table["one_way"] = backwards | _is(frame, "oneway", "yes true 1") | (implied & table["oneway"].isna())
    by_side = table[_SIDE_TAGS].map(speed_kmh).astype(float).max(axis=1)
    table["speed"] = table["maxspeed"].map(speed_kmh).astype(float).fillna(by_side)
    table["osm_surface"] = table.pop("surface")  # "asphalt" is no method's surface
    _deck_widths(frame, tag)
    del table["height"]  # of a way, this is not the source's
    if tag == "highway":
        by_zone = table[_ZONE_TAGS].map(zone_speed_kmh).astype(float).bfill(axis=1)["maxspeed"]
        _assume(frame, "speed", by_zone, "take the speed limit of their zone, such as DE:rural", is_guess=False)
    by_class = table[tag].map(speeds_kmh).astype(float)
    _assume(frame, "speed", by_class, "have no maxspeed that gives a speed, and take the speed of their class")
    return frame


def _deck_widths(frame: Frame, tag: str) -> None:
    table, on_bridge = frame.table, frame.table["bridge"]
    table["deck_width"] = table["width"].map(length_m).astype(float).where(lambda width: on_bridge & (width <= 200))
    lanes = pd.to_numeric(table["lanes"], errors="coerce").where(lambda lanes: lanes.between(1, 20))
    lanes = lanes.fillna(2 if tag == "highway" else 1)
    if "deck_width" not in frame.spec.values:
        what = f"are bridges with no width, and take {LANE_M:g} m a lane or track and {EDGE_M:g} m on each side"
        _assume(frame, "deck_width", (LANE_M * lanes + 2 * EDGE_M).where(on_bridge), what)


def _roads(frame: Frame) -> Frame:
    frame = _ways(frame, "highway", {name: speed for name, (_, _, speed) in ROADS.items()})
    for index, column in enumerate(("daily_flow", "heavy_percent")):
        by_class = frame.table["highway"].map({name: row[index] for name, row in ROADS.items()}).astype(float)
        _assume(frame, column, by_class, f"take the {column} of their class, which is a guess and not a count")
    if frame.spec.z in (None, "ignore") and _emission(frame.spec).height_m in (None, TYRES_M):
        _assume(frame, "height", TYRES_M, f"take the height of tyre noise, {TYRES_M} m")
    return frame


def _railways(frame: Frame) -> Frame:
    return _ways(frame, "railway", RAILWAY_KMH)


def _ground(frame: Frame) -> Frame:
    """The later zone holds, so small zones follow large ones, and water comes last."""
    frame = _areas(frame.take(~_has(frame, "building") & ~_is(frame, "location", "underground")))
    frame = frame.take(~_is(frame, "parking", "underground rooftop") & ~_has(frame, "tunnel"))
    soft, hard, water = (
        np.any([frame.table[tag].isin(values.split()) for tag, values in cover.items()], axis=0)
        for cover in (SOFT, HARD, WATER)
    )
    frame.table["g"] = (soft & ~hard & ~water).astype(float)
    frame.assumed["g"] = [(frame.labels, "take G from their tags: 1 for plants, 0 for water and paving")]
    order = np.lexsort((frame.table["g"] == 0, -shapely.area(frame.geometry), water))
    return frame.take(order[(soft | hard | water)[order]])


def _foliage(frame: Frame) -> Frame:
    frame = _areas(frame.take(_is(frame, "natural", "wood") | _is(frame, "landuse", "forest")))
    _heights(frame)
    _assume(frame, "height", WOOD_M, f"have no height, and take {WOOD_M:g} m")
    return frame


THEMES = {  # with the keys of the tags that mark them
    "buildings": (_buildings, "building building:part"),
    "barriers": (_barriers, "barrier wall"),
    "ground": (_ground, " ".join(SOFT | HARD | WATER)),
    "foliage": (_foliage, "landuse natural"),
    "roads": (_roads, "highway"),
    "railways": (_railways, "railway"),
}
