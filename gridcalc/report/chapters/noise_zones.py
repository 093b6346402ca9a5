"""The noise zones: their rules, map and areas, and the parcels in them."""

import numpy as np
import pandas as pd

from gridcalc.catalogue.indicators import indicator_name
from gridcalc.maps.colours import Categories
from gridcalc.report.document import COUNT, GENERAL, TEXT, Chapter, Column, Figure, Heading, Table
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, columns_of
from gridcalc.report.wording import counted, listed, quoted
from gridcalc.store.formats.assessment import ZoningEntry
from gridcalc.store.parcels import MOST_PARCELS_DRAWN, PARCEL_SHAPES, ZONES

HECTARES = ",.2f"


def noise_zones(subject: Subject) -> Chapter | None:
    if not (found := subject.assessment.get("noise_zones")):
        return None
    chapter = Chapter("Noise zones")
    chapter.add(
        "A place takes the highest category that any rule gives it, at any of the grid's heights. Zones cover "
        "buildings, which take the loudest level beside them. Their edges are smoothed, and only ever outwards."
    )
    for zoning in found["zonings"]:
        name = zoning["name"]
        parcels = None if zoning["parcels"] is None else read_layer(subject.result, PARCEL_SHAPES, name, shapes=True)
        chapter.add(Heading(name), _basis(subject, zoning), _rules(zoning), _map(subject, zoning, parcels))
        chapter.add(_areas(zoning), _by_case(subject, zoning))
        if parcels is not None:
            chapter.add(_parcels(subject, zoning, parcels))
        chapter.findings.append(_finding(zoning))
    return chapter


def _basis(subject: Subject, zoning: ZoningEntry) -> str:
    cases = listed(map(quoted, zoning["cases"]))
    basis = (
        f"These zones are the envelope of {cases}. "
        if len(zoning["cases"]) > 1
        else f"These are the zones of {cases}. "
    )
    return basis * bool(subject.cases) + (
        f"Islands and holes under {zoning['minimum_area']:,g}\u00a0m² join their surroundings. That lowered the "
        f"category of {zoning['lowered_m2']:,.0f}\u00a0m², and raised that of {zoning['raised_m2']:,.0f}\u00a0m²."
    )


def _rules(zoning: ZoningEntry) -> Table:
    rules, limits_db = zoning["rules"], np.transpose([rule["limits"] for rule in zoning["rules"]])
    columns = [
        Column("Rule", [rule["name"] for rule in rules]),
        Column("Sources", [listed(rule["sources"]) for rule in rules]),
        Column("Indicator", [indicator_name(rule["indicator"]) for rule in rules]),
        Column("Added (dB)", [rule["add"] for rule in rules], GENERAL),
        *(Column(row["category"], own, GENERAL) for row, own in zip(zoning["categories"], limits_db, strict=True)),
    ]
    return Table(f"The level in dB at which each category of {quoted(zoning['name'])} starts", "Zone rules", columns)


def _map(subject: Subject, zoning: ZoningEntry, parcels: pd.DataFrame | None) -> Figure:
    grid, table = subject.atlas.grid, read_layer(subject.result, ZONES, zoning["name"], shapes=True)
    assert grid
    plate = subject.atlas.plate(grid.bounds(grid.whole))
    zones = {rank - 1: np.asarray(own.geometry, object) for rank, own in table.groupby("rank")}
    lots = np.asarray(parcels.geometry if parcels is not None and len(parcels) <= MOST_PARCELS_DRAWN else [], object)
    plate.show_zones(zones, Categories(tuple(row["category"] for row in zoning["categories"])), lots)
    return Figure(f"The noise zones {quoted(zoning['name'])}", plate.png())


def _areas(zoning: ZoningEntry) -> Table:
    rows = pd.DataFrame(zoning["categories"]).eval("hectares = area_m2 / 10000")
    layout = ("hectares", "Area (ha)", HECTARES), ("polygons", "Polygons", COUNT), ("parcels", "Parcels", COUNT)
    note = "A parcel counts in the highest category that any part of it has." * (zoning["parcels"] is not None)
    columns = columns_of(rows, ("category", "Category", TEXT), *layout)
    return Table(f"The extent of {quoted(zoning['name'])}", "Zone areas", columns, note)


def _by_case(subject: Subject, zoning: ZoningEntry) -> Table | None:
    own = {
        case: each["categories"]
        for case, result in subject.result.cases.items()
        for each in result.assessment["noise_zones"]["zonings"]
        if each["name"] == zoning["name"]
    }
    columns = [
        Column(row["category"], [rows[rank]["area_m2"] / 1e4 for rows in own.values()], HECTARES)
        for rank, row in enumerate(zoning["categories"])
    ]
    return Table(
        "Hectares in each category, in each case alone", "Zones by case", [Column("Case", list(own)), *columns]
    )


def _parcels(subject: Subject, zoning: ZoningEntry, parcels: pd.DataFrame) -> Table:
    ranks = {row["category"]: -rank for rank, row in enumerate(zoning["categories"], 1)}
    layout = (
        ("id", "Parcel", TEXT),
        ("category", "Category", TEXT),
        ("percent", "Share (%)", ".1f"),
        ("rule", "Rule", TEXT),
        ("source", "Source", TEXT),
        *[("case", "Case", TEXT)] * bool(subject.cases),
        ("note", "Note", TEXT),
    )
    outside = (
        f" {counted(zoning['parcels_partly_outside'] or 0, 'parcel lies', 'parcels lie')} partly outside the map, and "
        f"{zoning['parcels_outside']:,} wholly."
    )
    return Table(
        f"The parcels' categories in {quoted(zoning['name'])}",
        "Parcels",
        columns_of(pd.DataFrame(parcels).assign(percent=100 * parcels["share"]), *layout),
        "The share is that of the parcel's area in its category."
        + outside * bool(zoning["parcels_partly_outside"] or zoning["parcels_outside"]),
        rank=parcels["category"].map(ranks).fillna(0) - parcels["share"].fillna(0) / 2,
        ranked="most affected",
    )


def _finding(zoning: ZoningEntry) -> str:
    rows = zoning["categories"]
    text = f"The zones {quoted(zoning['name'])} cover {sum(row['area_m2'] for row in rows) / 1e4:,.2f}\u00a0ha"
    if zoning["parcels"] is None:
        return f"{text}."
    return f"{text}, and touch {sum(row['parcels'] or 0 for row in rows):,} of {counted(zoning['parcels'], 'parcel')}."
