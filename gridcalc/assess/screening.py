"""South Australia's building standard MBS 010: sound exposure categories, from distances and mapped contours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.assess.criteria.rulebook import Rulebook, read_rulebook, read_standard
from gridcalc.assess.point_tables import write_tables
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.doubts import texts
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POLYGONS
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.model import Model
from gridcalc.project.criteria import Screening

STANDARD = "mbs-010"
REQUIRED = ("corridor_addition_m|mixed_use_category", "speeds.slow|medium")
OPTIONAL = ("roads.*.slow|medium|fast.1|2|3|4|5", "railways.*.1|2|3|4|5", "aircraft.1|2|3|4|5")
SPEED = Field("speed", "km/h", 0, 400, example=60, required=True, no_data_up_to=0)
ANR = Field("anr", "dB", 0, 100, example=24, required=True, no_data_up_to=0)
FOUND = {"row": int, "source": object, "source_id": object, "distance": float, "source_category": int}


class Screened(NamedTuple):
    book: Rulebook
    table: pd.DataFrame


def category_at(distances_m: dict[str, float], distance_m: Floats) -> np.ndarray:
    """The highest whose distance is greater than this one, or 0."""
    return np.max([int(name) * (distance_m < most_m) for name, most_m in distances_m.items()], axis=0)


def screen(model: Model) -> Screened:
    """It needs no levels, so it is done before they are computed."""
    spec = model.project.screening
    assert spec
    book = read_rulebook(spec.file, model.inputs.hashes) if spec.file else read_standard(STANDARD, "[screening]")
    if book.heading.rule != "screening":
        book.fail(f"it holds no tables for screening. For a model, run: gridcalc criteria {STANDARD}")
    book.check_keys(REQUIRED, OPTIONAL)
    places, shapes = _subjects(model)
    applies, found = np.zeros(len(places), bool), []
    if spec.overlay:
        applies[_inside(shapes, read_extra(model.inputs, spec.overlay, "screening.overlay", POLYGONS))[0]] = True
    if spec.aircraft:
        found.append(_aircraft(book, shapes, read_extra(model.inputs, spec.aircraft, "screening.aircraft", POLYGONS)))
        applies[found[0]["row"]] = True
    found += _ground_sources(model, spec, book, shapes)
    return Screened(book, _tabulate(places, applies, found).assign(unverified=bool(book.unverified())))


def _subjects(model: Model) -> tuple[pd.DataFrame, Geometries]:
    """The points, and each building with all its parts."""
    inputs, buildings = model.inputs, model.inputs.site.buildings
    part_of, ids = pd.factorize(buildings.ids)
    order = np.argsort(part_of, kind="stable")
    shapes = (
        shapely.multipolygons(buildings.geometry[order], indices=part_of[order]) if len(ids) else buildings.geometry
    )
    kinds = ["buildings"] * len(ids)
    if inputs.points is not None and inputs.point_ids is not None:
        shapes = np.concatenate([shapely.points(inputs.points.x, inputs.points.y), shapes])
        ids, kinds = np.concatenate([inputs.point_ids, ids]), ["points"] * len(inputs.points) + kinds
    if not kinds:
        raise InputError("[screening]: there is nothing to screen. Add [buildings] or [points].")
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).round(6).T
    return pd.DataFrame({"kind": kinds, "id": ids, "x": x, "y": y}), shapes


def _inside(shapes: Geometries, frame: Frame) -> np.ndarray:
    """Pairs of a shape and a polygon that holds some of it. A footprint that only abuts one is outside."""
    pairs = shapely.STRtree(frame.geometry).query(shapes, "intersects")
    shape, polygon = shapes[pairs[0]], frame.geometry[pairs[1]]
    return pairs[:, (shapely.get_dimensions(shape) < POLYGONS) | ~shapely.touches(shape, polygon)]


def _found(*columns: object) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(FOUND, columns, strict=True))).astype(FOUND)


def _aircraft(book: Rulebook, shapes: Geometries, frame: Frame) -> pd.DataFrame:
    fields = Fields(frame, (ID, ANR))
    row, contour = _inside(shapes, frame)
    anr = fields.read(frame, "anr")[contour]
    category = np.max([int(name) * (anr >= least) for name, least in book.table("aircraft").items()], axis=0)
    return _found(row, "aircraft", fields.ids(frame)[contour], np.nan, category)


def _ground_sources(model: Model, spec: Screening, book: Rulebook, shapes: Geometries) -> Iterator[pd.DataFrame]:
    if spec.roads:
        frame = read_extra(model.inputs, spec.roads, "screening.roads", LINES, POLYGONS)
        fields, types = _typed(frame, "road_type", book.names("roads"), SPEED)
        speed, limits = fields.read(frame, "speed"), book.table("speeds")
        classes = np.select([speed <= limits["slow"], speed <= limits["medium"]], ["slow", "medium"], "fast")
        is_corridor = shapely.get_dimensions(frame.geometry) == POLYGONS
        added_m = is_corridor * (book.number("corridor_addition_m") if is_corridor.any() else 0.0)
        for kind, pace in sorted(set(zip(types, classes, strict=True))):
            rows = (types == kind) & (classes == pace)
            near = _near(shapes, frame.geometry[rows], book.table("roads", kind, pace), added_m[rows])
            yield _found(near[0], f"type {kind.upper()} road", fields.ids(frame)[rows][near[1]], *near[2:])
    if spec.railways:
        frame = read_extra(model.inputs, spec.railways, "screening.railways", LINES, POLYGONS)
        fields, types = _typed(frame, "rail_type", book.names("railways"))
        for kind in sorted(set(types)):
            rows = types == kind
            near = _near(shapes, frame.geometry[rows], book.table("railways", kind), np.zeros(rows.sum()))
            yield _found(near[0], kind, fields.ids(frame)[rows][near[1]], *near[2:])
    if spec.mixed_use:
        frame = read_extra(model.inputs, spec.mixed_use, "screening.mixed_use", POLYGONS)
        row, zone = _inside(shapes, frame)
        ids = Fields(frame, (ID,)).ids(frame)
        yield _found(row, "mixed-use zone", ids[zone], np.nan, int(book.number("mixed_use_category")))


def _typed(frame: Frame, name: str, choices: list[str], *others: Field) -> tuple[Fields, np.ndarray]:
    aliases = tuple((f"type_{choice}", choice) for choice in choices)
    field = Field(name, kind="text", choices=tuple(choices), aliases=aliases, example=choices[0])
    fields = Fields(frame, (ID, field, *others))
    types = fields.read(frame, name)
    fields.refuse_missing(frame, types == "", field)
    return fields, types


def _near(
    shapes: Geometries, sources: Geometries, distances_m: dict[str, float], added_m: Floats
) -> tuple[np.ndarray, ...]:
    """The shape, source, distance and category of each pair within the table's reach."""
    if not distances_m:
        raise InputError("[screening]: its file lacks the distances for a class of road that the layer has. Add them.")
    row, source = shapely.STRtree(sources).query(shapes, "dwithin", max(distances_m.values()))
    # To a millimetre, so that the rounding of coordinates does not tip a distance that is drawn exactly.
    distance_m = (shapely.distance(shapes[row], sources[source]) + added_m[source]).round(3)
    return row, source, distance_m, category_at(distances_m, distance_m)


def _tabulate(places: pd.DataFrame, applies: Bools, found: list[pd.DataFrame]) -> pd.DataFrame:
    """A row for each source of each place, the highest category first, or one row that says why there is none."""
    sources = pd.concat([_found([], [], [], [], []), *found])
    sources = sources[(sources["source_category"] > 0) & applies[sources["row"]]]
    sources = sources.sort_values(["source_category", "distance"], ascending=[False, True], kind="stable")
    sources = sources.drop_duplicates(["row", "source", "source_id"]).set_index("row")
    highest = sources.groupby("row")["source_category"].max()
    table = places.assign(applies=applies, category=highest).join(sources).sort_index(kind="stable")
    causes = {
        "it is outside the overlay and the aircraft contours": ~table["applies"],
        "no source is near enough": table["category"].isna(),
    }
    table["reason"] = np.select(list(causes.values()), list(causes), "")
    table = table.fillna({"source": "", "source_id": ""})
    return table.astype({"category": "Int64", "source_category": "Int64"})


def _run(assessed: Assessed, screened: Screened) -> Findings:
    book, table = screened
    write_tables(assessed, "screening", {"screening": table}, ["distance"])
    places, warnings = table[~table.index.duplicated()], book.flag("[screening]")
    assessed.warn(*warnings)
    return book.heading.model_dump(include={"title", "source", "edition", "notes"}) | {
        "numbers": book.used_numbers(),
        "unverified": book.unverified(),
        "screened": len(places),
        "applies": int(places["applies"].sum()),
        "categories": {str(name): int(count) for name, count in places["category"].value_counts().sort_index().items()},
        "warnings": texts(warnings, "warning"),
    }


def _describe(findings: Findings) -> list[str]:
    categories = "".join(f"; category {name}: {count:,}" for name, count in findings["categories"].items())
    return [f"MBS 010 applies to {findings['applies']:,} of {findings['screened']:,} buildings and points{categories}"]


STEP = Step(
    key="screening",
    wanted=lambda project: project.screening is not None,
    files=lambda _: ["screening.csv", "screening.gpkg"],
    prepare=screen,
    run=_run,
    in_cases=False,
    describe=_describe,
)
