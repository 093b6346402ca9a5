"""gridcalc versions"""

from pathlib import Path
from typing import Annotated

import typer
from humanize import naturalsize

from gridcalc.cli.refresh import describe_reasons
from gridcalc.errors import InputError, RunError
from gridcalc.store.publish import writing
from gridcalc.store.result import CASES, write_summary
from gridcalc.store.storage import LocalStorage, copy_all
from gridcalc.store.versions import DamageError, Store

app = typer.Typer(no_args_is_help=True, help="List, export, verify, roll back and prune published versions.")

Location = Annotated[str, typer.Argument(metavar="STORE", help="The folder or s3:// URL that refresh was given.")]
Number = Annotated[int | None, typer.Option("--version", min=1, metavar="N", help="Default: the published one.")]


@app.command("list")
def list_versions(location: Location) -> None:
    """List the versions. A star marks the published one. A held night says what looked broken."""
    from gridcalc.text_tables import aligned

    store = Store(location)
    published, rows = store.latest_number(), []
    for number in store.all_numbers():
        try:
            manifest = store.version(number).manifest
            remarks = [describe_reasons(manifest["changes"])]
            verdicts = {"held": manifest.get("held"), "forced": manifest.get("forced")}
            remarks += [f"{verdict}: {faults[0]}" for verdict, faults in verdicts.items() if faults]
            facts = [manifest["published"], f"{naturalsize(manifest['new_bytes'])} new", "  ".join(remarks)]
        except DamageError:
            facts = ["damaged"]
        rows.append(["*" if number == published else " ", str(number), *facts])
    for line in aligned(rows, "<><><"):
        print(line)


@app.command()
def export(location: Location, folder: Annotated[Path, typer.Argument(metavar="DIR")], number: Number = None) -> None:
    """Copy a version into a new folder, as gridcalc run would have written it."""
    from gridcalc.pipeline.draw import draw_version
    from gridcalc.project.variants import folder_name

    version = Store(location).version(number)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    copy_all(version, LocalStorage(folder), version.sizes().keys() - {"run.json"})
    cases = [(case, folder / CASES / folder_name(name)) for name, case in version.result.cases.items()]
    for result, place in (*cases, (version.result, folder)):
        summary = result.summary
        if summary["undrawn"]:
            draw_version(result, place)
        write_summary(place, summary | {"files": summary["files"] + summary["undrawn"], "undrawn": []})
    print(f"Exported {version} to {folder}.")


@app.command()
def verify(
    location: Location,
    number: Annotated[int | None, typer.Option("--version", min=1, metavar="N", help="Default: all.")] = None,
) -> None:
    """Check every file against its hash. The exit status is 1 if any is damaged."""
    store, broken = Store(location), []
    for candidate in [number] if number else sorted({*store.all_numbers(), store.latest_number() or 0} - {0}):
        try:
            damaged = store.version(candidate).damaged_files()
        except DamageError:
            damaged = ["its manifest"]
        more = f" and {len(damaged) - 5:,} more" if len(damaged) > 5 else ""
        print(f"version {candidate}: " + (f"damaged: {', '.join(damaged[:5])}{more}" if damaged else "whole"))
        broken += [str(candidate)] * bool(damaged)
    if not number:
        store.published_number()  # fails if the pointer is damaged
    if broken:
        raise RunError(
            f"{store.storage} is damaged in version {', '.join(broken)}.\n"
            "  gridcalc refresh publishes a whole version, and gridcalc versions prune removes old ones."
        )


@app.command()
def rollback(
    location: Location,
    to: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: the one that was replaced.")] = None,
) -> None:
    """Publish another version again. Nothing is deleted."""
    with writing(Store(location), "rollback") as writer:
        print(f"Published {writer.roll_back(to)}.")


@app.command()
def prune(
    location: Location, keep: Annotated[int, typer.Option(min=1, metavar="N", help="How many of the newest to keep.")]
) -> None:
    """Delete old versions, and all data that only they used. The published version always stays."""
    with writing(Store(location), "prune") as writer:
        pruned = writer.prune(keep)
    print(
        f"Versions removed: {', '.join(map(str, pruned.versions)) or 'none'}. Freed {naturalsize(pruned.freed_bytes)}."
    )
