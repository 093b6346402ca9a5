"""The cases, side by side."""

from collections.abc import Iterator

import pandas as pd

from gridcalc.report.document import CHANGE, LEVEL, Chapter, Column, Facts, Figure, Heading, Table
from gridcalc.report.subject import Subject, loudest_by_building
from gridcalc.report.wording import capital, decibels, indicator_name, quoted
from gridcalc.store.result import Result

MOST_CHANGES = 12  # that are spelt out for one case
MOST_ROWS = 20


def cases(subject: Subject) -> Chapter | None:
    if not subject.cases:
        return None
    chapter, lead = Chapter("Cases"), subject.shown[0]
    chapter.add(
        "Each case is a complete variant of the project. Cases are alternatives, and their levels are never added.",
        Facts([(subject.name, "The project as it stands."), *map(_definition, subject.assessment["cases"]["cases"])]),
    )
    levels = {name: _levels(result) for name, result in subject.results.items()}
    if any(len(table) for table in levels.values()):
        chapter.add(Heading("Levels side by side"))
        for indicator in dict.fromkeys([*subject.shown, *subject.run["indicators"]]):
            chapter.add(_side_by_side(subject, levels, indicator))
        chapter.findings += _findings(subject, levels, lead)
    if subject.atlas.grid:
        chapter.add(Heading("Maps of the changes"))
    for name, atlas in list(subject.cases.items())[1:]:
        if lead in atlas.result.summary["indicators"] and (plate := atlas.change_from(subject.atlas, lead)):
            caption = f"{indicator_name(lead)} in {quoted(name)} less that in {quoted(subject.name)}. Blue is quieter."
            chapter.add(Figure(caption, plate.png()))
    return chapter


def _definition(case: dict) -> tuple[str, str]:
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
        loudest = loudest_by_building(result.facades, indicators)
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


def _findings(subject: Subject, levels: dict[str, pd.DataFrame], indicator: str) -> Iterator[str]:
    table = _by_case(levels, indicator)
    for name in table.columns[1:]:
        if len(change := (table[name] - table[subject.name]).dropna()):
            least, most = decibels(change.min(), "+"), decibels(change.max(), "+")
            span = least if least == most else f"{least} to {most}"
            yield f"In {quoted(name)}, {indicator_name(indicator)} at the receivers changes by {span}."
