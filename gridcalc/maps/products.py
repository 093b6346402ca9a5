"""Everything that is made from a finished grid."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gridcalc.catalogue.emission import usual_indicator
from gridcalc.maps.colours import INTERVAL_DB
from gridcalc.maps.contours import Contourer
from gridcalc.maps.geotiff import write_geotiff
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.overlay import Overlay
from gridcalc.maps.picture import draw_levels
from gridcalc.maps.surface import Smoothing
from gridcalc.store.storage import LocalStorage


def write_maps(
    folder: Path,
    *,
    overlay: Overlay,
    title: str,
    smoothing: Smoothing,
    threads: int = 1,
    shown: str | None = None,
    remark: str = "",
) -> list[Path]:
    """From folder/map.zarr: contours.gpkg, a GeoTIFF per indicator, and map.png of `shown`, or of the usual one.

    Earlier files are replaced only when all the new ones are whole.
    """
    grid = StoredGrid(LocalStorage(folder))
    with tempfile.TemporaryDirectory(dir=folder, prefix=".maps-") as name, ThreadPoolExecutor(threads) as pool:
        draft, contourer = Path(name), Contourer(grid, overlay, smoothing, INTERVAL_DB, pool, remark)
        for indicator in grid.indicators:
            write_geotiff(grid, indicator, draft / f"{indicator}.tif", remark)
            contourer.write(indicator, draft / "contours.gpkg")
        draw_levels(grid, shown or usual_indicator(grid.indicators), draft, overlay, title, remark)
        return [path.replace(folder / path.name) for path in sorted(draft.iterdir())]
