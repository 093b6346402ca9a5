"""gridcalc compare"""

import json
from pathlib import Path
from typing import Annotated

import typer

from gridcalc.cli.parcel_changes import describe_parcel_changes

RESULT = "An output folder, a store, or STORE@N for its version N; local or s3://."
NOUNS = {"grid": "cells", "points": "points", "facades": "façade points"}


def compare(
    first: Annotated[str, typer.Argument(metavar="A", help=RESULT)],
    second: Annotated[str, typer.Argument(metavar="B", help="Likewise. Differences are B minus A.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the comparison.")] = Path("comparison"),
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Write the differences between two results or versions: a grid, its picture, tables and a summary."""
    from gridcalc.assess.compare import CHANGED_PARCELS, compare_results
    from gridcalc.progress import warn
    from gridcalc.project.portable import portable_path
    from gridcalc.store.versions import open_result

    beside = Path(first).absolute().parent  # the comparison is handed on, so it names no folder above that
    a, b = (portable_path(Path(name), beside) if Path(name).is_absolute() else name for name in (first, second))
    summary = compare_results(open_result(first), open_result(second), (a, b), out)
    for note in summary["notes"]:
        warn(note)
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    print(f"{second} minus {first}, in {out}: {', '.join(summary['files'])}")
    by_kind = {"grid": summary.get("grid"), "points": summary.get("points"), "facades": summary.get("facades")}
    for kind, noun in NOUNS.items():
        for name, change in (by_kind[kind] or {}).items():
            line = f"  {name} at {change['compared']:,} {noun}"
            if change["compared"]:
                line += ": mean {mean:+.2f} dB, from {min:+.2f} to {max:+.2f}".format(**change)
                line += "; {louder_by_1_db:,} are at least 1 dB louder, {quieter_by_1_db:,} quieter".format(**change)
            if lone := change["only_in_first"] + change["only_in_second"]:
                line += f"; {lone:,} more have a level in only one"
            print(line)
    for line in describe_parcel_changes(summary.get("parcels"), CHANGED_PARCELS):
        print(f"  {line}")
