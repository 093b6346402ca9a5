"""The result that a report is about."""

import io
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from gridcalc.catalogue.indicators import INDICATORS, MAXIMA
from gridcalc.catalogue.shown import asked_to_show, leading_indicator
from gridcalc.doubts import Kind
from gridcalc.report.atlas import Atlas
from gridcalc.report.document import GENERAL, TEXT, Column, Table
from gridcalc.report.layers import read_layer
from gridcalc.report.wording import quoted
from gridcalc.store.formats.doubts import DoubtEntry
from gridcalc.store.reports import FORMATS
from gridcalc.store.result import Result
from gridcalc.store.tables import as_cell_text


class Subject:
    def __init__(self, result: Result, formats: Sequence[str] = FORMATS) -> None:
        self.has_pictures, self.has_workbook = set(formats) != {"xlsx"}, "xlsx" in formats
        self.result, self.run, self.assessment = result, result.summary, result.assessment
        self.settings: dict[str, Any] = self.run["settings"]
        self.atlas = Atlas(result)
        self.name: str = self.assessment.get("cases", {}).get("base", "")
        self._said: set[str] = set()

    @cached_property
    def cases(self) -> dict[str, Atlas]:
        """By name, with the project itself first. Empty if it has no cases."""
        others = {name: Atlas(result) for name, result in self.result.cases.items()}
        return {self.name: self.atlas} | others if others else {}

    @property
    def atlases(self) -> dict[str, Atlas]:
        """Of every case, or of the project alone."""
        return self.cases or {self.name: self.atlas}

    @property
    def results(self) -> dict[str, Result]:
        return {name: atlas.result for name, atlas in self.atlases.items()}

    @cached_property
    def judged(self) -> dict[str, Atlas]:
        """The cases that have criteria. One may, though the project itself has none."""
        return {name: atlas for name, atlas in self.atlases.items() if "criteria" in atlas.result.assessment}

    @cached_property
    def shown(self) -> list[str]:
        """The indicators that get maps and sentences: those asked for, or else those with limits, and a maximum."""
        known = self.run["indicators"]
        if asked := asked_to_show(self.settings, known):
            return asked
        zonings = self.assessment["noise_zones"]["zonings"] if "noise_zones" in self.assessment else []
        judged = {rule["indicator"] for zoning in zonings for rule in zoning["rules"]}
        for atlas in self.judged.values():
            judged |= set(read_layer(atlas.result, "compliance.gpkg", "worst", columns=["indicator"])["indicator"])
        usual = leading_indicator(self.settings, known)
        names = [name for name in known if name in judged] or [usual, *["lnight"] * (usual == "lden")]
        return [name for name in (*names, *["lamax"] * set(names).isdisjoint(MAXIMA)) if name in known]

    def shown_in(self, atlas: Atlas) -> list[str]:
        return [name for name in self.shown if name in indicators_of(atlas.result)]

    def doubts(self, kind: Kind) -> list[DoubtEntry]:
        """Of every case."""
        return [each for result in self.results.values() for each in result.summary["doubts"] if each["kind"] == kind]

    def once(self, sentences: Iterable[str]) -> list[str]:
        """Those that the report does not hold yet."""
        new = [sentence for sentence in dict.fromkeys(sentences) if sentence not in self._said]
        self._said.update(new)
        return new

    def once_in(self, case: str, sentences: Iterable[str]) -> list[str]:
        """Those of another case than the project itself say so, or their counts would seem to contradict its own."""
        return [text if case == self.name else f"In {quoted(case)}: {text}" for text in self.once(sentences)]


def indicators_of(result: Result) -> list[str]:
    """Less those that cover hours for which its case is not meant."""
    run = result.summary
    periods = set(run.get("case", {}).get("periods") or run["period_hours"])
    always = periods >= set(run["period_hours"])
    return [name for name in run["indicators"] if always or INDICATORS[name].period in periods]


def read_csv(result: Result, file: str, texts: Iterable[str]) -> pd.DataFrame:
    """`texts` are the columns of names. They lose the apostrophe that keeps a spreadsheet from running them."""
    data, kinds = io.BytesIO(result.files.read(file)), dict.fromkeys(texts, str)
    table = pd.read_csv(data, dtype=kinds, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
    for name in kinds.keys() & table.keys():
        table[name] = [cell[1:] if as_cell_text(cell[1:]) == cell else cell for cell in table[name].fillna("")]
    return table


def whole(table: pd.DataFrame, caption: str, sheet: str) -> Table:
    """For the workbook alone, with the columns of the result's own file."""
    columns = [
        Column(name, cells.map({True: "yes", False: "no"}))
        if pd.api.types.is_bool_dtype(cells)
        else Column(name, cells, GENERAL if pd.api.types.is_numeric_dtype(cells) else TEXT)
        for name, cells in table.items()
        if name != "geometry"
    ]
    return Table(caption, sheet, columns, most_rows=0)


def loudest_by_building(facades: pd.DataFrame, indicators: list[str], ranked_by: str) -> pd.DataFrame:
    """Each indicator at its own loudest façade point, and the loudest building first."""
    return (
        facades.groupby("building", sort=False)[indicators].max().sort_values(ranked_by, ascending=False, kind="stable")
    )


def columns_of(rows: pd.DataFrame | Sequence[Mapping[str, Any]], *layout: tuple[str, str, str]) -> list[Column]:
    """From (key, title, format). A column that is empty throughout is left out, unless it is the first."""
    table = pd.DataFrame(rows).reindex(columns=[key for key, _, _ in layout])
    filled = (table.notna() & (table != "")).any()
    return [Column(title, table[key], form) for key, title, form in layout if filled[key] or key == layout[0][0]]
