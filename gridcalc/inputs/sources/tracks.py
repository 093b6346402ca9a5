"""Several kinds of traffic on one line, and several tracks beside one line."""

import numpy as np

from gridcalc.arrays import Floats, Ints, Table, place_in_group
from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.routes import find_routes, parallel_lines
from gridcalc.inputs.sources.events import merge_periods
from gridcalc.inputs.sources.placing import Placement
from gridcalc.inputs.tables.fields import Fields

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
    is_turned = find_routes(lines).are_turned(lines)
    base[rows] = parallel_lines(lines, np.arange(len(rows)), np.where(is_turned, -1, 1) * left_m[rows])
    return placement._replace(base=base)
