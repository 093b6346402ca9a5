"""Knows the input of a version that was rolled back, whatever has been published or pruned since."""

from contextlib import suppress

from gridcalc.store.versions import DamageError, Store, Version
from gridcalc.tiles.hashes import digest


def rolled_back_marks(store: Store, published: Version) -> dict[str, int]:
    """Hashes that tell those versions from the published one, each with its version."""
    marks = dict(published.manifest.get("rolled_back", {}))
    for number in store.rolled_back_numbers():
        with suppress(DamageError):
            marks |= dict.fromkeys(_marks_of(store.version(number)), number)
    own = _marks_of(published) if marks else ()
    return {mark: number for mark, number in marks.items() if mark not in own}


def _marks_of(version: Version) -> list[str]:
    if "marks" in version.manifest:
        return version.manifest["marks"]
    with suppress(DamageError):  # of release 0.1, so only its files can be the same
        return [digest(sorted(set(version.result.summary["input_hashes"].values())))]
    return []
