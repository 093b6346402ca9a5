"""Lorient on dense contour lines, against the same surface as a 2 m raster. Aim: a ratio of at most 2."""

import jobs
import numpy as np
import shapely
from contourpy import contour_generator

from parts.common import Table, timed

HALF_SIDE_M, RADIUS_M, CELL_M, INTERVAL_M = 180, 500, 2, 0.5
HALF_TERRAIN_M = HALF_SIDE_M + RADIUS_M + 20


def contour_lines():
    """With a vertex wherever a line passes between two of the raster's cells."""
    x, y = (middle + np.arange(-HALF_TERRAIN_M, HALF_TERRAIN_M, CELL_M) + CELL_M / 2 for middle in jobs.CENTRE)
    altitude_m = jobs.town_altitude(x, y)
    contours = contour_generator(x, y, altitude_m)
    return [
        shapely.force_3d(shapely.LineString(line), level_m)
        for level_m in np.arange(np.floor(altitude_m.min()), altitude_m.max(), INTERVAL_M)
        for line in contours.lines(level_m)
    ]


def measure(options):
    folder, table, lines = options.work / "terrain", Table(), contour_lines()
    folder.mkdir(exist_ok=True)
    jobs.write_raster(folder / "raster.tif", jobs.town_altitude, jobs.CENTRE, HALF_TERRAIN_M, CELL_M)
    jobs.write_layer(folder / "contours.gpkg", lines)
    bounds = [int(middle + side * HALF_SIDE_M) for side in (-1, 1) for middle in jobs.CENTRE]
    for name, file in (("raster", "raster.tif"), ("contours", "contours.gpkg")):
        text = jobs.head(RADIUS_M, file) + jobs.TOWN + jobs.grid(10, bounds) + jobs.roads()
        (folder / "project.toml").write_text(text)
        table.add(name, timed(options.new, folder, name))
    ratio, vertices = table.rows[1]["seconds"] / table.rows[0]["seconds"], shapely.count_coordinates(lines)
    print(f"Ratio {ratio:.2f}, with lines {INTERVAL_M} m apart in height, of {vertices:,} vertices")
