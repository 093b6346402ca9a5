"""Le Mans with all defaults, against exact. Aims: 90 to 99 % within sampling_error, and its median under 0.2 dB."""

import numpy as np
import race
import xarray as xr
from jobs import CRS, LORIENT, grid

from parts.common import Table

EXTRACT = LORIENT.parent / "osm" / "map.osm.pbf"
WINDOW = [491_080, 6_771_300, 491_720, 6_771_800]  # the extract's buildings reach no further north or south
PROJECT = f"""\
crs = '{CRS}'
buildings = '{EXTRACT}'
barriers = '{EXTRACT}'
ground = '{EXTRACT}'
{grid(10, WINDOW)}
[[sources]]
path = '{EXTRACT}'
layer = 'roads'
emission = 'cnossos-road'

[sources.columns]
light_flow = 'daily_flow / 24 * (1 - heavy_percent / 100)'
heavy_flow = 'daily_flow / 24 * heavy_percent / 100'
"""


def measure(options):
    folder = options.work / "le-mans"
    folder.mkdir(exist_ok=True)
    (folder / "project.toml").write_text(PROJECT)
    levels, ms, _ = race.mapped(options.new, folder, "new")
    exact = race.exact_levels(options.new, folder, levels, options.cells or 150)
    at = levels.sel(x=xr.DataArray(exact.x.values), y=xr.DataArray(exact.y.values), method="nearest")
    error_db = np.nan_to_num(at.laeq.values - exact.laeq.values, nan=99)
    row = {
        "ms_a_cell": ms,
        "compared": len(exact),
        "within_percent": 100 * np.mean(abs(error_db) <= at.sampling_error.values),
        "median_stated_db": np.nanmedian(levels.sampling_error.values),
        "mean_db": error_db.mean(),
        "p95_db": np.percentile(abs(error_db), 95),
        "worst_db": abs(error_db).max(),
    }
    Table().add("laeq", row)
