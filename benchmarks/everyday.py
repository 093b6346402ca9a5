"""Speed and accuracy on everyday jobs, against release 0.1: python benchmarks/everyday.py OLD_GRIDCALC

Each part prints its table when it is done. Times are `seconds.compute` of one worker, except in `refresh`.
"""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
PARTS = ("race", "defaults", "demo", "errors", "suburb", "terrain", "refresh")


def read_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="the gridcalc command of commit e16f07f, installed outside the checkout")
    parser.add_argument("--parts", default=",".join(PARTS), help="default: %(default)s")
    parser.add_argument("--jobs", help="of race and defaults, such as city,kilde; default: all")
    parser.add_argument("--seed", type=int, default=0, help="of race and defaults")
    parser.add_argument("--work", type=Path, help="keeps the maps, and reuses the levels of exact that it holds")
    parser.add_argument("--cells", type=int, help="compared with exact; default: 100 in race, 150 in errors")
    parser.add_argument("--copies", type=int, default=10, help="of Lorient, in refresh")
    parser.add_argument("--spacing", type=float, default=40, help="m, in refresh")
    options = parser.parse_args()
    if not SHARED.is_dir():
        sys.exit(f"Skipped: {SHARED} is absent.")
    if unknown := set(options.parts.split(",")) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not (release := shutil.which(options.release)):
        parser.error(f"no such command: {options.release}")
    options.release = Path(release).resolve()
    return options


def write_command(path, *words):
    """The race takes each installation as one executable."""
    path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    path.chmod(0o755)
    return path


def main():
    options = read_options()
    sys.path[1:1] = [str(CHECKOUT), str(SHARED / "jobs")]
    os.environ["PYTHONPATH"] = str(CHECKOUT)
    options.work = (options.work or Path(tempfile.mkdtemp(prefix="everyday-"))).resolve()
    options.work.mkdir(parents=True, exist_ok=True)
    options.old = write_command(options.work / "old-gridcalc", "env", "-u", "PYTHONPATH", options.release)
    options.new = write_command(options.work / "new-gridcalc", sys.executable, "-P", "-m", "gridcalc")
    sys.stdout.reconfigure(line_buffering=True)
    print(f"Projects and maps are in {options.work}")
    for name in options.parts.split(","):
        part = import_module(f"parts.{name}")
        print(f"\n{name}: {part.__doc__}")
        part.measure(options)


if __name__ == "__main__":
    main()
