"""The routes that trains and other moving events follow, however their lines were cut, overlapped or closed."""

import dataclasses
from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints, Table, place_in_group
from gridcalc.emission.trains import LENGTH_BITS, TYPE_BITS
from gridcalc.inputs.geometry.clean import LINES, group_rows
from gridcalc.inputs.geometry.lines import cut
from gridcalc.inputs.geometry.overlaps import linked_groups, members
from gridcalc.inputs.geometry.routes import Routes, find_routes
from gridcalc.inputs.geometry.turnouts import turnout_places, turnout_routes
from gridcalc.inputs.sources.events import in_slots
from gridcalc.scene.sources import Sources

_LENGTH, _TYPE = (1 << LENGTH_BITS) - 1, ((1 << TYPE_BITS) - 1) << LENGTH_BITS  # masks of a kind


@dataclasses.dataclass(frozen=True)
class _Listed:
    """Sources, with their events in one list."""

    sources: Sources
    row: Ints
    events: Table

    def moving(self, *keys: np.ndarray) -> list[Ints]:
        """The events on lines, grouped by the keys."""
        on_lines = np.flatnonzero(shapely.get_dimensions(self.sources.geometry)[self.row] == LINES)
        return [on_lines[own] for own in members(group_rows(*(key[on_lines] for key in keys)))]

    def cut_at(self, cuts: list[tuple[Ints, np.ndarray]], reach_m: np.ndarray | None = None) -> "_Listed":
        """`cuts` are rows and distances along them. An event goes to its line's pieces between the two of `reach_m`."""
        if not cuts:
            return self
        pieces = cut(self.sources.geometry, *map(np.concatenate, zip(*cuts, strict=True)))
        first = np.searchsorted(pieces.row, self.row)
        event = np.repeat(np.arange(len(first)), np.searchsorted(pieces.row, self.row, side="right") - first)
        piece = first[event] + place_in_group(event)
        if reach_m is not None:
            inside = (pieces.middle_m[piece] > reach_m[event, 0]) & (pieces.middle_m[piece] < reach_m[event, 1])
            event, piece = event[inside], piece[inside]
        return _Listed(_with_lines(self.sources.take(pieces.row), pieces.lines), piece, self.events[event])


def _with_lines(sources: Sources, geometry: Geometries) -> Sources:
    """Each runs in a direction that its drawing does not affect."""
    is_line = shapely.get_dimensions(geometry) == LINES
    return dataclasses.replace(sources, geometry=np.where(is_line, shapely.normalize(geometry), geometry))


def with_routes(sources: Sources) -> Sources:
    """Each kind of train has routes of its own, which go on across any break that is shorter than the train.

    Near a turnout a line lies on several, and has the event once for each.
    """
    assert sources.events is not None
    row, slot = np.nonzero(sources.events["kind"])
    listed = _Listed(_with_lines(sources, sources.geometry), row, sources.events[row, slot])
    listed, same_train = _across_changes_of_length(_cut_at_turnouts(listed))
    geometry, events = listed.sources.geometry, listed.events
    stays = shapely.get_dimensions(geometry)[listed.row] != LINES
    parts = [(listed.row[stays], events[stays])]
    found: dict[tuple[bytes, float], list[np.ndarray]] = {}  # most types run on the same lines
    for own in listed.moving(events["kind"], events["length_m"]):
        rows, length_m = listed.row[own], events["length_m"][own[0]]
        if (key := (rows.tobytes(), length_m)) not in found:
            found[key] = _places_on_routes(geometry[rows], length_m)
        line, *place = found[key]
        placed = events[own[line]]
        placed["route"], placed["chainage_m"], placed["backwards"] = place
        own_bits = int(placed["kind"][0]) & (_TYPE | _LENGTH)
        placed["kind"] += same_train.get(own_bits, own_bits) - own_bits
        parts.append((rows[line], placed))
    owner, placed = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort([placed["route"], placed["length_m"], placed["kind"], owner])
    return dataclasses.replace(listed.sources, events=in_slots(placed[order], owner[order], len(geometry)))


def _cut_at_turnouts(listed: _Listed) -> _Listed:
    events, cuts = listed.events, {}
    for own in listed.moving(events["kind"]):
        rows, train_m = np.unique(listed.row[own]), events["length_m"][own].max()
        if train_m and (key := (rows.tobytes(), train_m)) not in cuts:
            line, at_m = turnout_places(listed.sources.geometry[rows], train_m)
            cuts[key] = rows[line], at_m
    return listed.cut_at(list(cuts.values()))


def _all_routes(lines: Geometries, train_m: float) -> Iterator[tuple[Ints, Routes]]:
    through = find_routes(lines, break_m=train_m)
    yield np.arange(len(lines)), through
    yield from turnout_routes(through, train_m) if train_m else ()


def _places_on_routes(lines: Geometries, train_m: float) -> list[np.ndarray]:
    """For each time that a line lies on a route: its row, and the route, chainage and sense of an event."""
    places = []
    twins: Counter[bytes] = Counter()
    for rows, routes in _all_routes(lines, train_m):
        backwards = routes.are_turned(lines[rows])
        chainage_m = routes.chainage_m() + backwards * shapely.length(routes.lines)
        places.append((rows, routes.keys(twins), chainage_m, backwards))
    return list(map(np.concatenate, zip(*places, strict=True)))


def _across_changes_of_length(listed: _Listed) -> tuple[_Listed, dict[int, int]]:
    """A train has the length of the line under its centre, so it reaches half of that onto a line with another.

    There it sounds as that line's train does. Also returns one kind for each set of lengths that are the same train.
    """
    events, geometry = listed.events, listed.sources.geometry
    loans: dict[tuple[int, int, bool], tuple[float, int, int]] = {}
    for own in listed.moving(events["kind"] & _TYPE, events["length_m"] > 0):
        rows, line = np.unique(listed.row[own], return_inverse=True)
        if np.ptp(events["length_m"][own]) == 0 or len(own) == len(rows) * len(np.unique(events["kind"][own])):
            continue
        on_line = [own[each] for each in members(line)]
        for chosen, routes in _all_routes(geometry[rows], events["length_m"][own].max()):
            start_m, is_turned = routes.chainage_m(), routes.are_turned(geometry[rows[chosen]])
            end_m = start_m + shapely.length(routes.lines)
            for route in routes.rows:
                for way, ends_m in ((route, (start_m, end_m)), (route[::-1], (-end_m, -start_m))):
                    spans_m = np.column_stack(ends_m)[way]
                    for place, train, lender, metres in _overhangs(events, [on_line[i] for i in chosen[way]], spans_m):
                        from_start = (way is route) != is_turned[way[place]]
                        key = int(listed.row[lender]), int(events["kind"][train]), bool(from_start)
                        loans[key] = max(loans.get(key, (0.0, 0, 0)), (metres, train, lender))
    if not loans:
        return listed, {}

    row, _, from_start = np.array(list(loans)).T
    reaches_m, trains, lenders = (np.array(column) for column in zip(*loans.values(), strict=True))
    borrowed = events[lenders]
    for name in ("kind", "length_m", "idle", "passes"):
        borrowed[name] = events[name][trains]
    border_m = np.where(from_start, reaches_m, shapely.length(geometry[row]) - reaches_m)
    reach_m = np.full((len(events) + len(row), 2), [-np.inf, np.inf])
    reach_m[len(events) + np.arange(len(row)), from_start] = border_m
    longer = _Listed(listed.sources, np.r_[listed.row, row], np.concatenate([events, borrowed], dtype=events.dtype))
    longer = longer.cut_at([(row, border_m)], reach_m)
    # A short line may be reached from both its ends.
    once = np.unique(np.column_stack([longer.row, longer.events["kind"]]), axis=0, return_index=True)[1]
    return _Listed(longer.sources, longer.row[once], longer.events[once]), _same_trains(listed, trains, lenders)


def _overhangs(events: Table, on_line: list[Ints], spans_m: np.ndarray) -> Iterator[tuple[int, int, int, float]]:
    """Going along a route: the place of a line, a train that reaches onto it, its own train, and how far."""
    kinds = [set(events["kind"][own].tolist()) for own in on_line]
    for last in range(len(on_line) - 1):
        for train in (own for own in on_line[last] if events["kind"][own] not in kinds[last + 1]):
            event = events[train]
            for place in range(last + 1, len(on_line)):
                metres = spans_m[last, 1] + event["length_m"] / 2 - spans_m[place, 0]
                # What also runs where this train does is another train.
                new = [own for own in on_line[place] if events["kind"][own] not in kinds[last]]
                if metres <= 0 or event["kind"] in kinds[place] or not new:
                    break
                others = events[new]
                unlike = np.abs(np.log(others["length_m"] / event["length_m"]))
                other_periods = np.bitwise_count(others["idle"] ^ event["idle"])
                rank = np.abs((others["kind"] >> LENGTH_BITS + TYPE_BITS) - (event["kind"] >> LENGTH_BITS + TYPE_BITS))
                likest = np.lexsort([rank, other_periods, unlike])[0]
                yield place, train, new[likest], float(metres)


def _same_trains(listed: _Listed, train: Ints, lender: Ints) -> dict[int, int]:
    """Lengths that share a line are different trains, and all that is linked to them keeps its kind."""
    kinds, kind = np.unique(listed.events["kind"] & (_TYPE | _LENGTH), return_inverse=True)
    group = linked_groups(len(kinds), np.column_stack([kind[train], kind[lender]]))
    row, own = np.unique(np.column_stack([listed.row, kind]), axis=0).T
    pairs, count = np.unique(np.column_stack([row, group[own]]), axis=0, return_counts=True)
    is_one, first = ~np.isin(group, pairs[count > 1, 1]), np.unique(group, return_index=True)[1]
    return dict(zip(kinds[is_one].tolist(), kinds[first[group]][is_one].tolist(), strict=True))
