"""Reading a finished result."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcalc.errors import InputError
from gridcalc.store.storage import Files, LocalStorage

if TYPE_CHECKING:
    import geopandas
    import xarray

RUN_FORMAT = 1


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    LocalStorage(folder).write("run.json", json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False).encode())


class Result:
    """The files of a run or of a published version. A part that the project did not ask for is None."""

    def __init__(self, files: Files) -> None:
        self.files = files
        try:
            self.summary: dict[str, Any] = json.loads(files.read("run.json"))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise InputError(
                f"{files}: this is not a finished result, because it has no readable run.json.\n"
                "  Name the output folder of gridcalc run, or run the project again to finish it."
            ) from None
        if self.summary.get("format_version") != RUN_FORMAT:
            raise InputError(f"{files}: this result is in another format than {RUN_FORMAT}. Upgrade gridcalc.")

    @cached_property
    def grid(self) -> "xarray.Dataset | None":
        """Read lazily, so select a window before loading a region."""
        import xarray

        from gridcalc.store.zarr_view import ZarrView

        if "map.zarr" not in self.summary["files"]:
            return None
        store = self.files.root / "map.zarr" if isinstance(self.files, LocalStorage) else ZarrView(self.files)
        return xarray.open_zarr(store, chunks=None, zarr_format=3, consolidated=True)

    @cached_property
    def points(self) -> "geopandas.GeoDataFrame | None":
        return self._read_layer("points")

    @cached_property
    def facades(self) -> "geopandas.GeoDataFrame | None":
        return self._read_layer("facades")

    def _read_layer(self, name: str) -> "geopandas.GeoDataFrame | None":
        import warnings

        import pyogrio

        if f"{name}.gpkg" not in self.summary["files"]:
            return None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
            return pyogrio.read_dataframe(self.files.read(f"{name}.gpkg"), layer=name)

    def __repr__(self) -> str:
        tiles = self.summary["tiles"]
        return (
            f"{self.files}: {self.summary['receivers']:,} receivers in {self.summary['seconds']['total']:.1f} s; "
            f"{tiles['computed']:,} of {tiles['total']:,} tiles computed, {tiles['reused']:,} reused.\n"
            f"  {', '.join(self.summary['files'])}"
        )
