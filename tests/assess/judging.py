"""Projects whose levels are known in closed form, run from the command line."""

import json
import math

import pandas as pd
from shapely import Point

from tests.projects import command, layer, points, write_project

HEIGHT = 4  # of sources and receivers alike, so that distances are those in plan


def spread_db(lwa, distance_m):
    """What `propagation = "simple"` gives."""
    return lwa - 20 * math.log10(distance_m) - 8


def plant(at=(0, 0), name="plant", **fields):
    return layer([Point(at)], height=HEIGHT, **(fields or {"lwa": 90})) | {"name": name, "propagation": "simple"}


def project(folder, criteria=None, **tables):
    defaults = {"sources": [plant()], "points": points((100, 0)), "calculation": {"reflection_order": 0}}
    return write_project(folder, **defaults | {"criteria": criteria} | tables)


class Run:
    def __init__(self, folder, criteria=None, *options, **tables):
        self.outcome = command("run", project(folder, criteria, **tables), *options)
        assert self.outcome.status == 0, self.outcome.stderr
        self.out = folder / "out"

    def json(self, name):
        return json.loads((self.out / name).read_text("utf-8"))

    def table(self, name="compliance"):
        table = pd.read_csv(self.out / f"{name}.csv", dtype=dict.fromkeys(("id", "reason", "basis", "zone"), str))
        return table.fillna(dict.fromkeys({"reason", "basis", "zone"} & set(table), ""))

    def column(self, column, receiver="R1", criterion=None):
        """By check."""
        rows = self.table()
        rows = rows[(rows["id"] == receiver) & ((rows["criterion"] == criterion) | (criterion is None))]
        return dict(zip(rows["check"], rows[column], strict=True))

    def limits(self, receiver="R1", criterion=None):
        return list(self.column("limit", receiver, criterion).values())

    def warnings(self, about, folder="."):
        return [warning for warning in self.json(f"{folder}/run.json")["warnings"] if about in warning]


def refusal(folder, criteria=None, **tables):
    """The message, which must come before anything is computed."""
    outcome = command("run", project(folder, criteria, **tables))
    assert outcome.status == 2, outcome.stderr
    assert not (folder / "out").exists()
    return outcome.stderr
