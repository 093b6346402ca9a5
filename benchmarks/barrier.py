"""Designs barriers on both sides of the suburb's railway, builds them, and runs the suburb again.

python benchmarks/barrier.py FOLDER [--workers N] [--set KEY=VALUE]...
"""

import argparse
import shutil
from pathlib import Path

import pandas as pd
import shapely

import gridcalc
from gridcalc.examples.files import write_features
from gridcalc.examples.suburb import EPSG, ORIGIN, write_suburb

CRITERIA = "\n[[criteria]]\nlimits = { laeq = 50, lamax = 80 }\n"
DESIGN = '\n[treatments.barrier]\npath = "lines.geojson"\npanel_length = 15\nabsorption = 0.6\n'
BUILT = '\n[barriers]\npath = "barriers.gpkg"\n'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    folder, options = arguments.folder, {"workers": arguments.workers, "overrides": arguments.set}
    project = write_suburb(folder)
    suburb = project.read_text("utf-8") + CRITERIA
    lines = [(shapely.LineString([(-450, y), (450, y)]), {"id": side}) for side, y in (("north", 6), ("south", -6))]
    write_features(folder / "lines.geojson", lines, epsg=EPSG, origin=ORIGIN)

    project.write_text(suburb + DESIGN, "utf-8")
    barrier = gridcalc.run(project, **options).assessment["treatments"]["barrier"]
    print({name: value for name, value in barrier.items() if not isinstance(value, list)})
    print(f"{barrier['evaluations'] / barrier['receivers']:.1f} evaluations a receiver")

    shutil.copy(folder / "out" / "barriers.gpkg", folder)
    project.write_text(suburb + BUILT, "utf-8")
    gridcalc.run(project, out=folder / "built", **options)
    print("Least margins when built:")
    print(pd.read_csv(folder / "built" / "compliance.csv").groupby("indicator")["margin"].min().to_string())


if __name__ == "__main__":
    main()
