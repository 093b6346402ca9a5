"""Everything that is made from a finished grid."""

import tempfile
from pathlib import Path

from gridcalc.maps.contours import write_contours
from gridcalc.maps.geotiff import write_geotiff
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.obstacles import Obstacles
from gridcalc.maps.overlay import Overlay
from gridcalc.maps.picture import draw_levels
from gridcalc.maps.surface import Smoothing
from gridcalc.store.storage import LocalStorage


def write_maps(
    folder: Path, *, overlay: Overlay, title: str, smoothing: Smoothing, interval_db: float = 5.0
) -> list[Path]:
    """From folder/map.zarr: contours.gpkg, a GeoTIFF per indicator, and map.png of Lden, or else of LAeq.

    Earlier files are replaced only when all the new ones are whole.
    """
    grid = StoredGrid(LocalStorage(folder))
    obstacles = Obstacles(grid, overlay)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".maps-") as name:
        draft = Path(name)
        for indicator in grid.indicators:
            write_geotiff(grid, indicator, draft / f"{indicator}.tif")
            write_contours(grid, indicator, draft / "contours.gpkg", obstacles, smoothing, interval_db)
        draw_levels(grid, "lden" if "lden" in grid.indicators else "laeq", draft, overlay, title, interval_db)
        return [path.replace(folder / path.name) for path in sorted(draft.iterdir())]
