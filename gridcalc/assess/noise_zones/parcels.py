"""Each parcel's highest category, the share of its area in that, and what set it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Texts
from gridcalc.assess.noise_zones.blocks import Recipe, wkb_of
from gridcalc.assess.noise_zones.faces import PRECISION_M, cells_at
from gridcalc.assess.noise_zones.margins import causes_of
from gridcalc.assess.noise_zones.polygons import FacedBlock, Zones
from gridcalc.errors import InputError
from gridcalc.inputs.crs import extent
from gridcalc.inputs.extents import show
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import POLYGONS, repeats
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.maps.grid import Placement, Window
from gridcalc.model import Model
from gridcalc.project.layers import Layer
from gridcalc.project.model import Grid
from gridcalc.project.noise_zones import Zoning
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode
from gridcalc.tiles.grid import lay_out_grid

SECONDS_A_PARCEL = 1e-4
SHARE_DIGITS = 4
PARTLY_OUTSIDE, OUTSIDE = "partly outside the map", "outside the map"


class Parcels(NamedTuple):
    ids: Texts
    tree: shapely.STRtree  # of a multipolygon for each


class Pieces(NamedTuple):
    """Of parcels, each in one face."""

    parcel: Ints
    category: Ints
    area_m2: Floats
    counts: Bools  # it is more than rounding
    cause: Ints  # at its middle


def read_parcels(model: Model, spec: Layer, grid: Grid) -> Parcels:
    frame = read_extra(model.inputs, spec, "parcels", POLYGONS)
    ids, parts = _ids_of(frame), shapely.force_2d(frame.geometry)
    features = ~repeats(frame.labels)
    shared = ids[features][pd.Series(ids[features]).duplicated()]
    frame.warn(pd.Series(ids).isin(shared).to_numpy(), "share their id with another, and count as one parcel with it")
    parcel, names = pd.factorize(ids)
    order = np.argsort(parcel, kind="stable")
    shapes = shapely.multipolygons(parts[order], indices=parcel[order])
    for row in np.flatnonzero(np.bincount(parcel) > 1):  # parts may touch or overlap
        shapes[row] = shapely.multipolygons(shapely.get_parts(shapely.union_all(shapes[row].geoms)))
    parcels = Parcels(np.asarray(names, object), shapely.STRtree(shapes))
    _refuse_all_outside(model, grid, parcels.tree, frame.file)
    return parcels


def _ids_of(frame: Frame) -> Texts:
    """Beside real ids, a bare number could be another parcel's."""
    fields = Fields(frame, (ID,))
    ids, lacks_id = fields.ids(frame), fields.read(frame, "id") == ""
    remedy = 'Name the column of ids with columns = { id = "…" }.' * bool(lacks_id.all())
    frame.warn(lacks_id, "have no id, and go by their number in the file", remedy)
    return ids if lacks_id.all() else np.where(lacks_id, "no id " + ids, ids)


def _refuse_all_outside(model: Model, grid: Grid, parcels: shapely.STRtree, file: str) -> None:
    base, half_m = model.base or model, grid.spacing / 2
    bounds = tuple(np.add(lay_out_grid(model, grid)[0].bounds, [-half_m, -half_m, half_m, half_m]))
    inside = parcels.query(shapely.box(*bounds), "intersects")
    if (area := base.inputs.grid_area) is not None:
        inside = np.intersect1d(inside, parcels.query(area, "intersects"))
    if grid.corridor and len(inside):
        sources = shapely.STRtree(base.source_shapes)
        chunks = np.array_split(parcels.geometries[inside], 1 + len(inside) // 100)
        inside = inside if any(sources.query(own, "dwithin", grid.corridor).size for own in chunks) else inside[:0]
    if not len(inside):
        raise InputError(
            f"{file}: none of its {len(parcels):,} parcels lies on the map. They are at "
            f"{show(extent(parcels.geometries))}, and the grid is at {show(bounds)}"
            + (f", within {grid.corridor:g} m of the sources" if grid.corridor else "")
            + ".\n  Check that they are of this place, that their `crs` is right, and that x and y are not swapped."
        )


def classify_parcels(parcels: Parcels, zones: Zones, zoning: Zoning, recipe: Recipe, stages: Stages) -> pd.DataFrame:
    """The rows of parcels.csv for one zoning."""
    shapes, count = parcels.tree.geometries, len(parcels.ids)
    near = [(block, parcels.tree.query(shapely.box(*recipe.placement.bounds(block.window)))) for block in zones.blocks]
    near = [(block, rows) for block, rows in near if len(rows)]

    def arguments(block: FacedBlock, rows: Ints) -> tuple:
        categories, wkb = zones.category[block.faces], shapely.to_wkb(shapes[rows])
        return block.path.read_bytes(), categories, block.window, recipe.placement, wkb

    jobs = [
        BlockJob(str(block.window), partial(arguments, block, rows), SECONDS_A_PARCEL * len(rows))
        for block, rows in near
    ]
    areas_m2, largest_m2 = np.zeros((2, count, recipe.categories + 1))
    causes = np.zeros(areas_m2.shape, np.int64)
    for pieces, (_, rows) in zip(stages.run("parcels", overlay, jobs), near, strict=True):
        at = rows[pieces.parcel], pieces.category
        np.add.at(areas_m2, at, pieces.area_m2)
        np.maximum.at(largest_m2, at, pieces.area_m2 * pieces.counts)
        is_largest = pieces.area_m2 == largest_m2[at]
        causes[at[0][is_largest], at[1][is_largest]] = pieces.cause[is_largest]
    whole_m2, noise_m2 = shapely.area(shapes), _rounding_m2(shapes, shapes)
    highest = (np.arange(recipe.categories + 1) * (largest_m2 > 0)).max(axis=1)
    mapped_m2, every = areas_m2.sum(axis=1), np.arange(count)
    outside = np.where(whole_m2 - mapped_m2 > noise_m2, _share(whole_m2 - mapped_m2, whole_m2), 0)
    set_by = causes_of(recipe.terms).reindex(np.where(highest > 0, causes[every, highest], -1)).fillna("")
    return pd.DataFrame(
        {
            "id": parcels.ids,
            "zoning": zoning.name,
            "category": np.array(["", *zoning.categories], object)[highest],
            "share": np.where(highest > 0, _share(areas_m2[every, highest], whole_m2), np.nan),
            **{name: cells.to_numpy() for name, cells in set_by.items()},
            "outside_share": outside,
            "note": np.where(outside > 0, np.where(mapped_m2 > noise_m2, PARTLY_OUTSIDE, OUTSIDE), "").astype(object),
        }
    )


def _rounding_m2(pieces: Geometries, parcels: Geometries) -> Floats:
    """Zones are rounded, so a strip of that width says nothing, unless the parcel itself is hardly wider."""
    return np.minimum(PRECISION_M * shapely.length(pieces) / 2, shapely.area(parcels) / 100)


def _share(part_m2: Floats, whole_m2: Floats) -> Floats:
    return np.clip(part_m2 / whole_m2, 10.0**-SHARE_DIGITS, 1).round(SHARE_DIGITS)


def overlay(packed: bytes, categories: Ints, window: Window, placement: Placement, parcels_wkb: np.ndarray) -> Pieces:
    record = decode(packed)
    assert record
    faces, parcels = shapely.from_wkb(wkb_of(record)), shapely.from_wkb(parcels_wkb)
    shapely.prepare(faces)
    face, parcel = shapely.STRtree(parcels).query(faces, "intersects")
    pieces: Geometries = parcels[parcel]
    is_cut = ~shapely.contains_properly(faces[face], pieces)
    pieces[is_cut] = shapely.intersection(pieces[is_cut], faces[face[is_cut]])
    area_m2 = shapely.area(pieces)
    face, parcel, pieces, area_m2 = (each[area_m2 > 0] for each in (face, parcel, pieces, area_m2))
    row, column = cells_at(shapely.get_coordinates(shapely.point_on_surface(pieces)), window, placement)
    cause = record["causes"][np.maximum(categories[face] - 1, 0), row, column]
    return Pieces(parcel, categories[face], area_m2, area_m2 > _rounding_m2(pieces, parcels[parcel]), cause)
