"""gridcalc demo"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from gridcalc import api
from gridcalc.cli.options import Workers
from gridcalc.errors import InputError
from gridcalc.store.storage import LocalStorage


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the town and its results.")],
    workers: Workers = None,
) -> None:
    """Write a generated town with its project.toml, and map it."""
    print(api.run(_place_town(folder), workers=workers))


def _place_town(folder: Path) -> Path:
    """Adds the files that are missing, and replaces none."""
    from gridcalc.examples.town import write_town

    LocalStorage(folder).check_is_folder()
    with tempfile.TemporaryDirectory() as draft:
        project = write_town(Path(draft))
        made, target = LocalStorage(project.parent), LocalStorage(folder)
        is_demo = target.exists(project.name) and target.read(project.name) == project.read_bytes()
        if not is_demo and (taken := sorted(filter(target.exists, made.sizes()))):
            raise InputError(
                f"{folder} holds {', '.join(taken)}, which the demo would replace.\n"
                f"  Name a new folder, or compute what is there with: gridcalc run {folder}"
            )
        for name in sorted(made.sizes(), key=lambda name: name != project.name):
            if not target.exists(name):
                target.write(name, made.read(name))
    return folder / project.name
