"""Receivers that stand over each other share one search.

A higher receiver's string is higher all the way, so it has no path in plan that the lowest lacks. The search takes its
mirrors from the lowest, and guesses the screening from the highest. Each path is then stretched again for the others.
"""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Ints, Table
from gridcalc.compiled import copy_row, kernel
from gridcalc.paths.recording import Tables, stretch_again
from gridcalc.references import by_reference
from gridcalc.scene.profiles import NONE, Profiles, first_node, meets_mirrors

MOST_RISE_M = 6.01  # receivers that are farther apart need different rays


class Stacks(NamedTuple):
    lowest: Table  # the jobs that are searched
    higher: list[Table]  # for each of those, the next job up, and so on. Where there is none, its receiver is NONE
    scale: Floats  # the sampler's, for the needs of a whole stack


def columns_of(jobs: Table) -> Ints:
    """For each job, the first that stands in its place. Façade points stand alone: their storeys differ too much."""
    places = np.where(np.isnan(jobs["facade_x"]), jobs["x"] + 1j * jobs["y"], np.nan)
    _, first, place = np.unique(places, return_index=True, return_inverse=True, equal_nan=False)
    return first[place]


def stack_up(jobs: Table, scale: Floats) -> Stacks:
    """Only receivers that ask for the same kinds of path."""
    column, own = columns_of(jobs), scale[jobs["receiver"]]
    if (column == np.arange(len(jobs))).all():
        return Stacks(jobs, [], scale)
    floor_z = np.full(len(jobs), np.inf)
    np.minimum.at(floor_z, column, jobs["z"])
    wanted = np.packbits(own.reshape(len(jobs), -1) > 0, axis=1)
    keys = np.column_stack([column, (jobs["z"] - floor_z[column]) // MOST_RISE_M, wanted])
    stack = np.unique(keys, axis=0, return_inverse=True)[1]
    order = np.lexsort((jobs["z"], stack))
    rank = np.arange(len(jobs)) - np.searchsorted(stack[order], stack[order])
    rows = np.full((rank.max() + 1, stack.max() + 1), NONE)
    rows[rank, stack[order]] = order
    storeys, is_there = jobs[np.where(rows == NONE, rows[0], rows)], rows != NONE
    storeys["receiver"][~is_there] = NONE
    storeys["rise"][0] = storeys["z"].max(axis=0) - storeys["z"][0]
    shared = scale.copy()  # rays follow the root mean square of what they may bring
    shared[storeys["receiver"][0]] = np.sqrt(np.mean(own[rows] ** 2, axis=0, where=is_there[..., None, None, None]))
    return Stacks(storeys[0], list(storeys[1:]), shared)


@kernel
def raise_receivers(given: Profiles, jobs: Table, tables: Tables) -> None:
    """Fills `tables`, which has the mirrors and zones of the given paths, with those that the higher jobs have too."""
    tables = by_reference(tables)
    counts = tables.counts
    counts.paths = counts.nodes = 0
    for index in range(len(given.paths)):
        if jobs[given.paths[index].job].receiver == NONE:
            continue
        path, start = tables.paths[counts.paths], first_node(given.nodes, given.paths[index])
        copy_row(path, given.paths[index])
        count = path.node + 2 - start
        for row in range(count):
            copy_row(tables.nodes[counts.nodes + row], given.nodes[start + row])
        tables.nodes[counts.nodes].z = jobs[path.job].z
        stretch_again(tables.nodes, path, counts.nodes, counts.nodes + count)
        if meets_mirrors(tables.nodes, tables.mirrors, path):
            counts.paths, counts.nodes = counts.paths + 1, counts.nodes + count
