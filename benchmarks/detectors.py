"""Reading a year of detectors' rows, and what levels by the hour add to a refresh.

    python benchmarks/detectors.py rows [DETECTORS]   a year of quarter hours, as CSV and Parquet; default 1,000
    python benchmarks/detectors.py hours              refreshes of the city in configs/, with and without output.hourly

The rows are sorted by time, as they are logged, so each detector's lie all over the file. It reports CPU time, which
other work on the machine disturbs less than the clock. Needs Linux or macOS, and 3 GB in the temporary folder.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CITY = Path(__file__).parents[1] / "configs/city-nights"
PROJECT = """
timezone = "Europe/Paris"
points.path = "points.csv"

[[sources]]
path = "roads.csv"
emission = "cnossos-road"
join = {{ path = "{}", key = "id", time = "time", interval = 15 }}
"""
READ = "import sys, gridcalc.inputs as i, gridcalc.project as p; i.read_inputs(p.load_project(sys.argv[1]))"


def write_year(folder: Path, detectors: int) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    names, random = pa.array([f"D{number}" for number in range(detectors)]), np.random.default_rng(0)
    roads = (f'{name},"LINESTRING (0 {50 * number}, 200 {50 * number})"\n' for number, name in enumerate(names))
    (folder / "roads.csv").write_text("id,wkt\n" + "".join(roads))
    (folder / "points.csv").write_text("x,y\n100,20\n")
    times = pd.date_range("2026-01-01", "2027-01-01", freq="15min", inclusive="left", tz="Europe/Paris")
    columns = {"id": pa.string(), "time": pa.string(), "light_flow": pa.int32(), "heavy_flow": pa.int32()}
    schema = pa.schema(columns | {"speed": pa.float64()})
    with (
        pyarrow.csv.CSVWriter(folder / "rows.csv", schema) as text,
        pyarrow.parquet.ParquetWriter(folder / "rows.parquet", schema) as parquet,
    ):
        for part in np.array_split(np.arange(len(times)), 52):
            time, detector = np.divmod(np.arange(len(part) * detectors), detectors)
            rhythm = 1.1 - np.cos((times[part].hour.to_numpy()[time] - 2) / 12 * np.pi)
            stamps = pa.array(times[part].astype(str), pa.string()).take(time)
            counts = [random.poisson(mean * rhythm) for mean in (150, 12)]
            speeds = random.normal(70, 12, len(time)).clip(5).round(1)
            table = pa.table([names.take(detector), stamps, *counts, speeds], schema=schema)
            text.write(table)
            parquet.write(table)


def measure(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak GiB of a Python process."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"this failed: python {' '.join(map(str, arguments))}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def rows(most: int) -> None:
    print("      rows   file           MB   CPU s   peak GiB")
    for detectors in (1, most // 10, most):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            measure(__file__, "write", detectors, folder)  # apart, because a child inherits our peak
            for file in ("rows.csv", "rows.parquet"):
                (folder / "project.toml").write_text(PROJECT.format(file))
                seconds, peak_gib = measure("-c", READ, folder)
                size_mb = (folder / file).stat().st_size / 1e6
                print(
                    f"{35_040 * detectors:10,}   {file:12} {size_mb:4.0f} {seconds:7.1f} {peak_gib:10.2f}", flush=True
                )


def hours() -> None:
    print("output.hourly   first refresh, CPU s   next night, CPU s")
    for hourly in ("false", "true"):
        with tempfile.TemporaryDirectory() as name:
            city = shutil.copytree(CITY, Path(name, "city"))
            refresh = ["-m", "gridcalc", "refresh", city, "--store", Path(name, "store"), "--workers", 1]
            refresh += ["--set", f"output.hourly={hourly}", "--set", "grid.spacing=5"]
            seconds = []
            for date in ("2026-03-24", "2026-03-25"):
                measure(city / "feed.py", date)
                seconds.append(measure(*refresh)[0])
            print(f"{hourly:13} {seconds[0]:22.1f} {seconds[1]:19.1f}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", detectors, folder]:
            write_year(Path(folder), int(detectors))
        case ["rows", *most]:
            rows(int(most[0]) if most else 1000)
        case ["hours"]:
            hours()
        case _:
            raise SystemExit(__doc__)
