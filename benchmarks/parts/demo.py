"""The town of `gridcalc demo`, which release 0.1 maps at every ninth cell. Aim: a ratio of at least 20."""

import subprocess
import sys
import tomllib

from parts.common import Table, timed

WRITE_TOWN = "import pathlib, sys, gridcalc.examples.town as town; town.write_town(pathlib.Path(sys.argv[1]))"


def measure(options):
    old_town, new_town, table = options.work / "demo-old", options.work / "demo-new", Table()
    subprocess.run([options.release.with_name("python"), "-I", "-c", WRITE_TOWN, old_town], check=True)
    subprocess.run([sys.executable, "-P", "-c", WRITE_TOWN, new_town], check=True)
    spacing_m = tomllib.loads((old_town / "project.toml").read_text("utf-8"))["grid"]["spacing"]
    old = timed(options.old, old_town, "old", f"grid.spacing={3 * spacing_m}")
    table.add("release 0.1", old | {"ratio": 1.0})
    for label, town in (("now", new_town), ("now, 0.1's project file", old_town)):
        new = timed(options.new, town, "new")
        table.add(label, new | {"ratio": old["ms_a_cell"] / new["ms_a_cell"]})
    print(f"The picture: {new_town / 'new' / 'map.png'}")
