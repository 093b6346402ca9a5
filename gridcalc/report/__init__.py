"""A result's report, as PDF, Word and a workbook. Its imports wait for the call, since they need an extra."""

from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from gridcalc.errors import InputError
from gridcalc.store.reports import FORMATS

if TYPE_CHECKING:
    from gridcalc.store.result import Result

RENDERERS = {"pdf": "pdf", "docx": "word", "xlsx": "workbook"}


def require_extra() -> None:
    if not all(map(find_spec, ("typst", "docx", "xlsxwriter"))):
        raise InputError('a report needs an extra. In the folder of gridcalc\'s source, run: pip install ".[report]"')


def render_report(
    result: "Result", formats: Sequence[str] = FORMATS, case_files: Sequence[Path] = ()
) -> dict[str, bytes]:
    """The files by name. The cases in `case_files` join the built-in ones in the conformity table."""
    require_extra()
    from gridcalc.progress import warn
    from gridcalc.report.compose import compose
    from gridcalc.validation.files import read_cases

    document = compose(result, [case for path in case_files for case in read_cases(path, warn)], formats)
    return {f"report.{kind}": import_module(f"{__name__}.{RENDERERS[kind]}").render(document) for kind in formats}


def write_report(
    location: str | Path,
    out: str | Path | None = None,
    formats: Sequence[str] = FORMATS,
    case_files: Sequence[Path] = (),
) -> list[str]:
    """Into `out`, or else the result's own folder, or reports/N in a store. Returns where the files are."""
    require_extra()
    from gridcalc.progress import say, warn
    from gridcalc.store.lease import hold_lease
    from gridcalc.store.output import Output
    from gridcalc.store.reports import report_in
    from gridcalc.store.result import Result
    from gridcalc.store.storage import open_storage
    from gridcalc.store.versions import Version, open_result

    files = open_result(location).files
    store, _, number = str(files).rpartition("@")
    folder = open_storage(out or (f"{store}/reports/{number}" if isinstance(files, Version) else location))
    report_in(folder).check(f"report.{kind}" for kind in formats)
    say("Writing the report.")
    # A run that began meanwhile would be left with the report of the levels before it.
    with hold_lease(Output(location).records, "report") if str(folder) == str(files) else nullcontext():
        documents = render_report(Result(files), formats, case_files)
        report_in(folder).write(documents, warn)
    return [f"{folder}/{name}" for name in documents]
