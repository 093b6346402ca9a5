"""One layer of sources."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.emission import METHODS, chimney
from gridcalc.emission.method import Field, Method
from gridcalc.emission.spectra import for_propagation
from gridcalc.errors import InputError
from gridcalc.inputs import heights
from gridcalc.inputs.blocks.work import IN_PROCESS, Crew
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS, group_rows, shape_keys
from gridcalc.inputs.sources import (
    bridges,
    directivity,
    emitting,
    gradients,
    junctions,
    placing,
    shells,
    tracks,
    train_types,
    tunnels,
)
from gridcalc.inputs.sources.altered import GAIN_FIELDS
from gridcalc.inputs.sources.engines import WithEngines, engines_apart
from gridcalc.inputs.sources.repeats import without_duplicates
from gridcalc.inputs.sources.train_routes import with_routes
from gridcalc.inputs.tables.fields import ID, NAME, Fields
from gridcalc.inputs.traffic.basis import tell_shares
from gridcalc.inputs.traffic.power import HOUR_POWER, with_hour_factors
from gridcalc.project import Project
from gridcalc.project.layers import SourceLayer
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

LATERAL = Field("lateral", kind="switch")
SOURCE_G = Field("source_g", "", 0, 1)


def method_of(spec: SourceLayer) -> Method:
    where = f'[[sources]] "{spec.name}"'
    if spec.emission not in METHODS:
        raise InputError(
            f'{where}: emission = "{spec.emission}" is not available. Choose one of: {", ".join(METHODS)}.'
        )
    method = METHODS[spec.emission]
    if spec.propagation and spec.propagation not in method.entry.propagations:
        raise InputError(
            f'{where}: propagation = "{spec.propagation}" is not available for emission = "{spec.emission}". '
            f"Choose one of: {', '.join(method.entry.propagations)}."
        )
    if spec.train_types and not method.type_needs:
        takers = " or ".join(name for name, other in METHODS.items() if other.type_needs)
        raise InputError(f'{where}: emission = "{spec.emission}" reads no train_types. Take it out, or use {takers}.')
    return method


def dimensions_of(method: Method) -> tuple[int, ...]:
    return (LINES,) if method.lines_only else (POINTS, POLYGONS) if method.is_shell else (POINTS, LINES, POLYGONS)


def fields_of(method: Method) -> tuple[Field, ...]:
    if method.is_shell:
        return (ID, NAME, *shells.FIELDS, LATERAL, SOURCE_G, *GAIN_FIELDS, *method.fields)
    own = tracks.FIELDS if method.on_tracks else ()
    aimed = () if method.lines_only else directivity.FIELDS
    return (
        ID,
        NAME,
        *placing.FIELDS,
        *bridges.FIELDS,
        *tunnels.FIELDS,
        LATERAL,
        SOURCE_G,
        *GAIN_FIELDS,
        *own,
        *aimed,
        *method.fields,
    )


def read_sources(frame: Frame, fields: Fields, site: Site, project: Project, crew: Crew = IN_PROCESS) -> Sources:
    spec = frame.spec
    assert isinstance(spec, SourceLayer)
    method = method_of(spec)
    propagation = spec.propagation_in_use
    has_mouths = ~np.isnan(tunnels.radii_m(frame, fields))
    bores = tunnels.bores(frame, fields) if has_mouths.any() else None
    frame = frame if method.is_shell else heights.leave_out_tunnels(frame, fields, kept=has_mouths)
    frame = without_duplicates(frame, fields, method)
    frame = placing.end_to_end(frame)
    values = emitting.read_values(frame, fields, method)
    if frame.train_types is not None:
        values = train_types.with_train_types(frame, fields, method, values, frame.train_types)
    common = _read_common(frame, fields, method, propagation)
    if method.is_shell:
        rows, geometry, arrays = shells.read_shells(frame, fields, values, site, project)
        common = {name: column[rows] for name, column in common.items()}
        common["lateral"] = _lateral(common["lateral"], geometry)
        shell = Sources(geometry, spec.name, propagation, is_steady=_is_steady(frame), **common, **arrays)  # type: ignore[arg-type]
        return with_hour_factors(shell, None, fields, project)

    if (shapely.get_dimensions(frame.geometry) == POLYGONS).any():
        common["events_go_round"] = common["lateral"] != 0
    common["lateral"] = _lateral(common["lateral"], frame.geometry)
    if not method.lines_only:
        common |= directivity.read_patterns(frame, fields, project, propagation)
    spread = tracks.read_tracks(frame, fields) if method.on_tracks else np.ones((len(frame), 2))
    placement = placing.read_placement(frame, fields, method, site)
    if bores is not None and "gradient" in values:  # the terrain above a tunnel says nothing of it
        is_level = ~np.isnan(tunnels.radii_m(frame, fields)) & np.isnan(values["gradient"]) & ~placement.from_z
        frame.assume(is_level, "are tunnels with no gradient, and count as level")
        values["gradient"] = np.where(is_level, 0, values["gradient"])
    origin, placement, values = _stretches(frame, placement, values, site, crew)
    stretches = frame.take(origin)
    emission = for_propagation(emitting.emit(stretches, fields, method, values, project), propagation, values)
    emitting.report(stretches, emission)
    emission = emitting.as_spread_in_time(emission, stretches, fields, method, values, project, propagation)

    parts = emitting.as_rows(emission)
    if not frame.is_from_format_1 and np.isfinite(values.get("engine_height", np.nan)).any():
        parts.traits["engine_above_m"] = np.nan_to_num(values["engine_height"] - placement.height_m)[parts.rows]
    origin, placement = origin[parts.rows], placement.take(parts.rows)
    placement = tracks.move_left(placement._replace(height_m=placement.height_m + parts.above_m), parts.left_m)
    arrays = {name: column[origin] for name, column in common.items()} | parts.traits
    frame, spread, hour_power = frame.take(origin), spread[origin], arrays.pop(HOUR_POWER, None)
    group, first = _group(frame, method, placement, spread, arrays)
    power, events = tracks.add_up(parts.power, emission.events, group)

    rows, placement = tracks.lay_tracks(placement.take(first), spread[first])
    mouths = None if bores is None else tunnels.at_mouths(frame.take(first[rows]), fields, placement, bores)
    if mouths:
        rows, placement = rows[mouths.rows], mouths.placement
    frame = frame.take(first[rows]).replace(geometry=placement.base)
    placed = placing.place(frame, placement, site, crew)
    if events is not None:
        events = events[rows]
        events["passes"] /= spread[first[rows], :1]
    power, notes = power[rows] / spread[first[rows], 0, None, None], (*method.entry.notes, *emission.method_notes)
    arrays = {name: column[first[rows]] for name, column in arrays.items()}
    notes += (chimney.NOTE,) * ("is_chimney" in arrays)
    if mouths:
        frame.repair(mouths.is_mouth, "tunnel", "heard from its mouths")
        power, arrays, notes = power * mouths.gain[:, None, None], mouths.with_traits(arrays), (*notes, tunnels.NOTE)
        events = None if events is None else mouths.with_events(events)
    sources: Sources = WithEngines(
        placed.geometry,
        spec.name,
        propagation,
        height_m=placed.height_m,
        power=power,
        events=events,
        laeq_rule=emission.laeq_rule,
        has_lafmax=emission.events is not None and bool(emission.events["rule"].any()),
        counts_trains=events is not None and "trains" in values,
        is_steady="operating" in arrays and _is_steady(frame),
        notes="\n".join(f"{spec.emission}: {note}" for note in notes),
        **arrays,  # type: ignore[arg-type]
    )
    if hour_power is not None:
        sources = with_hour_factors(sources, tracks.add_up(hour_power, None, group)[0][rows], fields, project)
    tell_shares(frame, sources, fields.periods_of_day)
    return engines_apart(sources if events is None else with_routes(sources))


def _stretches(
    frame: Frame, placement: placing.Placement, values: dict[str, np.ndarray], site: Site, crew: Crew
) -> tuple[Ints, placing.Placement, dict[str, np.ndarray]]:
    """Roads are cut where their power changes along them. Returns the row that each stretch is from."""
    origin, along = np.arange(len(frame)), {}
    if "gradient" in values:
        origin, placement, along["gradient"] = gradients.split_by_gradient(
            frame, placement, values["gradient"], site, crew
        )
    if "junction" in values:
        stretch, placement, distance_m = junctions.split_at_junctions(frame, values, origin, placement)
        origin, along = origin[stretch], {"gradient": along["gradient"][stretch], "junction_distance": distance_m}
    return origin, placement, {name: column[origin] for name, column in values.items()} | along if along else values


def _is_steady(frame: Frame) -> bool:
    """The mean power of traffic says nothing of its maximum. In format 1, no running level counted as one."""
    assert isinstance(frame.spec, SourceLayer)
    return frame.spec.source_kind in ("industry", "wind") and not frame.is_from_format_1


def _read_common(frame: Frame, fields: Fields, method: Method, propagation: str) -> dict[str, np.ndarray]:
    """Arrays of `Sources` that hold for all that a row radiates."""
    common = {"ids": fields.ids(frame), "lateral": fields.read(frame, "lateral")}
    if fields.has("name") and not frame.is_from_format_1:
        common["names"] = fields.read(frame, "name")
    if PROPAGATION[propagation].reads_source_g:
        source_g, usual_g = fields.read(frame, "source_g"), method.source_g
        if frame.is_from_format_1 and method.source_g_in_format_1 is not None:
            usual_g = method.source_g_in_format_1
        common["source_g"] = np.where(np.isnan(source_g), usual_g, source_g)
        assumed = np.isnan(source_g) & ~np.isnan(usual_g)
        frame.assume(assumed, f"have no source_g, and take {usual_g:g} for the ground under them")
    return common


def _group(
    frame: Frame, method: Method, placement: placing.Placement, spread: Floats, arrays: dict[str, np.ndarray]
) -> tuple[Ints, Ints]:
    """Each row's source, and each source's row with the lowest id.

    Rows become one source where they describe one thing: the trains on a track, or a feature's rows of a join. CoRTN's
    stay apart, as their low-flow terms do not add.
    """
    group = np.arange(len(frame))
    if (method.on_tracks or frame.spec.join) and "flow_ratio" not in arrays:
        identity = np.zeros(len(frame)) if method.on_tracks else frame.labels
        keys = [_as_key(column) for name, column in arrays.items() if name not in ("ids", "names")]
        group = group_rows(identity, shape_keys(placement.base), placement.absolute, placement.height_m, spread, *keys)
    by_id = pd.Series(arrays["ids"]).sort_values(kind="stable").index.to_numpy()
    return group, by_id[np.unique(group[by_id], return_index=True)[1]]


def _lateral(given: Floats, geometry: Geometries) -> Bools:
    return np.where(np.isnan(given), shapely.get_dimensions(geometry) == POINTS, given == 1)


def _as_key(column: np.ndarray) -> np.ndarray:
    return column if column.ndim == 1 else np.array([row.tobytes() for row in column], object)
