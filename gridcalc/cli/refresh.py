"""gridcalc refresh"""

import json
from collections.abc import Iterator
from typing import Annotated

import typer

from gridcalc.cli.findings import describe_findings
from gridcalc.cli.options import Overrides, ProjectPath, Scheduler, Workers
from gridcalc.cli.parcel_changes import describe_parcel_changes
from gridcalc.store.formats.published import Changes


def refresh(
    project: ProjectPath,
    store: Annotated[str, typer.Option(metavar="PATH_OR_URL", help="A folder or s3:// URL. Made if it is new.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Publish even if the input looks broken.")] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Trace everything again, and trust no stored tile.")
    ] = False,
    draw: Annotated[
        bool, typer.Option("--draw", help="Publish contours, GeoTIFFs and the picture too. Default: draw on first use.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print what changed as JSON.")] = False,
) -> None:
    """Bring a published map up to date, tracing only what a change can reach."""
    from gridcalc.pipeline.refresh.nightly import HeldError, refresh_store
    from gridcalc.project import load_project
    from gridcalc.tiles.pool import Resources

    resources, loaded = Resources(workers, scheduler), load_project(project, overrides or ())
    try:
        version, is_new = refresh_store(loaded, store, resources, draw=draw, force=force, recompute=recompute)
    except HeldError as error:
        if as_json:
            manifest = error.version.manifest
            report = {"version": manifest["version"], "published": False, "held": manifest["held"]}
            print(json.dumps(report | manifest["changes"], indent=2))
        raise
    changes = version.manifest["changes"]
    if not is_new:
        tiles = changes["tiles"] | {
            "computed": 0,
            "from_transfer": 0,
            "near_reused": 0,
            "reused": changes["tiles"]["total"],
        }
        changes = {"previous": version.number, "tiles": tiles, "reasons": {}}
    if as_json:
        print(json.dumps({"version": version.number, "published": is_new, **changes}, indent=2))
    elif is_new:
        print(
            "\n  ".join([f"Published {version}.", *_describe(changes), *describe_findings(version.result.assessment)])
        )
    else:
        print(f"Nothing has changed, and nothing was traced. {version} stays published.")


def describe_reasons(changes: Changes) -> str:
    return ", ".join(f"{reason} ({tiles:,} tiles)" if tiles else reason for reason, tiles in changes["reasons"].items())


def _describe(changes: Changes) -> Iterator[str]:
    tiles = changes["tiles"]
    yield f"Why: {describe_reasons(changes)}."
    yield (
        f"Of {tiles['total']:,} tiles, {tiles['computed']:,} were traced, {tiles['from_transfer']:,} answered from "
        f"stored transfer and {tiles['reused'] - tiles['from_transfer']:,} reused."
    )
    for name, cells in changes.get("grid", {}).items():
        yield (
            f"{name}: {cells['louder']:,} cells are louder (by up to {cells['largest_rise_db']:.1f} dB) and "
            f"{cells['quieter']:,} quieter (by up to {cells['largest_fall_db']:.1f} dB)."
        )
    for title, rows in (("Points", changes.get("points", [])), ("Façades", changes.get("facades", []))):
        if rows:
            yield f"{title} that changed most:"
        for row in rows:
            label = row["id"] if "id" in row else row["building"]
            yield (
                f"  {row['after'] - row['before']:+.2f} dB  {label} at {row['x']:.1f}, {row['y']:.1f}, "
                f"{row['height']:g} m: {row['indicator']} from {row['before']:.2f} to {row['after']:.2f}"
            )
    yield from describe_parcel_changes(changes.get("parcels"), "The version's manifest.json")
