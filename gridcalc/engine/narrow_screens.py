"""An obstacle is no screen for a wave that is longer than it is broad: ISO 9613-2, clause 7.4.

A path that bends over such an obstacle is worked out again without it, for the bands that pass. Each such variant has
a string of its own, over all that is left.
"""

from collections.abc import Callable

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Row, Table, row_type
from gridcalc.compiled import copy_row, inline, kernel
from gridcalc.paths.ground import anchor_for
from gridcalc.propagation.method import Method, Output
from gridcalc.scene.profiles import NODE, NONE, PATH, Profiles, first_node, measure_string

# The path that a variant stands for, in so many bands from the lowest. A later variant of it takes fewer bands.
VARIANT = row_type(i8="path bands")
MOST_VARIANTS = 4096  # at a time


class NarrowScreens:
    def __init__(self, method: Method, out: Output, points: int) -> None:
        """`out` has room for `MOST_VARIANTS` paths, and a path has at most so many points."""
        self._waves_m, self._out = np.array(method.passing_waves_m), out
        self._by_band = np.array([term.by_band for term in method.terms])
        self._variants, self._paths = np.zeros(MOST_VARIANTS, VARIANT), np.zeros(MOST_VARIANTS, PATH)
        self._nodes = np.zeros((points + 2) * (len(self._waves_m) + 1), NODE)

    def let_pass(self, profiles: Profiles, attenuate: Callable[[Profiles, Output], None], out: Output) -> None:
        """Replaces the transfer in the bands that pass."""
        done, periods = 0, np.ones(out.by_period.shape[1], bool)
        while done < len(profiles.paths):
            done, count = _list_variants(profiles, done, self._waves_m, self._variants, self._paths, self._nodes)
            attenuate(profiles._replace(paths=self._paths[:count], nodes=self._nodes), self._out)
            _take_bands(self._variants[:count], periods, self._out.by_period, out.by_period)
            if len(out.terms):
                _take_bands(self._variants[:count], self._by_band, self._out.terms, out.terms)


@kernel
def _list_variants(
    profiles: Profiles, first: int, waves_m: Floats, variants: Table, paths: Table, nodes: Table
) -> tuple[int, int]:
    """From this path on, as far as there is room. Returns the first path not done, and the number of variants."""
    count = used = 0
    for index in range(first, len(profiles.paths)):
        given, bands = profiles.paths[index], len(waves_m)
        narrowest_m = _narrowest_screen(profiles.nodes, given)
        if narrowest_m >= waves_m[0]:
            continue
        start = first_node(profiles.nodes, given)
        size = given.node + 2 - start
        if count + bands > len(paths) or used + bands * size > len(nodes):
            return index, count
        while narrowest_m < waves_m[0]:
            while waves_m[bands - 1] <= narrowest_m:
                bands -= 1
            copy_row(paths[count], given)
            for row in range(size):
                copy_row(nodes[used + row], profiles.nodes[start + row])
            paths[count].node = used + size - 2
            _leave_out(nodes, used, paths[count], waves_m[bands - 1])
            narrowest_m = _narrowest_screen(nodes, paths[count])
            variants[count].path, variants[count].bands = index, bands
            count, used = count + 1, used + size
    return len(profiles.paths), count


@inline
def _narrowest_screen(nodes: Table, path: Row) -> float:
    """The least breadth among the string's edges or, where it is free, among the walls beneath it."""
    narrowest_m, row = np.inf, path.string if path.edges else path.node
    while row != NONE:
        narrowest_m = min(narrowest_m, nodes[row].breadth)
        row = nodes[row].anchor if path.edges else nodes[row].previous
    return narrowest_m


@inline
def _leave_out(nodes: Table, receiver: int, path: Row, wave_m: float) -> None:
    """Stretches the string anew. A building that it leaves out is still ground."""
    kept = receiver
    for row in range(receiver + 1, path.node + 2):
        node = nodes[row]
        node.previous, node.anchor = row - 1, anchor_for(nodes, kept, node.s, node.z)
        if node.breadth < wave_m:
            node.segment, node.is_edge, node.breadth = NONE, False, np.inf
        elif row <= path.node:
            kept = row
    path.string = anchor_for(nodes, kept, path.s, path.z)
    measure_string(nodes, path)
    if path.edges == 0:
        path.left = path.right = 0.0


@kernel
def _take_bands(variants: Table, wanted: Bools, given: Floats32, taken: Floats32) -> None:
    """Both are (path, period or term, band)."""
    for index in range(len(variants)):
        for row in range(len(wanted)):
            if wanted[row]:
                for band in range(variants[index].bands):
                    taken[variants[index].path, row, band] = given[index, row, band]
