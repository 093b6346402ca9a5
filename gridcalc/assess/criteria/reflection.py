"""Whether a computed level holds the reflection of the façade behind its receiver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.engine.levels import Levels
from gridcalc.engine.reach import reflection_order
from gridcalc.model import Model
from gridcalc.tiles.levels import levels_at
from gridcalc.tiles.pool import InProcess

REFLECTING_WALL_M = 3.5  # a point farther from a wall than this is in a free field
LEAST_GAIN_DB = 1.5  # half of what a whole, hard façade adds


@dataclass(eq=False)
class Reflections:
    model: Model
    assessed: Bools  # by footprint: a shed's wall is no façade

    def held(self, receivers: pd.DataFrame, footprints: Ints, indicator: str, sources: Sequence[str]) -> Bools:
        """`footprints` are those of the façade points, and -1 for other receivers."""
        project, layers = self.model.project, self.model.inputs.layers
        counted = [index for index, layer in enumerate(layers) if layer.name in sources and len(layer)]
        held = np.zeros(len(receivers), bool)
        if not counted or indicator not in self.model.indicators:
            return held
        if all(project.calculation.adds_facade_term(project.sources[index].emission) for index in counted):
            return ~held
        reflects = [reflection_order(layers[index], self.model.settings) > 0 for index in counted]
        if not any(reflects) or (indicator in MAXIMA and project.calculation.lmax == "direct"):
            return held
        if project.facades and project.facades.own_reflection and all(reflects):
            reflectance = to_energy(-self.model.inputs.site.buildings.reflection_loss_db).mean(axis=1)
            held = np.append(1 + reflectance >= to_energy(LEAST_GAIN_DB), False)[footprints]
        if (is_point := (receivers["kind"] == "points").to_numpy()).any() and self._at_walls:
            places, *levels = self._at_walls
            with_wall, without = (_energy(each, indicator, counted) for each in levels)
            holding = places[(with_wall > 0) & (with_wall >= without * to_energy(LEAST_GAIN_DB))]
            held |= is_point & pd.MultiIndex.from_frame(receivers[["x", "y", "height"]]).isin(holding)
        return held

    @cached_property
    def _at_walls(self) -> tuple[pd.MultiIndex, Levels, Levels] | None:
        """The points near a façade, with their levels, and with those if that façade did not reflect."""
        inputs = self.model.inputs
        assert inputs.points is not None
        homes, spots = inputs.site.buildings.geometry[self.assessed], shapely.points(inputs.points.x, inputs.points.y)
        rows, home = shapely.STRtree(homes).query_nearest(spots, REFLECTING_WALL_M, all_matches=False)
        if not len(rows):
            return None
        points, ways = inputs.points.take(rows), shapely.shortest_line(shapely.boundary(homes[home]), spots[rows])
        without = replace(points, own_facade=shapely.get_coordinates(shapely.get_point(ways, 0)))
        model = self.model.with_settings(quality="standard", by_order=False)
        places = pd.MultiIndex.from_arrays([points.x.round(6), points.y.round(6), points.height_m])
        return places, levels_at(model, points, InProcess()), levels_at(model, without, InProcess())


def _energy(levels: Levels, indicator: str, layers: list[int]) -> Floats:
    energy = np.nan_to_num(to_energy(levels.of_layers(indicator)[:, layers]))
    return energy.max(axis=1) if indicator in MAXIMA else energy.sum(axis=1)
