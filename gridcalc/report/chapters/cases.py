"""The cases, side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.atlas import Atlas, change_scale
from gridcalc.report.document import CHANGE, LEVEL, Chapter, Column, Facts, Figure, Heading, Table
from gridcalc.report.subject import Subject, loudest_by_building
from gridcalc.report.wording import capital, decibels, listed, quoted
from gridcalc.store.formats.assessment import CaseEntry
from gridcalc.store.result import Result

MOST_CHANGES = 12  # that are spelt out for one case
MOST_ROWS = 20
EVEN_DB = 0.2  # a change that varies less than this would make a map of one colour


def cases(subject: Subject) -> Chapter | None:
    if not subject.cases:
        return None
    chapter = Chapter("Cases")
    chapter.add(
        "Each case is a complete variant of the project. Cases are alternatives, and their levels are never added.",
        Facts([(subject.name, "The project as it stands."), *map(_definition, subject.assessment["cases"]["cases"])]),
    )
    levels = {name: _levels(result) for name, result in subject.results.items()}
    if any(len(table) for table in levels.values()):
        chapter.add(Heading("Levels side by side"))
        for indicator in dict.fromkeys([*subject.shown, *subject.run["indicators"]]):
            chapter.add(_side_by_side(subject, levels, indicator))
        chapter.findings += _findings(subject, levels)
    if subject.atlas.grid:
        chapter.add(Heading("Maps of the cases"), *_maps(subject))
    return chapter


def _maps(subject: Subject) -> Iterator[Figure | str]:
    sampled = subject.settings["calculation"]["quality"] != "exact"
    yield "Each case is mapped in the indicator that it changes most." + (
        " Weak paths are sampled, so single cells can change a little by chance." * sampled
    )
    changes = {
        name: found for name, atlas in list(subject.cases.items())[1:] if (found := _most_changed(subject, atlas))
    }
    scale = change_scale([change_db for _, change_db in changes.values()])
    for name, (indicator, change_db) in changes.items():
        atlas, caption = subject.cases[name], f"{indicator_name(indicator)} in {quoted(name)}"
        least, most = np.nanmin(change_db), np.nanmax(change_db)
        if most - least < EVEN_DB:
            even = f"It differs from {quoted(subject.name)} by {decibels((least + most) / 2, '+')} throughout."
            yield Figure(f"{caption}. {even}", atlas.levels(indicator).png())
        else:
            yield Figure(f"{caption}.", atlas.levels(indicator).png())
            caption += f" less that in {quoted(subject.name)}. Blue is quieter."
            yield Figure(caption, atlas.changes(change_db, indicator, scale).png())


def _most_changed(subject: Subject, atlas: Atlas) -> tuple[str, Floats] | None:
    changes = [
        (indicator, atlas.survey(indicator).cells - subject.atlas.survey(indicator).cells)
        for indicator in subject.shown
        if indicator in atlas.result.summary["indicators"]
    ]
    known = [change for change in changes if np.isfinite(change[1]).any()]
    return max(known, key=lambda change: np.nansum(abs(change[1])), default=None)


def _definition(case: CaseEntry) -> tuple[str, str]:
    changes = case["changes"][:MOST_CHANGES]
    if more := len(case["changes"]) - len(changes):
        changes = [*changes, f"The settings list {more:,} more changes."]
    return case["name"], "\n".join(filter(None, [case["description"], *map(capital, changes)])) or "No change."


def _levels(result: Result) -> pd.DataFrame:
    """By kind, id and a count that tells equal ids apart."""
    indicators, parts = result.summary["indicators"], []
    if result.points is not None:
        parts.append(result.points[["id", *indicators]].assign(kind="point"))
    if result.facades is not None:
        loudest = loudest_by_building(result.facades, indicators, indicators[0])
        parts.append(loudest.reset_index(names="id").assign(kind="building"))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["kind", "id"])
    return table.assign(twin=table.groupby(["kind", "id"]).cumcount()).set_index(["kind", "id", "twin"])


def _by_case(levels: dict[str, pd.DataFrame], indicator: str) -> pd.DataFrame:
    return pd.concat({name: table[indicator] for name, table in levels.items() if indicator in table}, axis=1)


def _side_by_side(subject: Subject, levels: dict[str, pd.DataFrame], indicator: str) -> Table:
    table = _by_case(levels, indicator)
    kinds, highest = table.index.get_level_values("kind"), table.max(axis=1)
    return Table(
        f"{indicator_name(indicator)} in each case, in dB",
        f"Cases {indicator_name(indicator)}",
        [
            Column("Receiver", table.index.get_level_values("id")),
            Column("Kind", kinds, printed=kinds.nunique() > 1),
            *(Column(name, table[name], LEVEL) for name in table),
            Column("Greatest change", _greatest_change(table), CHANGE),
        ],
        f"The change is from {quoted(subject.name)}."
        + " A building has the level of its loudest façade point." * ("building" in kinds),
        rank=-highest,
        ranked="loudest",
        most_rows=MOST_ROWS * (indicator in subject.shown),
    )


def _greatest_change(table: pd.DataFrame) -> pd.Series:
    changes = table.iloc[:, 1:].sub(table.iloc[:, 0], axis=0)
    rise, fall = changes.max(axis=1), changes.min(axis=1)
    return rise.where(rise >= -fall, fall)


def _findings(subject: Subject, levels: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, table in list(levels.items())[1:]:
        changes = (table - levels[subject.name]).reindex(columns=subject.shown).dropna(axis=1, how="all")
        spans = [f"{indicator_name(indicator)} {_span(change)}" for indicator, change in changes.items()]
        if spans:
            yield f"In {quoted(name)}, {listed(spans)} at the receivers."


def _span(change_db: pd.Series) -> str:
    least, most = decibels(change_db.min(), "+"), decibels(change_db.max(), "+")
    if change_db.abs().max() < 0.05:
        return "is unchanged"
    return f"changes by {least}" + f" to {most}" * (least != most)
