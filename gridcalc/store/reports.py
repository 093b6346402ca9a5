"""The report's files. They go when the levels behind them do."""

from gridcalc.store.documents import Documents
from gridcalc.store.owned import Hashes
from gridcalc.store.storage import Storage

FORMATS = ("pdf", "docx", "xlsx")
NAMES = tuple(f"report.{suffix}" for suffix in FORMATS)


def report_in(files: Storage) -> Documents:
    return Documents(files, "report")


def written_reports(files: Storage) -> Hashes:
    return {name: sha256 for name, sha256 in report_in(files).written().items() if name in NAMES}
