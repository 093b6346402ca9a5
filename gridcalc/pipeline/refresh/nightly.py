"""A refresh: bring a store's published map up to date, at the cost of what changed."""

from pathlib import Path
from typing import NamedTuple

from gridcalc.errors import InputError
from gridcalc.pipeline.files import input_files, states_of
from gridcalc.pipeline.fingerprint import fingerprint_inputs
from gridcalc.progress import warn
from gridcalc.project import Project
from gridcalc.store.publish import open_or_create, writing
from gridcalc.store.versions import DamageError, Store, Version
from gridcalc.tiles.pool import Resources


class Refreshed(NamedTuple):
    version: Version
    is_new: bool


class HeldError(InputError):
    """The night was computed and stored, but not published."""

    def __init__(self, version: Version) -> None:
        self.version = version
        super().__init__(
            f"the input looks broken, so nothing is published. The night is held as version {version.number}:\n"
            + "".join(f"    {fault}\n" for fault in version.manifest["held"])
            + f"  Look at {version} with gridcalc compare, gridcalc versions export or the viewer.\n"
            "  Mend the files, or add --force if the change is real, which traces nothing again."
        )


def refresh_store(
    project: Project,
    location: str | Path,
    resources: Resources,
    *,
    draw: bool = False,
    force: bool = False,
    recompute: bool = False,
) -> Refreshed:
    """Without `draw`, contours, GeoTIFFs and the picture are left until someone asks for them."""
    # Before the files are read, so that an edit meanwhile is noticed next time.
    states = states_of(input_files(project))
    fingerprint = fingerprint_inputs(project, drawn=draw)
    store = open_or_create(location)
    with writing(store, "refresh") as writer:
        published, whole = _published(store)
        last = store.last_refresh()
        checked = last["version"] if last and fingerprint and fingerprint == last["stamp"] and not recompute else None
        if published and whole and checked == published.number:
            version = published
        else:
            # Imported here, because loading the GIS libraries would be most of a night with no change.
            from gridcalc.pipeline.make import make_result
            from gridcalc.pipeline.refresh.republish import NextVersion

            destination = NextVersion(writer, published, whole, draw=draw, force=force, recompute=recompute)
            version = make_result(project, destination, resources)
            if version.is_held:
                raise HeldError(version)
            if states != states_of(input_files(project)):  # what was read may be neither
                fingerprint = None
        writer.record_refresh(version, fingerprint)
    return Refreshed(version, version is not published)


def _published(store: Store) -> tuple[Version | None, bool]:
    """The published version, and whether it is whole."""
    try:
        version = store.version()
    except InputError:
        return None, False
    except DamageError:
        warn(f"latest.json or the published manifest of {store.storage} is damaged. A whole version will replace it.")
        return None, False
    if damaged := version.damaged_files():
        warn(f"{len(damaged):,} files of {version} are damaged, such as {damaged[0]}. A whole version will replace it.")
    return version, not damaged
