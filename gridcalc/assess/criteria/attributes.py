"""A receiver's fields: from its own row in a table, else from its zone, else from `values`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Ints, Texts
from gridcalc.assess.criteria.rule import PERIODS
from gridcalc.assess.criteria.rulebook import as_key, in_words
from gridcalc.assess.criteria.zones import Zones
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.edits import ids_of
from gridcalc.inputs.extents import widen
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.formats.layers import empty_frame, find_file, read_file, read_layer
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import POLYGONS, group_rows, repeats
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.inputs.tables.joins import add_lookups, filter_rows
from gridcalc.inputs.uses import is_assessed, rows_of
from gridcalc.model import Model
from gridcalc.project.criteria import Criteria
from gridcalc.project.layers import Layer
from gridcalc.project.text import suggest
from gridcalc.scene.site import Buildings

ZONE = Field("zone", kind="text")
SURROUNDINGS_M = 1000  # zones are kept this far beyond all receivers, for rules that look around them


@dataclass(frozen=True, eq=False)
class Reader:
    fields: list[Field]
    several_land_uses: bool

    def read(self, frame: Frame, *others: Field) -> pd.DataFrame:
        """Empty cells are NaN. A field without a period fills in for those with one."""
        # Land uses are matched here, as a zone may have several.
        fields = Fields(frame, [*others, *(replace(field, choices=()) for field in self.fields)])
        table = pd.DataFrame(index=range(len(frame)))
        for field in self.fields:
            values = fields.read(frame, field.name)
            if field.kind == "text":
                values = self._land_uses(frame, field, values) if field.choices else values
                values = pd.Series(np.where(values == "", np.nan, values), dtype=object)
            table[field.name] = values
            stem, _, period = field.name.rpartition("_")
            if period in PERIODS and stem in table and not stem.startswith("limit_"):
                table[field.name] = table[field.name].fillna(table[stem])
        return table.set_axis(fields.ids(frame)) if others else table

    def from_values(self, values: dict, where: str) -> pd.Series:
        names = [field.name for field in self.fields]
        if unknown := [name for name in values if name not in names]:
            raise InputError(f"{where}: values.{unknown[0]} is not a field. {suggest(unknown[0], names, 'fields')}")
        frame = empty_frame(Layer(path=Path(), values=values), "values", Record(), where)
        one_row = frame.replace(table=pd.DataFrame(index=[0]), geometry=np.array([None]), labels=np.array([1]))
        return self.read(one_row).iloc[0]

    def _land_uses(self, frame: Frame, field: Field, written: Texts) -> Texts:
        """As keys of the criteria file, in order and joined by +."""
        codes, texts = pd.factorize(written)
        uses = []
        for text in texts:
            parts = re.split(r"(?i)[,;+/&|]|\sand\s", text) if self.several_land_uses else [text]
            uses.append([as_key(text)] if as_key(text) in field.choices else sorted({*map(as_key, parts)} - {""}))
        unknown = np.array([not set(keys) <= set(field.choices) for keys in uses], bool)[codes]
        known = f"The known ones are: {', '.join(map(in_words, field.choices))}."
        if frame.role == "values" and unknown.any():
            raise InputError(f'{frame.file}: "{written[0]}" is not a known land use. {known}')
        lookup = f'lookups.land_use = {{ column = "...", table = {{ R1 = "{in_words(field.choices[0])}", "*" = "" }} }}'
        frame.refuse(
            unknown,
            f"have land_use = {some(pd.unique(written[unknown]))}",
            f"{known}\n{frame.advise('Translate your codes', lookup)}",
        )
        return np.array(["+".join(keys) for keys in uses], object)[codes]


@dataclass(frozen=True, eq=False)
class Attributes:
    zones: Zones
    by_id: dict[str, pd.DataFrame]  # by kind of receiver
    values: pd.Series
    buildings: Buildings
    assessed: Bools  # by footprint

    @property
    def given(self) -> frozenset[str]:
        tables = [self.zones.fields, *self.by_id.values(), self.values.to_frame().T]
        return frozenset(name for table in tables for name in table if table[name].notna().any())

    def footprints_of(self, receivers: pd.DataFrame) -> Ints:
        """Of each façade point, and -1 for other receivers. Of several with its building's id, the nearest."""
        footprints, on_facade = np.full(len(receivers), -1), np.flatnonzero(receivers["kind"] == "facades")
        if not len(on_facade):
            return footprints
        known, own = pd.Series(self.buildings.ids), receivers.iloc[on_facade]
        is_shared = known.duplicated(keep=False)
        footprints[on_facade] = pd.Series(known.index, known)[~known.duplicated().to_numpy()].reindex(
            own["id"], fill_value=-1
        )
        by_id = known[is_shared].groupby(known[is_shared], sort=False).groups
        on_facade = on_facade[own["id"].isin(by_id.keys())]
        places = shapely.points(receivers[["x", "y"]].to_numpy(float)[on_facade])
        for name, members in receivers.iloc[on_facade].groupby("id", sort=False).indices.items():
            rivals = by_id[name].to_numpy()
            nearest = shapely.STRtree(self.buildings.geometry[rivals]).nearest(places[members])
            footprints[on_facade[members]] = rivals[nearest]
        return footprints

    def of(self, receivers: pd.DataFrame) -> pd.DataFrame:
        """With x and y of the place that decides the zone: for a façade its building, which may abut another zone."""
        ids, xy = receivers["id"].to_numpy(), receivers[["x", "y"]].to_numpy(float, copy=True)
        footprints = self.footprints_of(receivers)
        middles = shapely.point_on_surface(self.buildings.geometry[footprints[footprints >= 0]])
        xy[footprints >= 0] = shapely.get_coordinates(middles)
        rows = self.zones.rows_at(xy)
        of_zone = self.zones.fields.reindex(rows)
        places = {"x": xy[:, 0], "y": xy[:, 1], "zone_row": rows}
        own = [((receivers["kind"] == kind).to_numpy(), table.reindex(ids)) for kind, table in self.by_id.items()]
        for name, default in self.values.items():
            values = np.where(of_zone[name].isna(), default, of_zone[name].to_numpy())
            for is_kind, table in own:
                values = np.where(is_kind & table[name].notna(), table[name].to_numpy(), values)
            places[name] = values
        return pd.DataFrame(places)


def read_attributes(model: Model, spec: Criteria, reader: Reader, where: str) -> Attributes:
    values = reader.from_values(spec.values, where)
    by_id = {}
    if frame := _points_table(model, spec):
        by_id["points"] = _by_id(frame, reader)
    if spec.buildings:
        by_id["facades"] = _by_id(_read_table(model, spec.buildings, "criteria.buildings"), reader)
    inputs = model.inputs
    for kind, key, ids in (("points", "points", inputs.point_ids), ("facades", "buildings", inputs.site.buildings.ids)):
        if getattr(spec, key) and (strays := by_id[kind].index.difference([] if ids is None else ids).tolist()):
            inputs.warn(f"{where}: its table of {key} has {some(strays, 'id')}, which [{key}] lacks.")
    if model.project.facades and "facades" in spec.at and (frame := inputs.frames.by_role.get("buildings")):
        ids = ids_of(frame)[~repeats(frame.labels)]
        if shared := pd.unique(ids[pd.Series(ids).duplicated().to_numpy()]).tolist():
            inputs.warn(
                f"{frame.file}: several buildings have {some(shared, 'id')}, and count as one in the verdicts. "
                "Give each its own id."
            )
    return Attributes(_read_zones(model, spec, reader, values), by_id, values, inputs.site.buildings, _assessed(model))


def _assessed(model: Model) -> Bools:
    """A building that only radiates is nobody's home."""
    footprints = model.inputs.site.buildings
    if not (frame := model.inputs.frames.by_role.get("buildings")):
        return np.zeros(len(footprints), bool)
    return np.append(is_assessed(frame), frame.is_from_format_1)[rows_of(footprints, frame)]


def _read_zones(model: Model, spec: Criteria, reader: Reader, values: pd.Series) -> Zones:
    """Where zones overlap, the later holds."""
    if not spec.zones:
        return Zones(np.empty(0, object), values.to_frame().T.infer_objects().iloc[:0], np.empty(0, np.int64))
    frame = read_extra(model.inputs, spec.zones, "criteria.zones", POLYGONS)
    near = shapely.intersects(frame.geometry, _surroundings(model))
    frame = frame.take(near).replace(geometry=shapely.force_2d(frame.geometry[near]))
    if not len(frame):
        raise InputError(f"{frame.file}: no zone lies near the sources and receivers. Check `path`, `layer` and `crs`.")
    fields = reader.read(frame)
    if fields.isna().all(axis=None):
        model.inputs.warn(
            f"{frame.file}: it gives none of the fields {some(list(fields), shown=20)}. "
            f'Name their columns, as in columns = {{ {fields.columns[1]} = "..." }}.'
        )
    overlaps = find_contacts(frame.geometry, frame.file).overlaps
    frame.repair(np.unique(overlaps), "overlap", "the later holds", len(overlaps))
    parts, rows = cut_away(frame.geometry, *overlaps.T)
    # Polygons are one zone if they have one name. Without a name their land use tells, or else their feature.
    identity = fields["zone"].fillna(fields.get("land_use", np.nan)).fillna(pd.Series(frame.labels))
    return Zones(parts, fields.iloc[rows].reset_index(drop=True), group_rows(identity.to_numpy())[rows])


def _surroundings(model: Model) -> shapely.Geometry:
    inputs = model.inputs
    points = [] if inputs.points is None else [shapely.box(*inputs.points.bounds)]
    shapes = np.concatenate([points, inputs.site.buildings.geometry, *(layer.geometry for layer in inputs.layers)])
    return shapely.box(
        *widen(tuple(shapely.total_bounds(shapes)), max(SURROUNDINGS_M, model.settings.search_radius_m or 0))
    )


def _points_table(model: Model, spec: Criteria) -> Frame | None:
    if spec.points:
        return _read_table(model, spec.points, "criteria.points")
    if not (frame := model.inputs.frames.by_role.get("points")):
        return None

    def only_id(keys: dict) -> dict:
        return {name: value for name, value in keys.items() if name == "id"}

    return frame.reporting_to(model.inputs).replace(
        spec=frame.spec.model_copy(
            update={"columns": only_id(frame.spec.columns), "values": only_id(frame.spec.values)}
        ),
        alterations=tuple(change._replace(values=only_id(change.values)) for change in frame.alterations),
    )


def _read_table(model: Model, spec: Layer, role: str) -> Frame:
    """It needs no geometry."""
    if spec.join:
        return read_layer(spec, role, model.inputs)
    file, layer = find_file(spec, role)
    frame = read_file(file, layer, empty_frame(spec, role, model.inputs, file.name), {"id"})
    return add_lookups(filter_rows(frame if frame.noun == "feature" else frame.replace(first_labels=frame.labels)))


def _by_id(frame: Frame, reader: Reader) -> pd.DataFrame:
    table = reader.read(frame, ID)
    again = table.index.duplicated()
    differs = again & ~table.reset_index().duplicated().to_numpy()
    frame.refuse(differs, "have the id of an earlier one, but other fields for the criteria", "Give each its own id.")
    return table[~again]
