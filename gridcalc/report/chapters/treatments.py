"""What would meet the limits: allowances, barriers, and the sources that matter most."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import shapely

from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.chapters.contributions import loudest_where_exceeded, ranked_sources
from gridcalc.report.document import (
    CHANGE,
    COUNT,
    GENERAL,
    LEVEL,
    MARGIN,
    METRES,
    MOST_ROWS,
    Block,
    Bullets,
    Chapter,
    Facts,
    Figure,
    Heading,
    Table,
)
from gridcalc.report.elevation import draw_elevation
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, columns_of, read_csv, whole
from gridcalc.report.wording import counted, decibels, listed, quoted
from gridcalc.store.formats.assessment import BarrierDesign

NAMES = ("layer", "id", "name", "receiver", "line", "case")
MOST_NAMED = 6
MOST_ELEVATIONS = 8


def treatments(subject: Subject) -> Chapter | None:
    if not (found := subject.assessment.get("treatments")):
        return None
    chapter = Chapter("Treatments")
    cases = found.get("cases") or [found["case"] or subject.name]
    case = _in_cases(subject, cases)
    chapter.add(
        f"This section proposes ways to meet the limits{case}. The levels in the other sections do not include them.",
    )
    if "contributions.csv" in found["files"] and len(sources := _read(subject, "contributions.csv")):
        spectra = _read(subject, "receiver_spectra.csv")
        chapter.add(Heading("What to treat"), *ranked_sources(sources, spectra))
        chapter.findings += loudest_where_exceeded(sources, spectra)
    if barrier := found["barrier"]:
        chapter.add(Heading("Designed barrier"), *_barrier(subject, barrier, found["case"]))
        screened = _read(subject, "barrier_receivers.csv").get("case", cases)
        chapter.findings.append(_barrier_finding(barrier, _in_cases(subject, screened)))
    if found["allowances_rows"]:
        allowances = _read(subject, "allowances.csv")
        chapter.add(Heading("The most that each source may emit"), *_allowances(allowances))
        chapter.findings += _allowance_findings(allowances, case)
    if found["quick_barriers_rows"]:
        chapter.add(Heading("Quick barrier estimate"), _quick(_read(subject, "quick_barriers.csv")))
    if found["ranking_rows"]:
        ranking = _ranking(_read(subject, "ranking.csv"), _in_cases(subject, cases[:1]))
        chapter.add(Heading("Sources by the people whom they put over a limit"), ranking)
    if notes := subject.once(found["notes"]):
        chapter.add(Heading("Notes on the treatments"), Bullets(notes))
    return chapter


def _in_cases(subject: Subject, names: Iterable[str]) -> str:
    given = set(names)
    if not (cases := [quoted(name) for name in subject.cases if name in given]):
        return ""
    return " in every case" if len(cases) == len(subject.cases) else f" in {listed(cases)}"


def _read(subject: Subject, file: str) -> pd.DataFrame:
    table = read_csv(subject.result, file, NAMES)
    if "indicator" in table:
        table["indicator"] = table["indicator"].map(indicator_name)
    if {"layer", "id"} <= set(table):
        names = zip(table["layer"], table["id"], strict=True)
        table["source"] = [f"{name} ({layer})" if name else f"{layer} (whole layer)" for layer, name in names]
    return table


def _barrier_finding(barrier: BarrierDesign, case: str) -> str:
    if barrier["status"] == "not_needed":
        return f"No barrier is needed{case}."
    size = f"{barrier['area']:,.0f} m², {barrier['length']:,.0f} m long and up to {barrier['greatest_height']:g} m high"
    if barrier["status"] == "met":
        return f"A barrier of {size}, meets the limits{case}."
    return (
        f"No barrier on the given line meets every limit{case}. One of {size}, leaves "
        f"{counted(barrier['over_after'], 'point')} over, by up to {decibels(barrier['worst_excess_after'] or 0)}."
    )


def _barrier(subject: Subject, barrier: BarrierDesign, case: str | None) -> Iterator[Block | str]:
    yield _barrier_finding(barrier, "")
    if barrier["status"] == "not_needed":
        return
    uniform_m, absorption = barrier["uniform_height"], barrier["absorption"]
    uniform = f"{uniform_m:g} m high, {barrier['uniform_area']:,.0f} m²" if uniform_m else "None complies"
    before, after = (
        f"{0.0 - (excess_db or 0):{MARGIN}}\u00a0dB".replace("-", "−")
        for excess_db in (barrier["worst_excess_before"], barrier["worst_excess_after"])
    )
    over = "{over_before:,} without the barrier and {over_after:,} with it, of {receivers:,}".format(**barrier)
    yield Facts(
        [
            ("Absorption of both faces", f"{absorption:.2g}" if absorption is not None else "As a wall, 1 dB lost"),
            ("Lowest uniform barrier", f"{uniform}, along the whole line of {barrier['line_length']:,.0f} m"),
            ("Façade points and points over a limit" if subject.settings["facades"] else "Points over a limit", over),
            ("Least margin", f"{before} without the barrier and {after} with it"),
            ("Greatest rise by reflection", decibels(barrier["greatest_rise"])),
        ]
    )
    panels = pd.DataFrame(barrier["panels"])
    lines = list(panels.groupby("line", sort=False))
    if barrier["area"]:
        yield _plan(subject, case, panels)
        profile = _profile(subject, panels)
        for line, own in lines[:MOST_ELEVATIONS]:
            caption = "Elevation of the barrier" + f" on the line {quoted(line)}" * (len(lines) > 1)
            picture = draw_elevation(own, profile[profile["line"] == line], uniform_m)
            yield Figure(f"{caption}. Heights are exaggerated.", picture)
        yield _schedule(panels, len(lines) > 1)
    levels = _read(subject, "barrier_receivers.csv")
    if len(helped := levels[(levels["before"] > levels["limit"]) & ~(levels["excess"] > 0)]):
        yield _behind(helped, "Levels that the barrier brings within their limit, in dB", "Now within", 16)
    if len(over := levels[levels["excess"] > 0]):
        yield _behind(over, "Levels that stay over their limit, in dB", "Still over", MOST_ROWS)
    yield whole(panels, "Every panel of the barrier", "Barrier panels")
    receivers = read_csv(subject.result, "barrier_receivers.csv", NAMES)
    yield whole(receivers, "Levels without and with the barrier", "Barrier receivers")


def _behind(rows: pd.DataFrame, caption: str, sheet: str, most_rows: int) -> Table:
    """The limit, the penalty and the levels are those of the verdicts."""
    rows = rows.assign(margin=0.0 - rows["excess"])
    if "rule_limit" in rows:
        rows = rows.assign(limit=rows["rule_limit"], penalty=rows["penalty"] if rows["penalty"].any() else None)
        note = "A level includes what the table of limits adds to it." * bool(rows["adjustment"].any())
    else:  # a result of format 1
        note = "A limit is less any penalty, and less whatever its rule adds to the level."
    layout = (
        ("receiver", "Receiver", ""),
        ("height", "Height (m)", METRES),
        ("case", "Case", ""),
        ("indicator", "Indicator", ""),
        ("before", "Level without", LEVEL),
        ("after", "Level with it", LEVEL),
        ("penalty", "Penalty", GENERAL),
        ("limit", "Limit", GENERAL),
        ("margin", "Margin", MARGIN),
    )
    return Table(caption, sheet, columns_of(rows, *layout), note, ranked="most pressing", most_rows=most_rows)


def _profile(subject: Subject, panels: pd.DataFrame) -> pd.DataFrame:
    if "barrier_profile.csv" in subject.run["files"]:
        return read_csv(subject.result, "barrier_profile.csv", NAMES)
    middle_m = (panels["start"] + panels["end"]) / 2  # a result of format 1 knows the ground only there
    return panels.assign(chainage=middle_m, foot_elevation=panels["ground_elevation"], source_elevation=math.nan)


def _plan(subject: Subject, case: str | None, panels: pd.DataFrame) -> Figure:
    barriers = read_layer(subject.result, "barriers.gpkg", None, shapes=True)
    lines = barriers.geometry[barriers["designed"].astype(bool)].to_numpy()
    atlas = subject.cases.get(case or subject.name, subject.atlas)
    receivers = _read(subject, "barrier_receivers.csv")
    helped = receivers[(receivers["before"] > receivers["limit"]) & (receivers["after"] <= receivers["limit"])]
    over = receivers[receivers["after"] > receivers["limit"]]
    ends = pd.DataFrame(shapely.get_coordinates(lines), columns=["x", "y"])
    plate = atlas.plate(atlas.frame(pd.concat([ends, helped, over])))
    plate.trace(lines, "Designed barrier", "#d9722a")
    plate.mark(helped["x"], helped["y"], "Now complies", "#4aa38a", "o", 4)
    plate.mark(over["x"], over["y"], "Still exceeds", "#c4281c", "^", 5)
    built = panels[panels["height"] > 0].groupby("line")
    for end, rows in (("start", built.first()), ("end", built.last())):
        plate.label(rows[f"{end}_x"], rows[f"{end}_y"], [f"{metres:.0f} m" for metres in rows[end]])
    atlas.name_sources(plate)
    caption = "The designed barrier, with distances along its line, and the points that exceed a limit without it."
    return Figure(caption, plate.png())


def _schedule(panels: pd.DataFrame, several: bool) -> Table:
    run = (panels[["line", "height"]] != panels[["line", "height"]].shift()).any(axis=1).cumsum()
    runs = panels.groupby(run).agg({"line": "first", "start": "min", "end": "max", "height": "first", "area": "sum"})
    layout = (("start", "From (m)", METRES), ("end", "To (m)", METRES), ("height", "Height (m)", ".2f"))
    columns = columns_of(
        runs[runs["height"] > 0], *[("line", "Line", "")] * several, *layout, ("area", "Area (m²)", ",.1f")
    )
    return Table("The barrier, in stretches of one height", "Barrier", columns)


def _allowances(rows: pd.DataFrame) -> Iterator[Table | str]:
    layout = (
        ("source", "Source", ""),
        ("indicator", "Indicator", ""),
        ("change_db", "Change (dB)", CHANGE),
        ("lwa", "LWA", LEVEL),
        ("highest_lwa", "Highest LWA", LEVEL),
        ("unit", "Unit", ""),
        ("highest_operating_percent", "Or highest time (%)", GENERAL),
        ("receiver", "Governing receiver", ""),
        ("case", "Governing case", ""),
    )
    answered = rows.dropna(subset="change_db")
    tenths = {name: np.floor(10 * answered[name] + 1e-6) / 10 for name in ("change_db", "highest_lwa")}
    if len(answered):
        yield Table(
            "The change that would bring each source to the limit, with the others as they are",
            "Allowances",
            columns_of(answered.assign(**tenths), *layout),
            "A source with a negative change must be lowered. The answers are rounded down."
            + " LWA is the sound power re 1 pW while it runs, after any attenuator; on a route, that of one vehicle."
            * bool(answered["lwa"].notna().any()),
            ranked="most pressing",
            most_rows=24,
        )
    for indicator, own in rows[rows["status"] == "others_exceed"].groupby("indicator", sort=False):
        names = own["source"].tolist()
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED:,} more"] if len(names) > MOST_NAMED + 1 else names
        yield f"For {indicator}, the other sources exceed a limit even if any one of these is silent: {listed(names)}."
    yield whole(rows.drop(columns="source"), "Every column of the allowances", "Allowances in full")


def _allowance_findings(rows: pd.DataFrame, case: str) -> Iterator[str]:
    """The source that meets every limit by itself with the least reduction, which is rounded up.

    A whole layer is named only if no single feature will do.
    """
    exceeded = rows.loc[rows["status"].isin(["reduce", "others_exceed"]), "indicator"].nunique()
    if not exceeded:
        return
    changes_db = rows[(rows["status"] == "reduce") & rows.get("suffices", True)].groupby("source", sort=False)[
        "change_db"
    ]
    if len(enough_db := changes_db.min()[changes_db.size() == exceeded]):
        if len(single_db := enough_db[enough_db.index.isin(rows.loc[rows["id"] != "", "source"])]):
            enough_db = single_db
        reduction_db = math.ceil(round(-10 * enough_db.max(), 6)) / 10
        yield f"Lowering {enough_db.idxmax()} by {decibels(reduction_db)} would meet the limits{case}."
    else:
        yield f"No single source can be lowered enough to meet every limit{case}."


def _quick(rows: pd.DataFrame) -> Table:
    layout = (
        ("receiver", "Receiver", ""),
        ("case", "Case", ""),
        ("indicator", "Indicator", ""),
        ("excess", "Excess (dB)", LEVEL),
        ("source", "Loudest source", ""),
        ("distance", "Distance (m)", COUNT),
        ("height", "Barrier height (m)", METRES),
        ("insertion_loss", "Insertion loss (dB)", LEVEL),
    )
    note = "Its height counts from the ground there, also where the source is on a deck."
    note += " Where there is no height, none that was tried is enough." * bool(rows["height"].isna().any())
    caption = "An endless thin screen midway between each receiver and its loudest source"
    return Table(caption, "Quick barriers", columns_of(rows, *layout), note, ranked="most pressing", most_rows=10)


def _ranking(rows: pd.DataFrame, case: str) -> Table:
    layout = (
        ("layer", "Layer", ""),
        ("name", "Source", ""),
        ("people", "People", ",.1f"),
        ("percent", "Share (%)", LEVEL),
        ("people_relieved", "Relieved if it were silent", ",.1f"),
    )
    caption = f"People over a limit{case}, shared among the sources by their sound energy"
    return Table(caption, "Ranking", columns_of(rows, *layout), most_rows=20)
