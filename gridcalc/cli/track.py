"""gridcalc track"""

from pathlib import Path
from typing import Annotated

import typer

from gridcalc.cli.options import Overrides, ProjectPath
from gridcalc.errors import InputError

PARTS = ("rail", "sleeper", "wheel", "total")


def track(
    project_path: ProjectPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: track/ in the output folder.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="KM/H", help="The train's speed.")] = 120,
    wheel_roughness: Annotated[str, typer.Option(metavar="NAME", help="disc, composite or cast_iron.")] = "disc",
    contact_filter: Annotated[str, typer.Option(metavar="NAME", help="By wheel load and diameter.")] = "50kN_920mm",
    wheel_transfer: Annotated[str, typer.Option(metavar="NAME", help="By wheel diameter.")] = "920mm",
    overrides: Overrides = None,
) -> None:
    """Write and plot the rail, sleeper and wheel spectra of the project's track designs, for one axle."""
    from gridcalc.assess.track_spectra import SUMMARY, designs_of, write_spectra
    from gridcalc.emission.track_spectra import Wheels
    from gridcalc.maps.lettering import visible
    from gridcalc.progress import warn
    from gridcalc.project import load_project
    from gridcalc.text_tables import aligned

    if not 1 <= speed <= 600:
        raise InputError(f"--speed is {speed:g}, but must be from 1 to 600 km/h.")
    wheels = Wheels(*map(_chosen, Wheels._fields, (wheel_roughness, contact_filter, wheel_transfer)))
    project = load_project(project_path, overrides or ())
    folder = out or project.output.path / "track"
    summary = write_spectra(designs_of(project), wheels, speed, folder)
    for warning in summary["warnings"]:
        warn(warning)
    print(f"Sound power of one axle at {speed:g} km/h, in dB(A) re 1 pW:")
    rows, first_db = [[*PARTS, "change", "design"]], next(iter(summary["designs"].values()))["lwa"]["total"]
    for name, design in summary["designs"].items():
        levels = ("-" if (db := design["lwa"][part]) is None else f"{db:.1f}" for part in PARTS)
        total_db = design["lwa"]["total"]
        rows.append(
            [*levels, "-" if total_db is None or first_db is None else f"{total_db - first_db:+.1f}", visible(name)]
        )
    print(*aligned(rows, ">>>>><"), sep="\n")
    print("Notes:", *map(visible, summary["notes"]), sep="\n  ")
    print(f"In {folder}: {', '.join(summary['files'])}, {SUMMARY}")


def _chosen(field: str, written: str) -> str:
    from gridcalc.emission.track import METHOD

    choices = next(known.choices for known in METHOD.fields if known.name == field)
    for choice in choices:
        if choice.lower() == written.lower():
            return choice
    raise InputError(f"--{field.replace('_', '-')} is {written}. The known ones are: {', '.join(choices)}.")
