"""The report of a result: the one that was written, or else one that is made on request."""

from pathlib import Path

from gridcalc.errors import InputError
from gridcalc.report import render_report, require_extra
from gridcalc.service.catalog import Catalog, Edition, Map, NotFound
from gridcalc.store.reports import NAMES
from gridcalc.store.result import Folder
from gridcalc.store.storage import Files

NO_REPORT = 'There is no report. With the extra installed (pip install ".[report]"), the service makes one.'


def report_names(served: Map, edition: Edition) -> list[str]:
    try:
        require_extra()
    except InputError:
        return [name for name in NAMES if _written(served, edition).exists(name)]
    return list(NAMES)


def read_report(catalog: Catalog, served: Map, edition: Edition, name: str) -> bytes:
    if name not in report_names(served, edition):
        raise NotFound(f"The reports are: {', '.join(NAMES)}." if name not in NAMES else NO_REPORT)
    if (written := _written(served, edition)).exists(name):
        return written.read(name)

    def render(folder: Path) -> None:
        (folder / name).write_bytes(render_report(edition.result, [name.rpartition(".")[2]])[name])

    return (catalog.made.folder(f"{edition.key} {name}", render, edition.is_published) / name).read_bytes()


def _written(served: Map, edition: Edition) -> Files:
    return Folder(served.storage, f"reports/{edition.number}") if edition.number else edition.result.files
