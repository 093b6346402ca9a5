"""gridcalc explain"""

import json
from typing import Annotated

import typer

from gridcalc.cli.options import CaseName, Overrides, ProjectPath
from gridcalc.errors import InputError


def explain(
    project: ProjectPath,
    at: Annotated[
        str,
        typer.Option(metavar="X,Y[,HEIGHT]", help="In the working CRS. Default height: the grid's, or else 4 m."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    paths: Annotated[int, typer.Option(min=0, metavar="N", help="The text shows the N strongest paths.")] = 5,
    overrides: Overrides = None,
    case: CaseName = None,
) -> None:
    """Show one receiver's sources and paths, with every term per band."""
    from gridcalc.cli.explain_text import describe_explanation
    from gridcalc.pipeline.explain import explain_at
    from gridcalc.project import load_project

    explanation = explain_at(load_project(project, overrides or ()), *_parse_place(at), case)
    if as_json:
        print(json.dumps(explanation, indent=2, allow_nan=False))
    else:
        print("\n".join(describe_explanation(explanation, paths)))


def _parse_place(text: str) -> tuple[float, float, float | None]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3) or not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"--at {text}: write X,Y or X,Y,HEIGHT in metres, with decimal points: --at 1250.5,830,4")
    if len(numbers) == 3 and not 0 <= numbers[2] <= 10_000:
        raise InputError(f"--at {text}: the height is in metres above the ground. Give 0 or more, such as 4.")
    return numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else None
