"""The cases, side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.atlas import Atlas, change_scale
from gridcalc.report.chapters.levels import highest_levels, level_maps
from gridcalc.report.document import CHANGE, LEVEL, Block, Chapter, Column, Facts, Figure, Heading, Table
from gridcalc.report.subject import Subject, indicators_of, loudest_by_building
from gridcalc.report.wording import capital, decibels, listed, quoted
from gridcalc.store.formats.assessment import CaseEntry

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
    levels = {name: _levels(atlas) for name, atlas in subject.cases.items()}
    if any(len(table) for table in levels.values()):
        chapter.add(Heading("Levels side by side"))
        for indicator in dict.fromkeys([*subject.shown, *subject.run["indicators"]]):
            chapter.add(_side_by_side(subject, levels, indicator))
    for name in list(subject.cases)[1:]:
        chapter.findings += filter(None, [" ".join([*highest_levels(subject, name), *_changes(subject, levels, name)])])
    if subject.has_pictures:
        chapter.add(*_maps(subject))
    return chapter


def _maps(subject: Subject) -> Iterator[Block | str]:
    """Each case in every indicator that is shown, and its change in the one that changes most."""
    others = dict(list(subject.cases.items())[1:])
    changes = {name: found for name, atlas in others.items() if atlas.grid and (found := _most_changed(subject, atlas))}
    scale = change_scale([change_db for _, change_db in changes.values()])
    sampled = subject.settings["calculation"]["quality"] != "exact"
    for name, atlas in others.items():
        if maps := list(level_maps(subject, atlas, f" in {quoted(name)},")):
            yield Heading(f"Maps of {quoted(name)}")
            yield from maps
        if name not in changes:
            continue
        indicator, change_db = changes[name]
        least, most, what = np.nanmin(change_db), np.nanmax(change_db), f"{indicator_name(indicator)} in {quoted(name)}"
        if most - least < EVEN_DB:
            yield f"{what} differs from {quoted(subject.name)} by {decibels((least + most) / 2, '+')} throughout."
        else:
            caption = f"{what} less that in {quoted(subject.name)}. Blue is quieter."
            caption += " Weak paths are sampled, so single cells can change a little by chance." * sampled
            yield Figure(caption, atlas.changes(change_db, indicator, scale).png())


def _most_changed(subject: Subject, atlas: Atlas) -> tuple[str, Floats] | None:
    changes = [
        (indicator, atlas.survey(indicator).cells - subject.atlas.survey(indicator).cells)
        for indicator in subject.shown_in(atlas)
    ]
    known = [change for change in changes if np.isfinite(change[1]).any()]
    return max(known, key=lambda change: np.nansum(abs(change[1])), default=None)


def _definition(case: CaseEntry) -> tuple[str, str]:
    changes = case["changes"][:MOST_CHANGES]
    if more := len(case["changes"]) - len(changes):
        changes = [*changes, f"The settings list {more:,} more changes."]
    return case["name"], "\n".join(filter(None, [case["description"], *map(capital, changes)])) or "No change."


def _levels(atlas: Atlas) -> pd.DataFrame:
    """By kind, id and a count that tells equal ids apart."""
    result, indicators, parts = atlas.result, indicators_of(atlas.result), []
    if result.points is not None:
        parts.append(result.points[["id", *indicators]].assign(kind="point"))
    if atlas.facades is not None:
        loudest = loudest_by_building(atlas.facades, indicators, indicators[0])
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


def _changes(subject: Subject, levels: dict[str, pd.DataFrame], name: str) -> Iterator[str]:
    changes = (levels[name] - levels[subject.name]).reindex(columns=subject.shown).dropna(axis=1, how="all")
    if spans := [f"{indicator_name(indicator)} {_span(change)}" for indicator, change in changes.items()]:
        yield f"From {quoted(subject.name)}, {listed(spans)} at the receivers."


def _span(change_db: pd.Series) -> str:
    least, most = decibels(change_db.min(), "+"), decibels(change_db.max(), "+")
    if change_db.abs().max() < 0.05:
        return "is unchanged"
    return f"changes by {least}" + f" to {most}" * (least != most)
