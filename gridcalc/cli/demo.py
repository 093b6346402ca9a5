"""gridcalc demo"""

from pathlib import Path
from typing import Annotated

import typer

from gridcalc import api
from gridcalc.cli.options import Workers


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the town and its results.")],
    workers: Workers = None,
) -> None:
    """Write a generated town with its project.toml, and map it."""
    from gridcalc.examples.town import write_town

    print(api.run(write_town(folder), workers=workers))
