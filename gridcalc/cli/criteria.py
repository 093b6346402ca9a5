"""gridcalc criteria"""

from typing import Annotated

import typer


def criteria(
    standard: Annotated[
        str | None, typer.Argument(metavar="[STANDARD]", help="Print this one's file, to read or to copy and change.")
    ] = None,
) -> None:
    """List the built-in criteria, or print one with the source of each number."""
    from gridcalc.assess.criteria.rulebook import MARKS, path_of_standard, read_standard, standards

    if standard:
        print(path_of_standard(standard.lower(), "criteria").read_text("utf-8"), end="")
        return
    for name in standards():
        book = read_standard(name, "criteria")
        marks = [number.mark.partition(":")[0] for number in book.numbers.values()]
        counts = ", ".join(f"{marks.count(mark)} {mark}" for mark in MARKS if mark in marks)
        heading = book.heading
        print(f"{name:10}{heading.title}\n{'':10}{heading.source}. {heading.edition}.\n{'':10}Numbers: {counts}.")
