"""Reading a finished result."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcalc.errors import InputError
from gridcalc.store.formats.assessment import ASSESSMENT_JSON, Findings
from gridcalc.store.formats.run import RUN_JSON, Summary
from gridcalc.store.storage import Files, LocalStorage
from gridcalc.store.swap import settled

if TYPE_CHECKING:
    import geopandas
    import xarray

ASSESSMENT = "assessment.json"
CASES = "cases"  # the folder that holds one for each case


def write_summary(folder: Path, summary: Summary) -> None:
    LocalStorage(folder).write("run.json", RUN_JSON.encode(summary))


def earlier_summaries(files: Files) -> tuple[Summary | None, dict[str, Summary]]:
    """The run.json that a new result replaces, and those of its cases by name, as far as they can be read."""
    summary, cases = None, {}
    with suppress(InputError):
        result = Result(files)
        summary = result.summary
        cases = {name: case.summary for name, case in result.cases.items()}
    return summary, cases


@dataclass(frozen=True)
class Folder:
    files: Files
    name: str

    def __str__(self) -> str:
        return f"{self.files}/{self.name}"

    def read(self, key: str) -> bytes:
        return self.files.read(f"{self.name}/{key}")

    def exists(self, key: str) -> bool:
        return self.files.exists(f"{self.name}/{key}")

    def sizes(self, folder: str = "") -> dict[str, int]:
        sizes = self.files.sizes(f"{self.name}/{folder}".rstrip("/"))
        return {key.removeprefix(f"{self.name}/"): size for key, size in sizes.items()}


class Result:
    """The files of a run or of a published version. A part that the project did not ask for is None."""

    def __init__(self, files: Files, summary: Summary | None = None) -> None:
        """`summary` stands in for the run.json of a run that is still under way."""
        self.files = files = settled(files)
        try:
            self.summary = summary or RUN_JSON.read(files, "run.json")
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{files}: this is not a finished result, because it has no run.json.\n"
                "  Name the output folder of gridcalc run, or run the project again to finish it."
            ) from None

    @cached_property
    def grid(self) -> "xarray.Dataset | None":
        """Read lazily, so select a window before loading a region."""
        import xarray

        from gridcalc.store.zarr_view import zarr_view

        if "map.zarr" not in self.summary["files"]:
            return None
        store = zarr_view(self.files, "map.zarr")
        return xarray.open_zarr(store, chunks=None, zarr_format=3, consolidated=True)

    @cached_property
    def points(self) -> "geopandas.GeoDataFrame | None":
        return self.layer("points")

    @cached_property
    def facades(self) -> "geopandas.GeoDataFrame | None":
        return self.layer("facades")

    @cached_property
    def cases(self) -> dict[str, "Result"]:
        """By name, in the project's order."""
        files, cases = self.files, {}
        for case in self.summary.get("cases", ()):
            folder = f"{CASES}/{Path(case['folder']).name}"
            local = isinstance(files, LocalStorage) and LocalStorage(files.root / folder)
            cases[case["name"]] = Result(local or Folder(files, folder))
        return cases

    @property
    def assessment(self) -> Findings:
        """The content of assessment.json; empty if the project asked for no assessment."""
        return ASSESSMENT_JSON.read(self.files, ASSESSMENT) if ASSESSMENT in self.summary["files"] else {}

    def layer(self, name: str, layer: str = "", **options: Any) -> "geopandas.GeoDataFrame | None":
        """Of NAME.gpkg: by default the layer of that name. The options are pyogrio's."""
        import warnings

        import pyogrio

        if f"{name}.gpkg" not in self.summary["files"]:
            return None
        files, key = self.files, f"{name}.gpkg"
        file = files.root / key if isinstance(files, LocalStorage) and files.exists(key) else files.read(key)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
            return pyogrio.read_dataframe(file, layer=layer or name, **options)

    def __repr__(self) -> str:
        tiles = self.summary["tiles"]
        return (
            f"{self.files}: {self.summary['receivers']:,} receivers in {self.summary['seconds']['total']:.1f} s; "
            f"{tiles['computed']:,} of {tiles['total']:,} tiles computed, {tiles['reused']:,} reused.\n"
            f"  {', '.join(self.summary['files'])}"
        )
