"""Everything that is made from a finished grid."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from gridcalc.maps.blocks import is_one_block
from gridcalc.maps.contour_layers import trace_contours
from gridcalc.maps.contours import Contouring
from gridcalc.maps.files import Writing, scratch_in, write_files
from gridcalc.maps.geopackage import geopackage_of
from gridcalc.maps.geotiff import write_geotiff
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.overlay import Outlines
from gridcalc.maps.picture import MOST_DRAWN, Look, draw_levels
from gridcalc.maps.windows import Quantity
from gridcalc.stages import IN_TURN, Stages
from gridcalc.store.storage import LocalStorage

TIFF_SECONDS_A_CELL, PICTURE_SECONDS = 2e-7, 0.5


def write_maps(
    folder: Path,
    outlines: Outlines,
    look: Look,
    pictures: dict[str, str],
    sums: Sequence[Quantity] = (),
    stages: Stages = IN_TURN,
) -> list[Path]:
    """From folder/map.zarr: contours.gpkg, a GeoTIFF for each indicator and each of the sums, and pictures.

    `pictures` gives each file's indicator.
    """
    grid = StoredGrid(LocalStorage(folder))
    cells = sum(block.rows * block.columns for block in grid.blocks())
    with scratch_in(folder) as scratch:
        layers = trace_contours(grid, outlines, grid.indicators, Contouring.of(look.output), stages, scratch)
        files = {"contours.gpkg": geopackage_of(layers, grid.crs_wkt, look.remark)}
        drawn = outlines.to_draw(grid.bounds(grid.whole), MOST_DRAWN)
        for name, indicator in pictures.items():
            draw = partial(draw_levels, folder, indicator, layers[indicator].parts, drawn, look)
            # A small map's picture is not worth a worker's loading matplotlib.
            files[name] = Writing(draw, 0 if is_one_block(grid) else PICTURE_SECONDS)
        for quantity in (*(Quantity(name, name) for name in grid.indicators), *sums):
            write = partial(_write_geotiff, folder, quantity, look.remark)
            files[f"{quantity.name}.tif"] = Writing(write, TIFF_SECONDS_A_CELL * cells)
        return write_files(files, scratch, stages)


def _write_geotiff(folder: Path, quantity: Quantity, remark: str, path: Path) -> None:
    write_geotiff(StoredGrid(LocalStorage(folder)), quantity, path, remark)
