"""gridcalc init"""

from pathlib import Path
from typing import Annotated

import typer

from gridcalc.errors import InputError


def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILES...", help="GIS files, tables, or folders of them.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The project file to write.")] = Path("project.toml"),
) -> None:
    """Look at data files and write a commented project, with a TODO for whatever they do not say."""
    from gridcalc.inputs.draft.compose import draft_project

    if out.is_dir() or out.suffix == "":
        out = out / "project.toml"
    if out.exists():
        raise InputError(f"{out} exists already, and is left as it is.\n  Name another file with --out.")
    text = draft_project(files, out.resolve().parent)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, "utf-8")
    print(f"Wrote {out}.")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.startswith(("# TODO", "# Not used", "# Left out")):
            rest = next(index for index in range(number, len(lines)) if not lines[index].startswith("#   "))
            print(f"  line {number}: {' '.join(part.lstrip('# ') for part in lines[number - 1 : rest])}")
    print(f"{'Settle each TODO, then' if '# TODO' in text else 'Next,'} run: gridcalc check {out}")
