"""gridcalc validate"""

from pathlib import Path
from typing import Annotated

import typer

from gridcalc.errors import InputError, RunError


def validate(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILES]...", help="Case files, or folders of them. Default: the built-in cases."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table: .md as printed, .csv with every level.")
    ] = None,
) -> None:
    """Run reference cases through the installed engine, and print a conformity table."""
    from gridcalc.progress import warn
    from gridcalc.validation import closed_forms, table
    from gridcalc.validation.files import read_cases

    writers = {".md": table.as_markdown, ".csv": table.as_csv}
    if out and out.suffix.lower() not in writers:
        raise InputError(f"--out {out}: the table is written as .md or .csv. Name such a file.")
    cases = [case for path in files for case in read_cases(path, warn)] if files else closed_forms.CASES
    outcomes = [(case, list(case.run())) for case in cases]
    print(table.as_markdown(outcomes), end="")
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(writers[out.suffix.lower()](outcomes), "utf-8")
    if failed := table.failures(outcomes):
        raise RunError(f"these cases miss their tolerance: {', '.join(failed)}.")
