"""One case's verdicts, each with its storey and façade, and the table that prints them."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gridcalc.assess.criteria.verdicts import CHECK, COMPLIES, EXCEEDS, RECEIVER
from gridcalc.assess.facade_places import facing, storey_numbers
from gridcalc.catalogue.indicators import INDICATORS, indicator_name
from gridcalc.report.atlas import Atlas
from gridcalc.report.document import GENERAL, LEVEL, MARGIN, METRES, MOST_ROWS, Column, Table, is_cut
from gridcalc.report.layers import read_layer
from gridcalc.report.wording import capital

FILE = "compliance.gpkg"
SPOT = ["id", "x", "y", "height"]
PRINTED_WHOLE = 2000  # rows, which are about 50 pages
WORST_OF_MORE = 200


class CaseVerdicts:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self._facades = atlas, atlas.result.summary["settings"]["facades"]

    @cached_property
    def worst(self) -> pd.DataFrame:
        """A row for each point or building, and each check."""
        return self.placed(read_layer(self.atlas.result, FILE, "worst"))

    @cached_property
    def exceedances(self) -> pd.DataFrame:
        """The worst point on each storey of each façade that exceeds, building by building and the worst first."""
        where = f"kind = 'facades' AND verdict = '{EXCEEDS}'"
        rows = self.placed(read_layer(self.atlas.result, FILE, "compliance", where=where))
        rows = rows.assign(floor=rows["storey"].fillna(rows["height"])).sort_values("margin", kind="stable")
        rows = rows.drop_duplicates([*RECEIVER, *CHECK, "floor", "facade"])
        rows = rows.assign(order=rows.groupby([*RECEIVER, *CHECK], sort=False).ngroup())
        return rows.sort_values(["order", "floor"], kind="stable")

    def placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With `storey` and `facade`. Points that stand at given heights have no storey."""
        rows = rows.assign(storey=np.nan, facade="")
        on_walls = rows.loc[(rows["kind"] == "facades") & (rows["height"] > 0), SPOT]
        if len(on_walls):
            spots = shapely.points(on_walls[["x", "y"]].drop_duplicates().to_numpy(float))
            buildings = self.atlas.site.held["buildings"].around(spots, self._facades["offset"] + 1)
            rows.loc[on_walls.index, "facade"] = facing(on_walls, buildings)
            if self._facades["heights"] == "storeys":
                rows.loc[on_walls.index, "storey"] = on_walls.merge(self._storeys, "left")["storey"].to_numpy(float)
        return rows

    @cached_property
    def _storeys(self) -> pd.DataFrame:
        on_walls = "kind = 'facades' AND height > 0"
        spots = read_layer(self.atlas.result, FILE, "compliance", columns=["kind", *SPOT], where=on_walls)
        spots = spots[SPOT].drop_duplicates()
        return spots.assign(storey=storey_numbers(spots, self._facades["storey_height"]))


def check_titles(rows: pd.DataFrame) -> list[str]:
    """Such as "Night, Lnight", or the indicator alone where the check is named after it."""

    def title(check: str, indicator: str) -> str:
        words = capital(" ".join(word for word in check.split() if word not in INDICATORS))
        return f"{words}, " * bool(words) + indicator_name(indicator)

    pairs = list(zip(rows["check"], rows["indicator"], strict=True))
    titles = {pair: title(*pair) for pair in set(pairs)}
    return [titles[pair] for pair in pairs]


def verdict_table(rows: pd.DataFrame, caption: str, sheet: str) -> Table:
    """Only rows that comply are ever left to the workbook, unless the others alone would fill a book."""
    exceeds, is_adjusted = rows["verdict"] == EXCEEDS, bool(rows["adjustment"].any())
    on_walls, due = bool((rows["facade"] != "").any()), int((rows["verdict"] != COMPLIES).sum())
    is_governing, has_storeys = "case" in rows, bool(rows["storey"].notna().any())
    keys = [
        Column("Receiver", rows["id"]),
        *([Column("Name", rows["name"])] if "name" in rows and rows["name"].any() else []),
        Column("Check", check_titles(rows)),
    ]
    columns = [
        *keys,
        *([Column("Governing case", rows["case"].where(rows["margin"].notna()))] if is_governing else []),
        Column("Storey", rows["storey"], GENERAL, printed=has_storeys, spare=is_governing),
        Column("Height (m)", rows["height"], METRES, printed=on_walls and not has_storeys, spare=is_governing),
        Column("Façade", rows["facade"], spare=is_governing),
        *[Column("Computed", rows["level"] - rows["adjustment"], LEVEL, spare=True)] * is_adjusted,
        Column("Level", rows["level"], LEVEL),
        Column("Penalty", rows["penalty"], GENERAL, printed=bool(rows["penalty"].any())),
        Column("Limit", rows["limit"], GENERAL),
        Column("Margin", rows["margin"], MARGIN, exceeds),
        Column("Verdict", rows["verdict"], alarm=exceeds, spare=bool(rows["margin"].notna().all())),
        Column("Reason", rows["reason"], printed=False),
        Column("Kind", rows["kind"].map({"points": "point", "facades": "building"}), printed=False),
        *(Column(f"{name} (m)", rows[name], METRES, printed=False) for name in ("x", "y")),
    ]
    most_rows = max(due, MOST_ROWS) if due <= PRINTED_WHOLE else WORST_OF_MORE
    notes = [
        "Those that are not printed comply." * (due <= most_rows and is_cut(len(rows), most_rows)),
        "The level is the computed one, plus what the table of limits adds to it." * is_adjusted,
    ]
    rank = np.where(rows["margin"].notna(), rows["margin"], np.where(rows["verdict"] == COMPLIES, np.inf, -1e-12))
    return Table(caption, sheet, columns, " ".join(filter(None, notes)), rank, "worst", most_rows, len(keys))
