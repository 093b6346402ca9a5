"""What a refresh changed, and why."""

from collections import Counter

import numpy as np
import pandas as pd

from gridcalc.store.formats.published import GridChange, ReceiverChange, TileEntry
from gridcalc.store.records import levels_of, read_record
from gridcalc.store.result import Result
from gridcalc.store.storage import Storage
from gridcalc.tiles.plan import Plan

LISTED = 10
NOTICEABLE_DB = 0.1


def index_tiles(plan: Plan) -> dict[str, TileEntry]:
    return {
        tile.name: {
            "record": tile.rest.keys.record,
            "transfer": tile.rest.keys.transfer,
            "near": list(tile.near.keys) if tile.near else [],
            "parts": tile.parts,
        }
        for tile in plan.tiles
        if not tile.blank
    }


def count_reasons(before: dict[str, TileEntry], now: dict[str, TileEntry]) -> dict[str, int]:
    """Tiles by the thing that changed within their reach. A tile may have several reasons."""
    reasons = Counter({"added": len(now.keys() - before.keys()), "removed": len(before.keys() - now.keys())})
    for name in now.keys() & before.keys():
        changed = {part for part, value in now[name]["parts"].items() if before[name]["parts"].get(part) != value}
        # The traffic's hash also says which source carries it, so it follows the sources.
        reasons.update(changed - {"traffic"} if "sources" in changed else changed)
    return dict((+reasons).most_common())


def grid_changes(plan: Plan, before: dict[str, TileEntry], records: Storage) -> dict[str, GridChange]:
    """By indicator: the cells that moved by more than 0.1 dB, and the largest rise and fall."""
    changes: dict[str, GridChange] = {}
    for tile in plan.tiles:
        old = before.get(tile.name)
        if tile.kind != "grid" or not old or old["record"] == tile.record_key:
            continue
        pair = read_record(records, old["record"]), read_record(records, tile.record_key)
        if old["parts"]["receivers"] != tile.parts["receivers"] or pair[0] is None or pair[1] is None:
            continue
        then, now = levels_of(pair[0]), levels_of(pair[1])
        for name in (name for name in now if name in then):
            rise_db = np.nan_to_num(now[name][:, -1] - then[name][:, -1])
            entry = changes.setdefault(name, {"louder": 0, "quieter": 0, "largest_rise_db": 0, "largest_fall_db": 0})
            entry["louder"] += int(np.sum(rise_db > NOTICEABLE_DB))
            entry["quieter"] += int(np.sum(rise_db < -NOTICEABLE_DB))
            entry["largest_rise_db"] = max(entry["largest_rise_db"], round(float(rise_db.max()), 2))
            entry["largest_fall_db"] = max(entry["largest_fall_db"], round(float(-rise_db.min()), 2))
    return changes


def changed_most(before: Result, now: Result, kind: str) -> list[ReceiverChange]:
    """The points, or the buildings with their façade point, whose level moved most in any indicator."""
    old, new = getattr(before, kind), getattr(now, kind)
    indicators = [name for name in now.summary["indicators"] if name in before.summary["indicators"]]
    if old is None or new is None:
        return []
    label, place = "id" if kind == "points" else "building", ["x", "y", "height"]
    both = pd.DataFrame(new[[label, *place, *indicators]]).merge(
        old[[*place, *indicators]].drop_duplicates(place), on=place, suffixes=("", " before")
    )
    rise_db = np.nan_to_num(
        both[indicators].to_numpy(float) - both[[f"{n} before" for n in indicators]].to_numpy(float)
    )
    both = both.assign(
        size=abs(rise_db).max(axis=1).round(2), indicator=np.array(indicators)[abs(rise_db).argmax(axis=1)]
    )
    ranked = both[both["size"] > 0].sort_values("size", ascending=False, kind="stable").drop_duplicates(label)
    changes = []
    for row in ranked.head(LISTED).to_dict("records"):
        name = row["indicator"]
        change = ReceiverChange(
            x=row["x"], y=row["y"], height=row["height"], indicator=name, before=row[f"{name} before"], after=row[name]
        )
        changes.append(change | {"id": row[label]} if kind == "points" else change | {"building": row[label]})
    return changes
