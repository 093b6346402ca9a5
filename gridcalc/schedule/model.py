"""A project with its inputs read: all that a calculation starts from."""

import time
from dataclasses import dataclass

import numpy as np

from gridcalc.acoustics.weather import Weather
from gridcalc.arrays import Bounds, Geometries
from gridcalc.engine.compute import indicators, reach_m
from gridcalc.engine.settings import Settings
from gridcalc.inputs import Inputs, read_inputs
from gridcalc.project import Project
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources


@dataclass(frozen=True, eq=False)
class Model:
    project: Project
    inputs: Inputs
    settings: Settings
    started: float  # time.perf_counter() before reading

    @property
    def indicators(self) -> list[str]:
        return indicators(self.inputs.layers, self.settings)

    @property
    def shares(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The layers and the indicators whose shares the results keep: none, if there is only one layer."""
        layers = tuple(layer.name for layer in self.inputs.layers)
        return (layers, tuple(name for name in self.indicators if name != "lamax")) if len(layers) > 1 else ((), ())

    @property
    def reach_m(self) -> float:
        return reach_m(self.inputs.layers, self.settings)

    @property
    def outlines(self) -> dict[str, Geometries]:
        """What is drawn over a map."""
        site, sources = self.inputs.site, np.concatenate([layer.geometry for layer in self.inputs.layers])
        return {"buildings": site.buildings.geometry, "barriers": site.barriers.geometry, "sources": sources}

    def layers_near(self, bounds: Bounds, reach_m: float) -> list[Sources]:
        return [layer.near(bounds, reach_m) for layer in self.inputs.layers]

    def scene_near(self, bounds: Bounds, reach_m: float) -> tuple[Site, list[Sources]]:
        return self.inputs.site.near(bounds, reach_m), self.layers_near(bounds, reach_m)


def read_model(project: Project) -> Model:
    started = time.perf_counter()
    inputs, calculation = read_inputs(project), project.calculation
    weather = calculation.concawe
    settings = Settings(
        reflection_order=calculation.reflection_order,
        search_radius_m=calculation.search_radius,
        quality=calculation.quality,
        temperature_c=calculation.temperature,
        humidity_percent=calculation.humidity,
        default_g=calculation.ground,
        ground_method=calculation.ground_method,
        c0_db=calculation.c0,
        lmax=calculation.lmax,
        periods=inputs.periods,
        favourable=calculation.favourable_by_period(inputs.periods),
        weather=Weather(weather.category or 4, weather.pasquill(), weather.wind_speed, weather.wind_direction or 0.0),
    )
    return Model(project, inputs, settings, started)
