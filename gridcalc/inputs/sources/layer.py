"""One layer of sources."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.periods import WHOLE_DAY
from gridcalc.arrays import Bools
from gridcalc.emission import METHODS
from gridcalc.emission.method import Emission, Field, Method
from gridcalc.emission.spectra import BAND_COUNTS, for_propagation
from gridcalc.errors import InputError
from gridcalc.inputs import heights
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS, group_rows, repeats, shape_keys
from gridcalc.inputs.sources import directivity, placing, tracks
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.project import Project
from gridcalc.project.layers import SourceLayer
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

LATERAL = Field("lateral", kind="switch")


def method_of(spec: SourceLayer) -> Method:
    where = f'[[sources]] "{spec.name}"'
    if spec.emission not in METHODS:
        raise InputError(
            f'{where}: emission = "{spec.emission}" is not available. Choose one of: {", ".join(METHODS)}.'
        )
    method = METHODS[spec.emission]
    if spec.propagation and spec.propagation not in method.propagations:
        raise InputError(
            f'{where}: propagation = "{spec.propagation}" is not available for emission = "{spec.emission}". '
            f"Choose one of: {', '.join(method.propagations)}."
        )
    return method


def dimensions_of(method: Method) -> tuple[int, ...]:
    return (LINES,) if method.lines_only else (POINTS, LINES, POLYGONS)


def fields_of(method: Method) -> tuple[Field, ...]:
    own = tracks.FIELDS if method.on_tracks else ()
    aimed = () if method.lines_only else directivity.FIELDS
    return (ID, *placing.FIELDS, heights.TUNNEL, LATERAL, *own, *aimed, *method.fields)


def read_sources(frame: Frame, fields: Fields, site: Site, project: Project) -> Sources:
    spec = frame.spec
    assert isinstance(spec, SourceLayer)
    method = method_of(spec)
    propagation = spec.propagation or method.propagations[0]
    frame = _without_duplicates(heights.leave_out_tunnels(frame, fields), fields)
    emission = for_propagation(_emit(frame, fields, method), propagation)
    for affected, what in emission.assumed:
        frame.assume(affected, what)
    for affected, cause in emission.doubts:
        frame.warn(affected, cause)

    placement = placing.read_placement(frame, fields, method, site)
    lateral = fields.read(frame, "lateral")
    lateral = np.where(np.isnan(lateral), shapely.get_dimensions(frame.geometry) == POINTS, lateral == 1)
    gains_db = None if method.lines_only else directivity.read_gains(frame, fields, project, BAND_COUNTS[propagation])
    spread = tracks.read_tracks(frame, fields) if method.on_tracks else np.ones((len(frame), 2))

    # Rows become one source where they describe one thing: the trains on a track, or a feature's rows of a join.
    group = np.arange(len(frame))
    if method.on_tracks or spec.join:
        identity = np.zeros(len(frame)) if method.on_tracks else frame.labels
        aim = [] if gains_db is None else [np.array([row.tobytes() for row in gains_db], object)]
        group = group_rows(identity, shape_keys(placement.base), *placement[1:], lateral, spread, *aim)
    ids = fields.ids(frame)
    first = pd.Series(ids).sort_values(kind="stable").index.to_numpy()
    first = first[np.unique(group[first], return_index=True)[1]]
    power, events = tracks.add_up(emission, group)

    rows, placement = tracks.lay_tracks(placement.take(first), spread[first])
    frame = frame.take(first[rows]).replace(geometry=placement.base)
    geometry, height_m = placing.place(frame, placement, site)
    sources = Sources(
        geometry,
        spec.name,
        propagation,
        ids[first[rows]],
        height_m,
        lateral[first[rows]],
        power[rows] / spread[first[rows], 0, None, None],
        None if gains_db is None else gains_db[first[rows]],
        None if events is None else events[rows],
    )
    placing.record_sources_indoors(frame, sources, site)
    return sources if events is None else tracks.with_routes(sources)


def _without_duplicates(frame: Frame, fields: Fields) -> Frame:
    """Equal sources add up, so only a repeated id shows that one was copied by mistake."""
    shapes = shape_keys(frame.geometry)
    if not repeats(shapes).any():
        return frame
    columns = [
        cells.texts(frame.table[name]) for name in frame.table if name.lower() not in ("fid", "ogc_fid", "objectid")
    ]
    again: Bools = repeats(shapes, *columns) & ~repeats(shapes, frame.labels)
    named = fields.read(frame, "id") != "" if "id" in fields.columns else np.zeros(len(frame), bool)
    frame.repair(again & ~named, "duplicate", "kept and added up, as they have no id to show them copies")
    copies = np.isin(group := group_rows(shapes, frame.labels), group[again & named])
    return frame.leave_out(copies, "duplicate", "counted once, as shape, id and all columns are the same")


def _emit(frame: Frame, fields: Fields, method: Method) -> Emission:
    values = {field.name: fields.read(frame, field.name) for field in method.fields}
    if method.one_of:
        absent = np.all([np.isnan(values[name]).all(axis=1) for name in method.one_of], axis=0)
        name = next((name for name in method.one_of if name in fields.columns), method.one_of[0])
        others = f"Any of {method.one_of[0]} and {method.one_of[1]} to {method.one_of[-1]} gives the sound power."
        fields.refuse_missing(frame, absent, fields.fields[name], also=others)
    return method.emit(values, fields.periods.of_day() if fields.periods else WHOLE_DAY)
