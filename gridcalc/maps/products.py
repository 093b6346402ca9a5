"""Everything that is made from a finished grid."""

import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from gridcalc.maps.contour_layers import trace_contours
from gridcalc.maps.contours import Contouring
from gridcalc.maps.geotiff import write_geotiff
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.overlay import Outlines
from gridcalc.maps.picture import MOST_DRAWN, Caption, draw_levels
from gridcalc.maps.windows import Quantity
from gridcalc.stages import IN_TURN, BlockJob, Stages
from gridcalc.store.storage import LocalStorage

TIFF_SECONDS_A_CELL, WRITE_SECONDS_A_BYTE, PICTURE_SECONDS_A_BYTE = 3e-7, 1e-8, 2e-7

Write = Callable[[Path], None]  # a file at that path


def write_maps(
    folder: Path,
    outlines: Outlines,
    contouring: Contouring,
    caption: Caption,
    pictures: dict[str, str],
    sums: Sequence[Quantity] = (),
    stages: Stages = IN_TURN,
) -> list[Path]:
    """From folder/map.zarr: contours.gpkg, a GeoTIFF for each indicator and each of the sums, and pictures.

    `pictures` gives each file's indicator. Earlier files are replaced only when all the new ones are whole.
    """
    grid = StoredGrid(LocalStorage(folder))
    totals = [Quantity(name, name) for name in grid.indicators]
    with tempfile.TemporaryDirectory(dir=folder, prefix=".maps-") as temporary:
        scratch = Path(temporary)
        contours = trace_contours(grid, outlines, totals, contouring, stages, scratch)
        sizes = {layer: path.stat().st_size for layer, path in contours.files.items()}
        write: Write = partial(contours.write, remark=caption.remark)
        files = {"contours.gpkg": (write, WRITE_SECONDS_A_BYTE * sum(sizes.values()))}
        drawn = outlines.to_draw(grid.bounds(grid.whole), MOST_DRAWN)
        for name, indicator in pictures.items():
            write = partial(draw_levels, folder, indicator, contours.files[indicator], drawn, caption)
            files[name] = write, PICTURE_SECONDS_A_BYTE * min(sizes[indicator], 10**7)
        cells = sum(block.rows * block.columns for block in grid.blocks())
        for quantity in (*totals, *sums):
            write = partial(_write_geotiff, folder, quantity, caption.remark)
            files[f"{quantity.name}.tif"] = write, TIFF_SECONDS_A_CELL * cells
        jobs = [BlockJob(name, partial(tuple, (scratch, name, write)), cost) for name, (write, cost) in files.items()]
        paths = [
            path or _write_apart(scratch, name, files[name][0])
            for path, name in zip(stages.run("map files", try_writing, jobs), files, strict=True)
        ]
        return [path.replace(folder / path.name) for path in paths]


def try_writing(scratch: Path, name: str, write: Write) -> Path | None:
    """None leaves the file to the client, because this worker cannot see the folder or may not write there."""
    with suppress(OSError, DataSourceError, DataLayerError):
        return _write_apart(scratch, name, write)
    return None


def _write_apart(scratch: Path, name: str, write: Write) -> Path:
    """Each attempt has a folder of its own, since a worker that was given up may still be at work."""
    (own := scratch / uuid.uuid4().hex).mkdir()
    write(own / name)
    return own / name


def _write_geotiff(folder: Path, quantity: Quantity, remark: str, path: Path) -> None:
    write_geotiff(StoredGrid(LocalStorage(folder)), quantity, path, remark)
