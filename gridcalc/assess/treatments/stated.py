"""The sound powers and operating times of a layer's features, as the project gives them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.emission import power
from gridcalc.emission.method import Values
from gridcalc.emission.spectra import OPERATING, a_weighted
from gridcalc.inputs.sources.emitting import emit, read_values
from gridcalc.model import Model

UNITS = np.array(["dB", "dB/m", "dB/m²"], object)  # by the shape's dimension


@dataclass(frozen=True, eq=False)
class Stated:
    """By row of the file. A building's shell states a time but no power."""

    ids: Texts
    percent: Floats  # (row, period)
    lwa: Floats  # (row, period): while it runs
    lwamax: Floats  # (row, period)
    unit: Texts
    maximum_unit: Texts

    def of(self, ids: Texts, periods: Bools, is_maximum: bool) -> dict[str, Any]:
        """What these features have in common over these periods."""
        rows = pd.Index(self.ids).isin(ids)
        runs = self.percent[rows][:, periods]
        counts = (runs > 0) | (not runs.any())  # a case may switch on what is off here
        if is_maximum:
            lwa, unit, percent = (
                _common(self.lwamax[rows][:, periods][counts]),
                _common(self.maximum_unit[rows]),
                None,
            )
        else:
            lwa, unit = _common(self.lwa[rows][:, periods][counts]), _common(self.unit[rows])
            percent = _common(runs[runs > 0])
        return {"operating_percent": percent} | ({} if lwa is None or unit is None else {"lwa": lwa, "unit": unit})


def _common(values: np.ndarray) -> Any:
    distinct = pd.unique(values[~pd.isna(values)])
    return distinct[0] if len(distinct) == 1 else None


def read_stated(model: Model, layer: int, at_full_time: bool) -> Stated | None:
    """None for traffic, which states neither."""
    frame, fields = model.inputs.frames.source_fields(layer)
    if OPERATING.name not in fields.fields or not len(frame):
        return None
    percent, unit = fields.read(frame, OPERATING.name), UNITS[shapely.get_dimensions(frame.geometry)]
    percent = np.where(at_full_time & (percent > 0), 100.0, percent)
    lwa, lwamax, maximum_unit = np.full(percent.shape, np.nan), np.full(percent.shape, np.nan), unit
    if model.project.sources[layer].emission == "power":
        values = read_values(frame, fields, power.METHOD)
        running = values | {OPERATING.name: np.full(percent.shape, 100.0), "size": np.ones(len(frame))}
        moves = values["movements"]
        running["movements"] = np.where(moves > 0, 1000 * values["speed"], moves)  # one vehicle on each metre
        emission = emit(frame, fields, power.METHOD, running, model.project)
        lwa = to_level(a_weighted(emission.parts[0].power)).round(6)
        if emission.events is not None:
            lwamax = to_level(a_weighted(emission.events["power"]) * (emission.events["kind"] != 0)).round(6)
        unit, maximum_unit = power_units(values)
    return Stated(fields.ids(frame), percent, lwa, lwamax, unit, maximum_unit)


def power_units(values: Values) -> tuple[Texts, Texts]:
    """Of each row's power and of its maximum, for emission = "power". A route states one vehicle's."""
    dimension, is_route = values["dimension"], ~np.isnan(values["movements"]).all(axis=1)
    is_total = is_route | (values["total_power"] == 1)
    return UNITS[dimension * ~is_total], UNITS[1 * ((dimension == 1) & (values["event_length"] > 0))]
