"""The differences between two results: the second minus the first."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from gridcalc.arrays import Floats
from gridcalc.assess.overlap import Overlap
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.errors import InputError
from gridcalc.maps.geotiff import write_geotiff
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.picture import draw_difference
from gridcalc.maps.windows import Quantity
from gridcalc.progress import warn
from gridcalc.store.documents import Documents
from gridcalc.store.formats.summaries import COMPARE_JSON, COMPARISON_FORMAT, Change, Comparison
from gridcalc.store.grid import MapLayout, create_map, mark_complete
from gridcalc.store.parcels import PARCELS, changed_parcels
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage
from gridcalc.store.tables import write_csv

SUMMARY = "compare.json"
CHANGED_PARCELS = "parcels_difference.csv"
GRID = "difference.zarr"
CHUNK_CELLS = 256
NOTICEABLE_DB = (1, 3)
PARTS = {"grid": "map.zarr", "points": "points.gpkg", "facades": "facades.gpkg"}


class Tally:
    """Sums up differences block by block."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._total_db = 0.0
        self._extremes: list[tuple[float, float, float]] = []

    def add(self, first_db: Floats, second_db: Floats, x: Floats, y: Floats) -> None:
        change_db = (second_db - first_db).astype(np.float64)
        both = np.isfinite(change_db)
        groups = {
            "compared": both,
            "only_in_first": np.isfinite(first_db) & ~both,
            "only_in_second": np.isfinite(second_db) & ~both,
            "changed": np.abs(change_db) >= 0.05,
            **{f"louder_by_{db}_db": change_db >= db - 1e-5 for db in NOTICEABLE_DB},
            **{f"quieter_by_{db}_db": change_db <= 1e-5 - db for db in NOTICEABLE_DB},
        }
        self._counts.update({name: int(group.sum()) for name, group in groups.items()})
        if both.any():
            self._total_db += change_db[both].sum()
            at = [int(np.nanargmin(change_db)), int(np.nanargmax(change_db))]
            self._extremes += zip(change_db.flat[at], x.flat[at], y.flat[at], strict=True)

    def summary(self) -> Change:
        counts: Any = {"compared": 0, "only_in_first": 0, "only_in_second": 0, **self._counts}
        change: Change = counts | dict.fromkeys(("mean", "min", "max"))
        if self._extremes:
            (least_db, *least_at), (most_db, *most_at) = min(self._extremes), max(self._extremes)
            figures_db = self._total_db / change["compared"], least_db, most_db
            change["mean"], change["min"], change["max"] = (round(float(db), 2) + 0.0 for db in figures_db)
            change["min_at"], change["max_at"] = list(map(float, least_at)), list(map(float, most_at))
        return change


def compare_results(first: Result, second: Result, names: tuple[str, str], folder: Path) -> Comparison:
    """Writes the comparison into the folder, and returns its summary."""
    crs = _common_crs(first, second, names)
    indicators = [name for name in first.summary["indicators"] if name in second.summary["indicators"]]
    summary = Comparison(format_version=COMPARISON_FORMAT, first=names[0], second=names[1], notes=[], files=[])
    parts = {kind: [file in result.summary["files"] for result in (first, second)] for kind, file in PARTS.items()}
    if not any(map(all, parts.values())):
        raise InputError(
            f"{names[0]} and {names[1]} share no kind of receiver. Run both with a grid, points or façades."
        )
    summary["notes"] += [f"Only one has {kind} results." for kind, present in parts.items() if sum(present) == 1]
    if lone := sorted(set(first.summary["indicators"]) ^ set(second.summary["indicators"])):
        summary["notes"].append(f"Only one has {', '.join(lone)}.")
    overlap = None
    if all(parts["grid"]):
        storeys, notes = _at_one_height(first, second)
        overlap = Overlap(StoredGrid(first.files), StoredGrid(second.files), names, storeys)
        summary["notes"] += notes
    with Documents.marked_by(LocalStorage(folder), "compare", SUMMARY, "second").replacing(warn) as draft:
        if overlap:
            summary["grid"] = _compare_grids(overlap, indicators, crs, draft, names)
            summary["notes"] += [] if overlap.is_whole else ["The grids differ in extent. Their overlap is compared."]
        for kind in ("points", "facades"):
            if all(parts[kind]):
                summary[kind] = _compare_tables(getattr(first, kind), getattr(second, kind), indicators, draft, kind)
        if (parcels := changed_parcels(first, second)) is not None:
            summary["parcels"] = parcels
            write_csv(draft / CHANGED_PARCELS, pd.DataFrame(parcels, columns=["id", "zoning", "before", "after"]))
        elif any(PARCELS in result.summary["files"] for result in (first, second)):
            summary["notes"].append("Only one has parcels.")
        summary["files"] = sorted(path.name for path in draft.iterdir())
        (draft / SUMMARY).write_bytes(COMPARE_JSON.encode(summary))
    return summary


def _at_one_height(first: Result, second: Result) -> tuple[list[int], list[str]]:
    """The place in each grid's heights of the first that they share, and what there is to say of that."""
    one, other = (np.ravel(result.summary["settings"]["grid"]["height"]).tolist() for result in (first, second))
    if not (shared := [height_m for height_m in one if height_m in other]):
        return [0, 0], [f"The grids differ in height: {other[0]:g} m is compared with {one[0]:g} m."]
    note = f"The grids are compared at a height of {shared[0]:g} m."
    return [one.index(shared[0]), other.index(shared[0])], [note] * (len(one) + len(other) > 2)


def _common_crs(first: Result, second: Result, names: tuple[str, str]) -> CRS | None:
    one, other = (CRS(text) if (text := result.summary["crs"]) else None for result in (first, second))
    if one != other:
        raise InputError(
            f"{names[0]} is in {one.name if one else 'local metres'}, but {names[1]} is in "
            f"{other.name if other else 'local metres'}.\n  Run both with the same crs."
        )
    return one


def _compare_grids(
    overlap: Overlap, indicators: list[str], crs: CRS | None, folder: Path, names: tuple[str, str]
) -> dict[str, Change]:
    layout = MapLayout(folder / GRID, tuple(indicators), CHUNK_CELLS, None, has_error=False)
    title = f"{names[1]} minus {names[0]}"
    create_map(layout, overlap.x, overlap.y, spacing_m=overlap.spacing_m, crs=crs, attributes={"title": title})
    tallies = {name: Tally() for name in indicators}
    for row, column, chunk in overlap.chunks(CHUNK_CELLS):
        arrays = {"status": np.maximum(*overlap.read("status", chunk))}
        for name in indicators:
            first_db, second_db = overlap.read(name, chunk)
            tallies[name].add(first_db, second_db, *overlap.centres(chunk))
            arrays[name] = second_db - first_db
        layout.write_chunk(row, column, arrays)
    mark_complete(layout)
    grid = StoredGrid(LocalStorage(folder), GRID)
    for name in indicators:
        write_geotiff(grid, Quantity(name, name), folder / f"{name}_difference.tif")
    shown = usual_indicator(indicators)
    draw_difference(grid, shown, folder / f"{shown}_difference.tif", folder / "difference.png", title)
    return {name: tally.summary() for name, tally in tallies.items()}


def _compare_tables(
    first: pd.DataFrame, second: pd.DataFrame, indicators: list[str], folder: Path, kind: str
) -> dict[str, Change]:
    """Receivers match if they stand in the same place, since ids may be row numbers that shift."""
    label, place = "id" if kind == "points" else "building", ["x", "y", "height"]

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        table = table[[label, *place, *indicators]].round(dict.fromkeys(place, 2))
        return table.assign(twin=table.groupby(place).cumcount())

    both = keyed(first).merge(keyed(second), "outer", [*place, "twin"], suffixes=("_first", "_second"))
    table = both[place].copy()
    table.insert(0, label, both[f"{label}_second"].fillna(both[f"{label}_first"]))
    summaries = {}
    for name in indicators:
        pair = [f"{name}_first", f"{name}_second"]
        table[pair], table[f"{name}_difference"] = both[pair], both[pair[1]] - both[pair[0]]
        tally = Tally()
        tally.add(*both[[*pair, "x", "y"]].to_numpy(float).T)
        summaries[name] = tally.summary()
    table = table.sort_values("laeq_difference", key=np.abs, ascending=False, kind="stable")
    write_csv(folder / f"{kind}_difference.csv", table, table.columns.drop(label))
    return summaries
