"""What is drawn in the viewer, in degrees, and the case that it makes."""

import math
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict, Field

from gridcalc.arrays import Geometries
from gridcalc.inputs.edits import ADDED_LAYER
from gridcalc.inputs.sources.placing import roof_under
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.model import Model
from gridcalc.model.listeners import has_point
from gridcalc.project.cases import Case, Height
from gridcalc.project.variants import parse_case
from gridcalc.service.catalog import NotFound
from gridcalc.service.refusals import Unfit
from gridcalc.service.results.view import View

MOST_EDITS, MOST_VERTICES, MOST_BARRIER_M = 100, 500, 20_000
SILENT_FACTOR = 1e-20  # the least gain that a case takes
LonLat = tuple[Annotated[float, Field(ge=-180, le=180)], Annotated[float, Field(ge=-90, le=90)]]
Text = Annotated[str, Field(min_length=1, max_length=200)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class DrawnBarrier(Body):
    id: Text
    line: list[LonLat] = Field(min_length=2, max_length=MOST_VERTICES)
    height: float = Field(gt=0, le=10_000)
    reflection_loss: float | None = None


class PlacedSource(Body):
    id: Text
    at: LonLat
    height: Height
    lwa: float
    on_roof: bool | Literal["auto"] = Field(default=False, description="auto: if a building lies under it")

    def is_over_a_building(self, view: View) -> bool:
        place = shapely.points([view.projection().place(self.at)])
        return bool(np.isfinite(roof_under(place, view.model().inputs.site)).all())

    def as_values(self, view: View) -> dict[str, Any]:
        if self.on_roof is True and not self.is_over_a_building(view):
            raise Unfit(f"“{self.id}” stands on a roof, but no building lies under it. Let it stand on the ground.")
        return {"lwa": self.lwa} | ({"on_roof": True} if self.on_roof and self.is_over_a_building(view) else {})


class PlacedReceiver(Body):
    id: Text
    at: LonLat
    height: Height = 4.0


class ChangedSource(Body):
    layer: Text
    id: Text
    values: dict[Text, bool | float | Text] = Field(default={}, max_length=200)
    traffic_factor: float | None = Field(default=None, ge=0, le=1000)

    def as_change(self, model: Model) -> dict[str, Any]:
        """A source that is given by its sound power has no traffic, so the factor applies to that power."""
        change = self.model_dump(exclude_defaults=True)
        _, fields = model.inputs.frames.source_fields(_layer_number(model, self.layer))
        if self.traffic_factor is not None and not any(map(is_traffic, fields.fields.values())):
            change["gain"] = 10 * math.log10(max(change.pop("traffic_factor"), SILENT_FACTOR))
        if any(name.startswith("trains_") for name in self.values) and "trains" not in self.values:
            # Each period has its own box, so the others keep what they show, and the total in 24 h gives way.
            shown = describe_source(model, self.layer, self.id)["fields"]
            trains = {
                f["name"]: f["value"] for f in shown if f["name"].startswith("trains_") and f["value"] is not None
            }
            change["values"] = trains | self.values
        return change


class Edits(Body):
    barriers: list[DrawnBarrier] = Field(default=[], max_length=MOST_EDITS)
    sources: list[PlacedSource] = Field(default=[], max_length=MOST_EDITS)
    receivers: list[PlacedReceiver] = Field(default=[], max_length=MOST_EDITS)
    changes: list[ChangedSource] = Field(default=[], max_length=MOST_EDITS)

    @property
    def change_levels(self) -> bool:
        return bool(self.barriers or self.sources or self.changes)

    def as_case(self, name: str, view: View) -> Case:
        projection = view.projection()
        table = {
            "barriers": [
                {"id": edit.id, "line": list(map(projection.place, edit.line)), "height": edit.height}
                | {"values": edit.model_dump(include={"reflection_loss"}, exclude_none=True)}
                for edit in self.barriers
            ],
            "sources": [
                {"id": edit.id, "at": projection.place(edit.at), "height": edit.height, "values": edit.as_values(view)}
                for edit in self.sources
            ],
            "points": [
                edit.model_dump() | {"at": projection.place(edit.at), "assessed": False} for edit in self.receivers
            ],
            "changes": [edit.as_change(view.model()) for edit in self.changes],
        }
        case = parse_case({"name": name} | {key: edits for key, edits in table.items() if edits})
        if sum(shapely.LineString(barrier.line).length for barrier in case.barriers) > MOST_BARRIER_M:
            raise Unfit(f"The drawn barriers are over {MOST_BARRIER_M:,} m long. Remove some.")
        _refuse_taken_ids(case, view.model())
        return case


def _refuse_taken_ids(case: Case, model: Model) -> None:
    """A receiver that the map has already, as after a run of this case, is that one."""
    inputs = model.inputs
    added = [name for layer in inputs.layers if layer.name == ADDED_LAYER for name in layer.ids]
    receivers = [point for point in case.points if not has_point(inputs, point.id, point)]
    for noun, edits, ids in (
        ("barrier", case.barriers, inputs.site.barriers.ids),
        ("source", case.sources, added),
        ("receiver", receivers, inputs.point_ids),
    ):
        taken = set(() if ids is None else ids) if edits else set()
        for edit in edits:
            if edit.id in taken:
                raise Unfit(f"There is a {noun} “{edit.id}” already, so that id is taken. Give yours another name.")
            taken.add(edit.id)


def edited_shapes(case: Case, model: Model) -> Geometries:
    """Where the case changes the model's levels."""
    shapes = [shapely.LineString(barrier.line) for barrier in case.barriers]
    shapes += [shapely.Point(source.at) for source in case.sources]
    for change in case.changes:
        layer = model.inputs.layers[_layer_number(model, change.layer)]
        shapes += list(layer.geometry[np.isin(layer.ids, change.id or [])])
    return np.array(shapes, object)


def describe_source(model: Model, layer: str, source_id: str) -> dict[str, Any]:
    """Its traffic, speeds and sound power as they were read.

    Of a source with several rows, such as kinds of train, it has those that they share. A speed that they do not share
    has a `range` and no `value`, and can be set for all of them.
    """
    frame, fields = model.inputs.frames.source_fields(_layer_number(model, layer))
    frame = frame.take(fields.ids(frame) == source_id)
    if not len(frame):
        raise NotFound(f'The layer "{layer}" has no source with that id.')
    periods, found = [f"_{period.name}" for period in model.inputs.periods], []
    traffic = [field for field in fields.fields.values() if is_traffic(field) or field.name.endswith("speed")]
    traffic = [field for field in traffic if fields.has(field.name)]  # a layer of power may have routes, or not
    for field in traffic or [field for field in fields.fields.values() if field.name.startswith("lw")]:
        values = fields.read(frame, field.name).reshape(len(frame), -1)
        for suffix, column in zip(periods if values.shape[1] > 1 else [""], values.T, strict=True):
            known = np.unique(column[np.isfinite(column)].round(3)).tolist()
            is_shared = len(known) == 1 and np.isfinite(column).all()
            if known and fields.has(field.name) and (is_shared or field.name.endswith("speed")):
                limits = {key: end for key, end in (("min", field.low), ("max", field.high)) if math.isfinite(end)}
                shown = {"value": known[0]} if is_shared else {"value": None, "range": [known[0], known[-1]]}
                found.append({"name": field.name + suffix, "unit": field.unit, "limits": limits} | shown)
    has_traffic = any(is_traffic(field) for field in traffic)
    return {"layer": layer, "id": source_id, "fields": found, "has_traffic": has_traffic}


def _layer_number(model: Model, name: str) -> int:
    names = [layer.name for layer in model.inputs.layers]
    if name not in names:
        raise Unfit(f'No source layer is named "{name}". The layers are: {", ".join(names)}.')
    return names.index(name)
