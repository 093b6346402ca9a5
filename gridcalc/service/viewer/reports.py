"""The report of a result: the one that was written, or else one that is made on request."""

from functools import lru_cache

from gridcalc.errors import InputError
from gridcalc.report import render_report, require_extra
from gridcalc.service.catalog import Edition, Map, NotFound
from gridcalc.store.reports import NAMES

NO_REPORT = 'There is no report. With the extra installed (pip install ".[report]"), the service makes one.'


def report_names(served: Map, edition: Edition) -> list[str]:
    try:
        require_extra()
    except InputError:
        return [name for name in NAMES if served.storage.exists(_key(edition, name))]
    return list(NAMES)


def read_report(served: Map, edition: Edition, name: str) -> bytes:
    if name not in report_names(served, edition):
        raise NotFound(f"The reports are: {', '.join(NAMES)}." if name not in NAMES else NO_REPORT)
    if served.storage.exists(_key(edition, name)):
        return served.storage.read(_key(edition, name))
    return _render(edition, name)


def _key(edition: Edition, name: str) -> str:
    return f"reports/{edition.number}/{name}" if edition.number else name


@lru_cache(2 * len(NAMES))
def _render(edition: Edition, name: str) -> bytes:
    return render_report(edition.result, [name.rpartition(".")[2]])[name]
