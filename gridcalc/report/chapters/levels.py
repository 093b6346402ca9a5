"""The computed levels: maps, receivers, buildings and areas."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.catalogue.indicators import indicator_name
from gridcalc.maps.colours import INTERVAL_DB
from gridcalc.report.atlas import Atlas
from gridcalc.report.document import LEVEL, METRES, Chapter, Column, Figure, Heading, Table
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, loudest_by_building, whole
from gridcalc.report.wording import capital, counted, decibels, quoted, spelt
from gridcalc.store.sections import picture_key

NO_LEVEL = {"computed": "", "inside_building": "inside a building", "out_of_reach": "no source in reach"}
MOST_BANDS = 10


def levels(subject: Subject) -> Chapter:
    chapter, result = Chapter("Computed levels"), subject.result
    if subject.cases:
        chapter.add(f"This section holds the levels of the case {quoted(subject.name)}. The next compares all cases.")
    if subject.has_pictures:
        chapter.add(Heading("Maps"), "Names in italics are those of sources.", *level_maps(subject, subject.atlas))
    if result.points is not None:
        chapter.add(Heading("Receivers"), *_points(subject, result.points))
    if subject.atlas.facades is not None:
        chapter.add(Heading("Buildings"), *_buildings(subject, subject.atlas.facades))
    if subject.atlas.grid:
        chapter.add(Heading("Areas"), _areas(subject))
    if subject.has_pictures and (sections := list(_sections(subject))):
        chapter.add(Heading("Vertical sections"), *sections)
    chapter.findings += highest_levels(subject, subject.name)
    return chapter


def level_maps(subject: Subject, atlas: Atlas, case: str = "") -> Iterator[Figure]:
    if grid := subject.settings["grid"]:
        height_m = np.ravel(grid["height"])[0]
        where = f"{height_m:g} m above the ground, on a grid of {grid['spacing']:g} m. White areas have no level"
    else:
        where = "at the receivers. Where several stand above one another, the loudest is shown"
    for indicator in subject.shown_in(atlas):
        yield Figure(f"{indicator_name(indicator)}{case} {where}.", atlas.levels(indicator).png())


def _sections(subject: Subject) -> Iterator[Figure]:
    """Each section's cases follow one another, so that they can be compared."""
    found = [
        (entry, case, result)
        for case, result in subject.results.items()
        for entry in result.assessment.get("sections", {}).get("sections", [])
    ]
    names = [entry["name"] for entry, _, _ in found]
    for entry, case, result in sorted(found, key=lambda each: names.index(each[0]["name"])):
        start, end = ("{:.0f}, {:.0f}".format(*entry["line"][tip]) for tip in (0, -1))
        caption = f"{indicator_name(entry['indicator'])} in the section {quoted(entry['name'])}, from {start} to {end}"
        caption += f", in the case {quoted(case)}" * bool(subject.cases)
        caption += ". Unlike façade points, its cells hear the wall behind them."
        yield Figure(caption, result.files.read(picture_key(entry["name"])))


def _points(subject: Subject, points: pd.DataFrame) -> Iterator[Table]:
    indicators, lead = subject.run["indicators"], subject.shown[0]
    columns = [
        Column("Receiver", points["id"]),
        *(Column(f"{name} (m)", points[name], METRES, spare=True) for name in ("x", "y")),
        Column("Height (m)", points["height"], METRES),
        *(Column(indicator_name(name), points[name], LEVEL) for name in indicators),
    ]
    if (points["status"] != "computed").any():
        columns.append(Column("Remark", points["status"].map(NO_LEVEL)))
    ranking = {"rank": -points[lead], "ranked": "loudest"}
    yield Table("Levels at the receivers, in dB", "Receivers", columns, **ranking)
    layers = [layer["name"] for layer in subject.run["layers"]]
    if shares := [Column(name, points[key], LEVEL) for name in layers if (key := f"{lead}_{name}") in points]:
        caption = f"{indicator_name(lead)} at the receivers from each layer of sources, in dB"
        yield Table(caption, "Shares", [columns[0], *shares, Column("All", points[lead], LEVEL)], **ranking)
    yield whole(points, "Every column of the receivers' results", "Receivers in full")


def _buildings(subject: Subject, facades: pd.DataFrame) -> Iterator[Table]:
    loudest = loudest_by_building(facades, subject.run["indicators"], subject.shown[0])
    yield Table(
        "The highest level on each building's façades, in dB",
        "Buildings",
        [Column("Building", loudest.index), *(Column(indicator_name(name), loudest[name], LEVEL) for name in loudest)],
        "Each indicator is taken at its own loudest façade point.",
        ranked="loudest",
        most_rows=16,
    )
    if subject.has_workbook:
        yield whole(
            read_layer(subject.result, "facades.gpkg", "facades"), "Levels at every façade point", "Façade points"
        )


def _areas(subject: Subject) -> Table | None:
    atlas = subject.atlas
    assert atlas.grid
    counts = pd.DataFrame({name: pd.Series(atlas.survey(name).by_band) for name in subject.run["indicators"]})
    if counts.empty:
        return None
    lows = np.arange(counts.index.min(), counts.index.max() + 1, INTERVAL_DB)
    counts = counts.reindex(lows).fillna(0)
    names = [f"{low:g} to {low + INTERVAL_DB:g}".replace("-", "−") for low in lows[-MOST_BANDS - 2 :]]
    if len(names) < len(lows):
        names[0] = f"below {lows[-len(names) + 1]:g}".replace("-", "−")
        counts = counts.groupby(np.maximum(lows, lows[-len(names)])).sum()
    hectares = counts * atlas.grid.spacing_m**2 / 1e4
    return Table(
        "Area of the map in each band of levels, in hectares",
        "Areas",
        [Column("Level (dB)", names), *(Column(indicator_name(name), hectares[name], ",.2f") for name in hectares)],
        "A band includes its lower level. Cells are counted as computed, without smoothing, and not inside buildings.",
    )


def highest_levels(subject: Subject, case: str) -> Iterator[str]:
    atlas, opening = subject.atlases[case], f"In {quoted(case)}, " * bool(subject.cases)
    for indicator in subject.shown_in(atlas):
        parts = []
        for table, key, noun in ((atlas.result.points, "id", "receiver"), (atlas.facades, "building", "building")):
            if table is not None and table[indicator].notna().any():
                loudest = table.loc[table[indicator].idxmax()]
                among = f"at the {counted(table[key].nunique(), noun)}".replace("the 1 ", "the ")
                height = f", {spelt(loudest['height'], METRES)}\u00a0m high" * (noun == "building")
                parts.append(f"{among} is {decibels(loudest[indicator])} ({loudest[key]}{height})")
        if not parts and atlas.grid and (survey := atlas.survey(indicator)).by_band:
            parts.append(f"on the map is {decibels(survey.highest_db)}")
        name = indicator_name(indicator)
        text = f"the highest {name} {', and '.join(parts)}" if parts else f"no receiver has a level of {name}"
        yield capital(f"{opening}{text}.")
        opening = ""
