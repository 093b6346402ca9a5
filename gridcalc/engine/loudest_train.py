"""Which of Kilde's trains gives a receiver its maximum, and where it then stands."""

from typing import Any

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Floats
from gridcalc.emission.trains import type_code
from gridcalc.engine.groups import Group
from gridcalc.engine.physics import Batch
from gridcalc.engine.settings import Settings

STEP = 0.05  # between the positions that are tried, over the distance of the nearest path
MOST_POSITIONS = 100_000


class TrainPaths:
    """Observes the paths to one receiver, and lays them along the trains' routes."""

    def __init__(self, settings: Settings) -> None:
        self._highest_order = settings.highest_order if settings.lmax == "summed" else 0
        self._tables: list[pd.DataFrame] = []

    def add(self, group: Group, batch: Batch) -> None:
        all_events, paths = group.sources.events, batch.profiles.paths
        if all_events is None or not group.method.engine_power:
            return
        engine_power = np.zeros((len(paths), all_events.shape[1]))
        factor, length_m = (np.ascontiguousarray(all_events[name]) for name in ("engine_factor", "length_m"))
        group.method.engine_power(batch.profiles, factor, length_m, engine_power)
        counts = (paths["order"] <= self._highest_order) & (paths["amount"] != 0)
        path, slot = np.nonzero((length_m[paths["source"]] > 0) & counts[:, None])
        source, transfer = paths["source"][path], batch.out.transfer[path, 0]
        events = all_events[source, slot]
        sense = np.where(events["backwards"], -1, 1)
        start, end = np.sort([events["chainage_m"] + sense * paths[name][path] for name in ("start", "end")], axis=0)
        columns = {name: events[name] for name in ("kind", "length_m", "route", "chainage_m")}
        columns |= {
            "layer": group.layer[source],
            "id": group.sources.ids[source],
            "line": group.sources.geometry[source],
        }
        columns |= {"sense": sense, "start": start, "end": np.maximum(end, start + 1e-3), "distance": paths["s"][path]}
        columns["wagons"] = transfer * events["power"][:, 0]
        columns["engine"] = transfer * events["engine_factor"] * engine_power[path, slot]
        self._tables.append(pd.DataFrame(columns))

    def loudest(self, layer: int) -> dict[str, Any] | None:
        """None if that layer has no such trains."""
        if not self._tables:
            return None
        table = pd.concat(self._tables, ignore_index=True)
        runs = table[table["layer"] == layer].groupby(["kind", "length_m", "route"])
        return max((_at_its_loudest(run) for _, run in runs), key=lambda pair: pair[0], default=(0, None))[1]


def _at_its_loudest(run: pd.DataFrame) -> tuple[float, dict[str, Any]]:
    start, end, half_m = run["start"].to_numpy(), run["end"].to_numpy(), run["length_m"].iloc[0] / 2
    step_m = max(STEP * max(run["distance"].min(), 1), (end.max() - start.min()) / MOST_POSITIONS)
    centre_m = np.arange(start.min(), end.max() + step_m, step_m)
    borders = np.r_[start, end]
    order = np.argsort(borders)

    def within(name: str, reach_m: float) -> Floats:
        density = run[name].to_numpy() / (end - start)
        summed = np.r_[0, np.cumsum(np.cumsum(np.r_[density, -density][order])[:-1] * np.diff(borders[order]))]
        ahead, behind = (np.interp(centre_m + side * reach_m, borders[order], summed) for side in (1, -1))
        return np.asarray(ahead - behind)

    wagons, engine = within("wagons", half_m), within("engine", 2 * step_m) / (4 * step_m)
    best = int(np.argmax(wagons + engine))
    under = run.iloc[np.argmin(np.maximum(start - centre_m[best], centre_m[best] - end))]
    place = under["line"].interpolate(max((centre_m[best] - under["chainage_m"]) * under["sense"], 0))
    terms = {"wagons": wagons[best], "engine": engine[best]}
    train = {
        "id": str(under["id"]),
        "type_code": type_code(int(under["kind"])),
        "train_length": 2 * half_m,
        "x": place.x,
        "y": place.y,
    }
    return sum(terms.values()), train | {name: float(to_level(e)) if e > 0 else None for name, e in terms.items()}
