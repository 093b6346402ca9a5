"""Several kinds of traffic on one line, several tracks beside one line, and the routes that trains follow."""

import dataclasses

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints, Table, place_in_group
from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, group_rows
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.inputs.geometry.routes import find_routes, parallel_lines
from gridcalc.inputs.geometry.turnouts import turnout_routes
from gridcalc.inputs.sources.events import in_slots, merge_periods
from gridcalc.inputs.sources.placing import Placement
from gridcalc.inputs.tables.fields import Fields
from gridcalc.scene.sources import Sources

DEFAULT_SPACING_M = 4.0
FIELDS = (Field("tracks", "", 1, 50, "whole", default=1), Field("track_spacing", "m", 0, 100))


def read_tracks(frame: Frame, fields: Fields) -> Floats:
    """(row, 2): the number of tracks, and the metres between their centres."""
    count, spacing_m = fields.read(frame, "tracks"), fields.read(frame, "track_spacing")
    frame.assume((count > 1) & np.isnan(spacing_m), f"have no track_spacing, and take {DEFAULT_SPACING_M:g} m")
    spacing_m = np.where(count > 1, np.nan_to_num(spacing_m, nan=DEFAULT_SPACING_M), 0)
    return np.column_stack([np.where(spacing_m > 0, count, 1), spacing_m])


def add_up(own_power: Floats, own_events: Table | None, group: Ints) -> tuple[Floats, Table | None]:
    """Each group's summed power, and its events. Summed in order of size, so that the rows' order leaves no trace."""
    groups = int(group.max(initial=-1)) + 1
    power = np.zeros((groups, *own_power.shape[1:]))
    order = np.lexsort(own_power.reshape(len(group), np.prod(power.shape[1:])).T)
    np.add.at(power, group[order], own_power[order])
    if own_events is None:
        return power, None
    return power, merge_periods(own_events, group, groups)


def lay_tracks(placement: Placement, spread: Floats) -> tuple[Ints, Placement]:
    """A row for each track, evenly about the centre line, and the row that each is from."""
    count = spread[:, 0].astype(np.int64)
    rows = np.repeat(np.arange(len(count)), count)
    if len(rows) == len(count):
        return rows, placement
    offset_m = (place_in_group(rows) - (count[rows] - 1) / 2) * spread[rows, 1]
    return rows, placement.take(rows)._replace(base=parallel_lines(placement.base, rows, offset_m))


def move_left(placement: Placement, left_m: Floats) -> Placement:
    """Left is as seen along each line as it is drawn."""
    rows = np.flatnonzero(left_m)
    if not len(rows):
        return placement
    base, lines = placement.base.copy(), placement.base[rows]
    as_drawn = shapely.equals_exact(find_routes(lines).lines, lines, 0)
    base[rows] = parallel_lines(lines, np.arange(len(rows)), np.where(as_drawn, 1, -1) * left_m[rows])
    return placement._replace(base=base)


def with_routes(sources: Sources) -> Sources:
    """Each type of train has routes of its own, which go on across any break that is shorter than the train.

    Near a turnout a line lies on several, and has the event once for each.
    """
    assert sources.events is not None
    is_line, events = shapely.get_dimensions(sources.geometry) == LINES, sources.events
    geometry = np.where(is_line, shapely.normalize(sources.geometry), sources.geometry)
    row, slot = np.nonzero(events["kind"])
    moving = np.flatnonzero(is_line[row])
    parts = [(row[~is_line[row]], events[row, slot][~is_line[row]])]
    found: dict[tuple[bytes, float], list[np.ndarray]] = {}  # most types run on the same lines
    for own in members(group_rows(*(events[name][row, slot][moving] for name in ("kind", "length_m")))):
        rows, slots = row[moving[own]], slot[moving[own]]
        length_m = events["length_m"][rows[0], slots[0]]
        if (key := (rows.tobytes(), length_m)) not in found:
            found[key] = _places_on_routes(geometry[rows], length_m)
        line, *place = found[key]
        placed = events[rows[line], slots[line]]
        placed["route"], placed["chainage_m"], placed["backwards"] = place
        parts.append((rows[line], placed))
    owner, placed = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort([placed["route"], placed["length_m"], placed["kind"], owner])
    return dataclasses.replace(sources, geometry=geometry, events=in_slots(placed[order], owner[order], len(events)))


def _places_on_routes(lines: Geometries, train_m: float) -> list[np.ndarray]:
    """For each time that a line lies on a route: its row, and the route, chainage and sense of an event."""
    through, places = find_routes(lines, break_m=train_m), []
    for rows, routes in ((np.arange(len(lines)), through), *(turnout_routes(through, train_m) if train_m else ())):
        backwards = ~shapely.equals_exact(routes.lines, lines[rows], 0)
        places.append((rows, routes.keys(), routes.chainage_m() + backwards * shapely.length(routes.lines), backwards))
    return list(map(np.concatenate, zip(*places, strict=True)))
