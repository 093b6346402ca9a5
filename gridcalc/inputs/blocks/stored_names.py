"""Between the fields of today's classes and the names that map.scene has for them in store/formats/scene.py."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

# The stored name of each field that has been renamed since, by the field's name of today.
STORED_AS = {"own_facade": "muted_wall"}


def to_stored(fields: Mapping[str, Any], names: Collection[str] | None = None) -> Any:
    """`names` are those that the format has."""
    stored = {STORED_AS.get(field, field): value for field, value in fields.items()}
    if names is not None and (unnamed := stored.keys() - names):
        raise TypeError(f"map.scene has no name for {sorted(unnamed)}. Add it to the format, or to STORED_AS.")
    return stored


def from_stored(stored: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """What a later release has added is left out."""
    names = {field.name: STORED_AS.get(field.name, field.name) for field in dataclasses.fields(kind)}
    return {field: stored[name] for field, name in names.items() if name in stored}
