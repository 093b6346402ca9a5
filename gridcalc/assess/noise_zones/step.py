"""The step that makes each zoning's polygons and picture, and gives the parcels their categories."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats
from gridcalc.assess.noise_zones.blocks import Recipe
from gridcalc.assess.noise_zones.cut_short import refuse_cut_zones
from gridcalc.assess.noise_zones.parcels import OUTSIDE, PARTLY_OUTSIDE, Parcels, classify_parcels, read_parcels
from gridcalc.assess.noise_zones.polygons import Zones, find_zones, join_zones
from gridcalc.assess.noise_zones.terms import check_rules, enveloped_cases, terms_of
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.maps.blocks import is_one_block
from gridcalc.maps.contours import Contouring
from gridcalc.maps.files import Writing, scratch_in, write_files
from gridcalc.maps.geopackage import Layer, geopackage_of
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.parts import Part
from gridcalc.model import Model
from gridcalc.model.outlines import ModelOutlines
from gridcalc.progress import say
from gridcalc.project import Project
from gridcalc.project.noise_zones import Zoning
from gridcalc.project.variants import folder_name
from gridcalc.store.formats.assessment import ZoningEntry
from gridcalc.store.parcels import MOST_PARCELS_DRAWN, PARCEL_SHAPES, PARCELS, ZONES
from gridcalc.store.storage import LocalStorage
from gridcalc.store.tables import write_csv, write_layer


def files(project: Project) -> list[str]:
    pictures = [_picture_name(project, zoning) for zoning in project.noise_zones]
    return [ZONES, *pictures, *[PARCELS, PARCEL_SHAPES] * bool(project.parcels)]


def _picture_name(project: Project, zoning: Zoning) -> str:
    return "noise_zones.png" if len(project.noise_zones) == 1 else f"noise_zones_{folder_name(zoning.name)}.png"


def prepare(model: Model) -> Parcels | None:
    project = model.project
    if project.has_fixed_tiles and project.grid and "tile" in project.grid.model_fields_set:
        model.inputs.note(f"grid.tile is always {project.grid.tile} with [[noise_zones]], so that it moves no zone.")
    for zoning in project.noise_zones:
        check_rules(model, zoning)
        if not model.cases:
            enveloped_cases(project, zoning)
    return read_parcels(model, project.parcels, project.grid) if project.parcels and project.grid else None


def make_zones(assessed: Assessed, parcels: Parcels | None) -> Findings:
    model, folder, stages = assessed.model, assessed.folder, assessed.session.stages
    grid, remark = StoredGrid(LocalStorage(folder)), calibration_in_short(model.inputs.calibration)
    say("Noise zones" + f" of {assessed.name}" * bool(model.cases) + ".")
    layers, writings, tables, entries = {}, {}, [], []
    with stages.timed("noise zones"), scratch_in(folder) as scratch:
        for number, zoning in enumerate(model.project.noise_zones):
            (own := scratch / str(number)).mkdir()
            cases, recipe, zones = _find(assessed, zoning, grid, own)
            pieces = join_zones(zones, stages, own)
            layers[zoning.name] = Layer("Polygon", partial(_columns, zoning.categories), pieces)
            writings[_picture_name(model.project, zoning)] = _picture(
                model, zoning, grid, pieces, parcels, cases, remark
            )
            table = None
            if parcels:
                with stages.timed("parcels"):
                    tables.append(table := classify_parcels(parcels, zones, zoning, recipe, stages))
                    shapes, crs = parcels.tree.geometries, model.inputs.crs
                    write_layer(folder / PARCEL_SHAPES, zoning.name, table, shapes, crs, "MultiPolygon", remark)
            entries.append(_entry(model.project, zoning, cases, zones, table))
        write_files(writings | {ZONES: geopackage_of(layers, grid.crs_wkt, remark)}, scratch, stages)
        if tables:
            write_csv(folder / PARCELS, pd.concat(tables))
    return {"zonings": entries}


def _find(assessed: Assessed, zoning: Zoning, grid: StoredGrid, scratch: Path) -> tuple[list[str], Recipe, Zones]:
    """A case has zones of its own. The project's are the envelope of the cases that it chooses."""
    model, spec = assessed.model, assessed.model.project.grid
    assert spec
    names = [assessed.name] if model.cases else enveloped_cases(model.project, zoning)
    chosen = [case for case in (assessed, *assessed.cases) if case.name in names]
    terms = tuple(term for case in chosen for term in terms_of(zoning, case.name, case.model))
    smoothing = Contouring.of(model.project.output.model_dump()).smoothing
    recipe = Recipe(terms, len(zoning.categories), smoothing, grid.placement, grid.whole, bool(spec.bounds))
    grids = {case.name: StoredGrid(LocalStorage(case.folder)) for case in chosen}
    area = (model.base or model).inputs.grid_area
    zones = find_zones(grids, recipe, area, zoning.minimum_area, assessed.session.stages, scratch)
    refuse_cut_zones(assessed, zoning, terms, zones.blocks)
    return names, recipe, zones


def _columns(categories: list[str], numbers: Floats) -> dict[str, np.ndarray]:
    rank = numbers.astype(np.int64)
    return {"category": np.take(categories, rank - 1), "rank": rank}


def _picture(
    model: Model,
    zoning: Zoning,
    grid: StoredGrid,
    pieces: list[Part],
    parcels: Parcels | None,
    cases: list[str],
    remark: str,
) -> Writing:
    from gridcalc.assess.noise_zones.picture import draw_zoning  # matplotlib is slow to load
    from gridcalc.maps.picture import MOST_DRAWN, Look
    from gridcalc.maps.products import PICTURE_SECONDS

    bounds = grid.bounds(grid.whole)
    rows = parcels.tree.query(shapely.box(*bounds)) if parcels else []
    shapes = parcels.tree.geometries[rows] if parcels and len(rows) <= MOST_PARCELS_DRAWN else np.empty(0, object)
    envelope = (
        f"the envelope of {len(cases)} cases" if len(cases) > 1 else cases[0] * bool(zoning.cases and not model.cases)
    )
    look = Look(model.project.name, ", ".join(filter(None, [envelope, remark])), {})
    outlines = ModelOutlines(model).to_draw(bounds, MOST_DRAWN)
    draw = partial(draw_zoning, zoning, pieces, shapely.to_wkb(shapes), bounds, outlines, look)
    return Writing(draw, 0 if is_one_block(grid) else PICTURE_SECONDS)


def _entry(project: Project, zoning: Zoning, cases: list[str], zones: Zones, table: pd.DataFrame | None) -> ZoningEntry:
    def area_m2(chosen: np.ndarray) -> float:
        return round(float(zones.area_m2[chosen].sum()), 1)

    def parcels(column: str, value: str) -> int | None:
        return None if table is None else int((table[column] == value).sum())

    return {
        "name": zoning.name,
        "cases": cases,
        "picture": _picture_name(project, zoning),
        "categories": [
            {
                "category": name,
                "area_m2": area_m2(zones.category == rank),
                "polygons": len(np.unique(zones.polygon[zones.category == rank])),
                "parcels": parcels("category", name),
            }
            for rank, name in enumerate(zoning.categories, 1)
        ],
        "rules": [
            {"name": rule.title, "indicator": rule.indicator, "limits": rule.from_, "add": rule.add}
            | {"sources": rule.layers_in(project.sources)}  # type: ignore[misc]
            for rule in zoning.rules
        ],
        "minimum_area": zoning.minimum_area,
        "lowered_m2": area_m2(zones.category < zones.before),
        "raised_m2": area_m2(zones.category > zones.before),
        "parcels": parcels("zoning", zoning.name),
        "parcels_partly_outside": parcels("note", PARTLY_OUTSIDE),
        "parcels_outside": parcels("note", OUTSIDE),
    }


def _describe(findings: Findings) -> list[str]:
    return [line for zoning in findings["zonings"] for line in _lines(zoning)]


def _lines(zoning: ZoningEntry) -> Iterator[str]:
    for row in zoning["categories"]:
        parcels = "" if row["parcels"] is None else f", {row['parcels']:,} parcels"
        yield f"{zoning['name']}, category {row['category']}: {row['area_m2'] / 1e4:,.2f} ha{parcels}"
    partly, wholly = zoning["parcels_partly_outside"], zoning["parcels_outside"]
    if partly or wholly:
        yield f"{zoning['name']}, parcels outside the map: {partly:,} partly, {wholly:,} wholly"


STEP = Step("noise_zones", lambda project: bool(project.noise_zones), files, prepare, make_zones, describe=_describe)
