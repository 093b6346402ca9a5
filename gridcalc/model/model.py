"""A project with its inputs read: all that a calculation starts from."""

import dataclasses
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from gridcalc.acoustics.weather import Weather
from gridcalc.arrays import Bounds, Geometries
from gridcalc.catalogue.calibration import Calibration
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.catalogue.propagation import AUTO_RADIUS_M
from gridcalc.engine.compute import indicators, reach_m
from gridcalc.engine.reach import reflection_order
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs, read_inputs
from gridcalc.inputs.blocks.index import BlockIndex, InputsPart
from gridcalc.inputs.compass import Compass, compass_at
from gridcalc.inputs.edits import with_added_layers
from gridcalc.inputs.rebuild import edit_inputs
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.model.calibration import calibrated, with_calibration
from gridcalc.model.facade_terms import check_facade_terms
from gridcalc.model.listeners import new_listeners
from gridcalc.model.share_names import refuse_clashing_names
from gridcalc.project import Project
from gridcalc.project.cases import AddedPoint, Case
from gridcalc.project.counted import counted_layers
from gridcalc.project.variants import case_named, naming, with_overrides
from gridcalc.scene.shown import outlines_of
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.stages import IN_TURN, Stages

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Model:
    project: Project
    inputs: Inputs
    settings: Settings
    started: float  # time.perf_counter() before reading
    base: "Model | None" = None  # of a case: the project itself, whose grid it keeps
    cases: tuple[Case, ...] = ()  # those that have been applied
    listeners: tuple[AddedPoint, ...] = ()  # the points that get no verdict

    @property
    def indicators(self) -> list[str]:
        return indicators(self.inputs.layers, self.settings)

    @property
    def shares(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The layers and the indicators whose shares the results keep: none, if there is only one layer."""
        layers = tuple(layer.name for layer in self.inputs.layers)
        return (layers, tuple(self.indicators)) if len(layers) > 1 else ((), ())

    @property
    def reach_m(self) -> float:
        return reach_m(self.inputs.layers, self.settings)

    @property
    def highest_order(self) -> int:
        """The last that `output.by_order` lists."""
        if self.settings.reflection_order != "auto":
            return self.settings.reflection_order
        return max(reflection_order(layer, self.settings) for layer in self.inputs.layers)

    @property
    def outlines(self) -> dict[str, Geometries]:
        """What is drawn over a map."""
        return outlines_of(self.inputs.site, [self.source_shapes])

    @property
    def source_shapes(self) -> Geometries:
        return np.concatenate([layer.geometry for layer in self.inputs.layers])

    @cached_property
    def blocks(self) -> BlockIndex:
        return BlockIndex(self.inputs)

    def part(self, bounds: Bounds, reach_m: float, layers: Collection[str]) -> "ModelPart":
        """`layers` are as in `BlockIndex`. All others are empty in it."""
        part = self.blocks.part(bounds, reach_m, layers)
        return ModelPart(dataclasses.replace(self, inputs=part.inputs, base=None), part)

    @property
    def holds_in(self) -> list[str]:
        """The periods, less those that one of its cases is not meant for."""
        names = [period.name for period in self.settings.periods]
        return [name for name in names if all(name in case.periods for case in self.cases if case.periods)]

    def holds_for(self, indicator: str) -> bool:
        """Whether it holds in all the hours that this indicator covers."""
        return len(self.holds_in) == len(self.settings.periods) or INDICATORS[indicator].period in self.holds_in

    def with_settings(self, **changes: Any) -> Self:
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, **changes))

    def with_inputs(self, **changes: Any) -> Self:
        return dataclasses.replace(self, inputs=dataclasses.replace(self.inputs, **changes))

    def layers_near(self, bounds: Bounds, reach_m: float) -> list[Sources]:
        return [layer.near(bounds, reach_m) for layer in self.inputs.layers]

    def scene_near(self, bounds: Bounds, reach_m: float) -> tuple[Site, list[Sources]]:
        return self.inputs.site.near(bounds, reach_m), self.layers_near(bounds, reach_m)


@dataclass(frozen=True)
class ModelPart:
    """What a job is sent. It needs no file."""

    _model: Model
    _inputs: InputsPart

    def open(self) -> Model:
        """With the whole features that come within reach, in the model's order. It has no points, record or base."""
        return dataclasses.replace(self._model, inputs=self._inputs.open())


def read_model(
    project: Project, last_good: LastGood | None = None, fitted: Calibration | None = None, stages: Stages = IN_TURN
) -> Model:
    """A refresh hands on the detectors' last good values, and the corrections that it has `fitted`."""
    started = time.perf_counter()
    inputs = read_inputs(project, last_good, stages)
    settings = _settings(project, inputs)
    return _checked(Model(project, calibrated(inputs, project, settings, fitted), settings, started))


def read_case_model(
    project: Project,
    name: str | None,
    last_good: LastGood | None = None,
    fitted: Calibration | None = None,
    stages: Stages = IN_TURN,
) -> Model:
    """The project's model, or that of the case or case file of this name."""
    if name is None:
        return read_model(project, last_good, fitted, stages)
    case = case_named(project, name)
    base = read_model(project, last_good, fitted, stages)
    return dataclasses.replace(apply_case(base, case, stages), started=base.started)


def apply_case(model: Model, case: Case, stages: Stages = IN_TURN) -> Model:
    """Files are read only if the case overrides keys. What it leaves alone is shared with `model`."""
    started, base, cases = time.perf_counter(), model.base or model, (*model.cases, case)
    project, inputs, to_edit = model.project, model.inputs, cases[-1:]
    if case.set:
        project, to_edit = base.project, cases
        for applied in cases:
            project = with_overrides(project, applied)
        if base.project.is_from_format_1:
            project = project.as_in_format_1()
        if base.inputs.crs and not project.crs:  # other files must not choose another
            project = project.model_copy(update={"crs": base.inputs.crs.to_string()})
        with naming(case):
            inputs = read_inputs(project, dataclasses.replace(base.inputs.last_good, after={}), stages)
            inputs = with_calibration(inputs, project, base.inputs.calibration)
            inputs = _with_points(inputs, project, model.listeners)
    for applied in to_edit:
        with naming(applied):
            project = with_added_layers(project, applied)
            assessed = [point for point in applied.points if point.assessed]
            inputs = edit_inputs(inputs, project, applied.model_copy(update={"points": assessed}), stages)
    project = project.model_copy(update={"name": f"{base.project.name}: {case.name}"})
    settings = dataclasses.replace(_settings(project, inputs), auto_radius_m=model.settings.auto_radius_m)
    if not case.set:  # a stored model knows more than its project, which lacks the assessments
        counted = settings.counted or model.settings.counted
        settings = dataclasses.replace(
            model.settings, periods=settings.periods, favourable=settings.favourable, counted=counted
        )
    model = dataclasses.replace(
        model, project=project, inputs=inputs, settings=settings, started=started, base=base, cases=cases
    )
    model = with_listeners(model, [case])
    with naming(case):
        _refuse_unknown_periods(case, settings)
        return _checked(model)


def with_listeners(model: Model, cases: Sequence[Case]) -> Model:
    """With the points that these cases add only to listen."""
    reserved = {point.id for case in cases for point in case.points if point.assessed}
    for case in cases:
        if new := new_listeners(case, model.inputs, model.listeners, reserved):
            with naming(case):
                inputs = _with_points(model.inputs, model.project, new)
            model = dataclasses.replace(model, inputs=inputs, listeners=(*model.listeners, *new))
    return model


def _with_points(inputs: Inputs, project: Project, points: Sequence[AddedPoint]) -> Inputs:
    return edit_inputs(inputs, project, Case(name="listeners", points=list(points))) if points else inputs


def _refuse_unknown_periods(case: Case, settings: Settings) -> None:
    if unknown := sorted(set(case.periods) - {period.name for period in settings.periods}):
        raise InputError(
            f"it holds in the {unknown[0]}, but the project has no such period. Take that out of the case, or add:\n"
            "    [periods]\n    day = 7\n    evening = 19\n    night = 23"
        )


def _checked(model: Model) -> Model:
    if not model.inputs.frames.sources[0].is_from_format_1:
        refuse_clashing_names(*model.shares)
        check_facade_terms(model.project, model.inputs)
    return model


def _once_if_alike(by_period: list[_Value]) -> _Value | tuple[_Value, ...]:
    return by_period[0] if len(set(by_period)) == 1 else tuple(by_period)


def _on_grid(weather: Weather, compass: Compass) -> Weather:
    bearing = weather.wind_from_degrees
    return weather if bearing is None else weather._replace(wind_from_degrees=compass.on_grid(bearing))


def _settings(project: Project, inputs: Inputs) -> Settings:
    calculation = project.calculation
    compass = compass_at(max(inputs.frames.sources, key=len), project)
    own = calculation.method_settings
    periods = [period.name for period in inputs.periods]
    own["weather"] = _once_if_alike([_on_grid(own["weather"][period], compass) for period in periods])
    return Settings(
        reflection_order=calculation.reflection_order,
        search_radius_m=calculation.fixed_radius_m,
        auto_radius_m=calculation.auto_radius_m or AUTO_RADIUS_M,
        quality=calculation.quality,
        temperature_c=calculation.temperature,
        own_temperatures="temperature" not in calculation.model_fields_set,
        humidity_percent=calculation.humidity,
        default_g=calculation.ground,
        ground_method=calculation.ground_method,
        c0_db=_once_if_alike([calculation.c0_in(period) for period in periods]),
        lmax=calculation.lmax,
        by_order=project.output.by_order,
        shares=calculation.shares,
        counted=counted_layers(project),
        periods=inputs.periods,
        favourable=tuple(map(compass.rose_on_grid, calculation.favourable_by_period(inputs.periods))),
        **own,
    )
