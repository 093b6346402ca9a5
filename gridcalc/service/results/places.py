"""The things of a result that have an id or a name, and where each lies."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Geometries, Texts
from gridcalc.service.results.view import View, once
from gridcalc.service.results.zones import parcel_shapes

BOX = ["west", "south", "east", "north"]
EVERYWHERE = (-1e9, -1e9, 1e9, 1e9)
STREET_SQUARE_M = 400  # a long street is named once in each
NUMBER_FIRST = r"^(?P<number>\d[^\s,]*),? +(?P<street>[^,]*[^\W\d][^,]*)"
NUMBER_LAST = r"^(?P<street>[^,\d][^,]*?) +(?P<number>\d[^\s,]*)(?:,|$)"


def _table(shapes: Geometries, ids: Texts, names: Texts | None, layer: str = "") -> pd.DataFrame:
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    words = {"id": list(map(str, ids)), "name": "" if names is None else names, "layer": layer}
    table = pd.DataFrame(words | {"x": x, "y": y} | dict(zip(BOX, shapely.bounds(shapes).T, strict=True)))
    return table.fillna({"name": ""}).astype(dict.fromkeys(words, object))


def _buildings(view: View) -> pd.DataFrame:
    buildings = view.model().inputs.site.held["buildings"].near(EVERYWHERE, 0)  # `whole` would keep the shapes
    table = _table(buildings.geometry, buildings.ids, buildings.names).assign(part_of=None)
    if not (view.has("compliance") and len(table)):
        return table
    # One that was merged into another, or repeats it, has no footprint. Only its verdicts tell of it.
    rows = view.worst_checks()
    rows = rows[(rows["kind"] == "facades") & ~rows["id"].isin(table["id"])].drop_duplicates("id")
    if rows.empty:
        return table
    spots = shapely.points(rows[["x", "y"]].to_numpy(float))
    _, host = buildings.tree.query_nearest(spots, all_matches=False)
    merged = _table(spots, rows["id"].to_numpy(), rows["name"].to_numpy() if "name" in rows else None)
    return pd.concat([table, merged.assign(part_of=table["id"].to_numpy()[host])], ignore_index=True)


def _points(view: View) -> pd.DataFrame:
    table = view.table("points")
    shapes, names = shapely.points(table[["x", "y"]].to_numpy(float)), table.get("name")
    found = _table(shapes, table["id"].to_numpy(), None if names is None else names.to_numpy())
    return found.assign(height=table["height"].to_numpy())


def _sources(view: View) -> pd.DataFrame:
    layers = view.model().inputs.layers
    return pd.concat([_table(each.geometry, each.ids, each.names, each.name) for each in layers], ignore_index=True)


def _parcels(view: View) -> pd.DataFrame:
    tree, ids = parcel_shapes(view)
    return _table(tree.geometries, ids, None)


# A new entry can be searched for. The page then needs its entry in panels/things.js.
KINDS: dict[str, Callable[[View], pd.DataFrame]] = {
    "building": _buildings,
    "point": _points,
    "source": _sources,
    "parcel": _parcels,
}


@once
def places(view: View, kind: str) -> pd.DataFrame:
    """A row for each part: `id`, `name`, `layer`, an `x` and `y` that lie on it, and its box. Parts share an id."""
    return KINDS[kind](view)


def parts_of(view: View, kind: str, id_: str) -> pd.DataFrame:
    table = places(view, kind)
    return table[table["id"].to_numpy() == id_]


def box_of(parts: pd.DataFrame) -> Bounds:
    return *parts[BOX[:2]].min().tolist(), *parts[BOX[2:]].max().tolist()


@once
def house_labels(view: View) -> pd.DataFrame:
    """Each building's `label`, and the `number` and `street` in it. Ids stand in only where none has an address."""
    houses = places(view, "building").drop_duplicates("id")
    has_addresses = (houses["name"] != "").any()
    # A bare id of 17 would pass for a house number.
    labels = houses["name"] if has_addresses else houses["id"].mask(houses["id"].str.isdigit().astype(bool), "")
    pieces = labels.str.extract(NUMBER_FIRST)
    if has_addresses:
        pieces = pieces.fillna(labels.str.extract(NUMBER_LAST))
    table = houses[["id", "x", "y"]].assign(label=labels, number=pieces["number"], street=pieces["street"])
    return table[labels != ""]


@once
def street_labels(view: View) -> pd.DataFrame:
    """The streets that only the addresses name, each amid its houses."""
    houses = house_labels(view).dropna(subset="street")
    houses = houses[~houses["street"].str.casefold().isin(places(view, "source")["name"].str.casefold())]
    squares = [np.floor_divide(houses[axis] - houses[axis].min(), STREET_SQUARE_M).rename(None) for axis in "xy"]
    return houses.groupby(["street", *squares])[["x", "y"]].median().reset_index("street")
