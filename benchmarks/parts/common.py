"""What the parts share."""

import sys

import race
from jobs import JOBS


def chosen_jobs(options, offered=JOBS):
    if not options.jobs:
        return offered
    names = options.jobs.split(",")
    if unknown := set(names) - {job.__name__ for job in JOBS}:
        sys.exit(f"No such job: {', '.join(sorted(unknown))}")
    return [job for job in offered if job.__name__ in names]


def timed(command, folder, name, *overrides):
    """Runs the folder's project into its subfolder `name`."""
    summary = race.run(command, folder / "project.toml", folder / name, *overrides)
    cells = sum(kind["computed"] for kind in summary["receivers_by_kind"].values())
    seconds = summary["seconds"]["compute"]
    return {"cells": cells, "seconds": seconds, "ms_a_cell": 1000 * seconds / cells}


class Table:
    """Prints each row as it comes."""

    def __init__(self):
        self.rows = []

    def add(self, label, row):
        widths = {name: max(len(name), 7) + 2 for name in row}
        if not self.rows:
            print(" " * 24 + "".join(f"{name:>{width}}" for name, width in widths.items()))
        cells = (f"{value:{widths[name]}.{0 if isinstance(value, int) else 3}f}" for name, value in row.items())
        print(f"{label:24}" + "".join(cells))
        self.rows.append(row)
        return row
