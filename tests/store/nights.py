"""A tiny project that can be made 10 dB louder, and ways to cut its results' swap."""

import itertools

import numpy as np
import shapely

from gridcalc.store.output import Output
from gridcalc.store.storage import LocalStorage
from tests.projects import layer, points, write_project

LOUDER = "sources.fan.columns.lw_1000=lw_1000 + 10"
QUIET = {"name": "quiet", "changes": [{"layer": "fan", "gain": -5}]}


class Cut(BaseException):
    """Stands for a kill: nothing takes the swap back."""


def write_night(folder, **changes):
    tables = {
        "calculation": {"reflection_order": 0, "search_radius": 200, "quality": "exact"},
        "sources": [layer([shapely.Point(0, 0)], height=2, lw_1000=90) | {"name": "fan"}],
        "grid": {"spacing": 10, "bounds": [0, 0, 40, 20], "tile": 2},
        "points": points((30, 30)),
    }
    return write_project(folder, **tables | changes)


def levels(result):
    return np.r_[result.grid.laeq.values.ravel(), result.points.laeq]


def replace_files(location, texts):
    """As a run does. With None, only what the start of any run does."""
    output = Output(location)
    with output.locked("run", print) as lease:
        if texts:
            with output.replacing(lease, print) as folder:
                for name, text in texts.items():
                    LocalStorage(folder).write(name, text.encode())


def cut_at_move(monkeypatch, kind, step, error):
    """The first move commits the swap."""
    move, steps = kind.move, itertools.count(1)

    def move_or_fail(storage, key, new_key):
        if next(steps) == step:
            raise error
        move(storage, key, new_key)

    monkeypatch.setattr(kind, "move", move_or_fail)
