"""Short routes across the places where a line branches, since a through route can take only one of the branches."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints
from gridcalc.inputs.geometry.ends import GAP_M, OPEN, ends_of, steps_between
from gridcalc.inputs.geometry.routes import Routes

MOST_ON_A_LINE = 16  # bounds the cost in a yard

Onward = list[tuple[int, float]]  # for each end: the end that continues it, and the length of route between them


def turnout_routes(routes: Routes, train_m: float) -> Iterator[tuple[Ints, Routes]]:
    """One wherever a route ends and a train could go on, reaching a train's length to both sides. With its rows."""
    rows = np.concatenate(routes.rows)  # an order that does not depend on the input's
    lines, break_m = routes.lines[rows], routes.break_m[rows]
    is_last = np.isin(rows, [own[-1] for own in routes.rows])
    onward: Onward = [(OPEN, 0.0)] * (2 * len(rows))
    for row in np.flatnonzero(~is_last).tolist():
        onward[2 * row + 1], onward[2 * row + 2] = (2 * row + 2, break_m[row]), (2 * row + 1, break_m[row])

    is_open, meets_none = np.array([(other == OPEN, other == OPEN or m > 0) for other, m in onward]).T
    branches = []
    for step in steps_between(ends_of(lines, GAP_M), is_open, np.ones_like(is_open), train_m):
        if onward[step.one][0] == OPEN and (step.is_abreast or meets_none[step.other]):
            onward[step.one] = step.other, step.along_m
            branches.append(step)

    length_m, seen = shapely.length(lines), set()
    uses: Counter[int] = Counter()
    for step in branches:
        taken = {row for row, count in uses.items() if count >= MOST_ON_A_LINE}
        behind = _follow(step.one, 0.0, onward, length_m, train_m, taken)
        ahead = _follow(step.other, step.along_m, onward, length_m, train_m, taken)
        entry = np.array([end ^ 1 for end, _ in behind[::-1]] + [end for end, _ in ahead], np.int64)
        if behind and ahead and (own := frozenset((entry // 2).tolist())) not in seen:
            seen.add(own)
            uses.update(own)
            turned = np.where(entry % 2, shapely.reverse(lines[entry // 2]), lines[entry // 2])
            after_m = [before_m for _, before_m in (*behind[:0:-1], *ahead)]
            yield rows[entry // 2], Routes(turned, [np.arange(len(entry))], np.array([*after_m, 0.0]))


def _follow(end: int, before_m: float, onward: Onward, length_m: Floats, wanted_m: float, taken: set[int]) -> Onward:
    """The end by which each line is entered, and the break before it. The lines are added to `taken`."""
    entered = []
    while end != OPEN and wanted_m > 0 and end // 2 not in taken:
        entered.append((end, before_m))
        taken.add(end // 2)
        wanted_m -= before_m + length_m[end // 2]
        end, before_m = onward[end ^ 1]
    return entered
