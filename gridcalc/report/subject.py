"""The result that a report is about."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd
import pyogrio

from gridcalc.catalogue.shown import asked_to_show, leading_indicator
from gridcalc.doubts import Kind
from gridcalc.report.atlas import Atlas
from gridcalc.report.document import GENERAL, TEXT, Column, Table
from gridcalc.store.formats.doubts import DoubtEntry
from gridcalc.store.result import Result
from gridcalc.store.tables import as_cell_text


class Subject:
    def __init__(self, result: Result) -> None:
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
    def results(self) -> dict[str, Result]:
        """Of every case, or of the project alone."""
        return {name: atlas.result for name, atlas in self.cases.items()} or {self.name: self.result}

    @cached_property
    def shown(self) -> list[str]:
        """The indicators that get maps and sentences: those asked for, those with limits, or else the usual ones."""
        known = self.run["indicators"]
        if asked := asked_to_show(self.settings, known):
            return asked
        zonings = self.assessment["noise_zones"]["zonings"] if "noise_zones" in self.assessment else []
        judged = {rule["indicator"] for zoning in zonings for rule in zoning["rules"]}
        if "criteria" in self.assessment:
            judged |= set(read_layer(self.result, "compliance.gpkg", "worst")["indicator"])
        if limited := [name for name in known if name in judged]:
            return limited
        usual = leading_indicator(self.settings, known)
        return [usual, "lnight"] if usual == "lden" and "lnight" in known else [usual]

    def doubts(self, kind: Kind) -> list[DoubtEntry]:
        """Of every case."""
        return [each for result in self.results.values() for each in result.summary["doubts"] if each["kind"] == kind]

    def once(self, sentences: Iterable[str]) -> list[str]:
        """Those that the report does not hold yet."""
        new = [sentence for sentence in dict.fromkeys(sentences) if sentence not in self._said]
        self._said.update(new)
        return new


def read_layer(result: Result, file: str, layer: str | None, *, shapes: bool = False) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
        return pyogrio.read_dataframe(result.files.read(file), layer=layer, read_geometry=shapes, use_arrow=True)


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
