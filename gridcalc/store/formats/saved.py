"""saved-cases/NAME.view.json"""

from typing import Any, NotRequired

from gridcalc.errors import InputError
from gridcalc.store.formats.format import READABLE, Format, Stored, Versioned

VIEW_FORMAT = 1


class SavedEdits(Stored):
    """Each as the route for previews takes it."""

    barriers: list[dict[str, Any]]
    sources: list[dict[str, Any]]
    receivers: list[dict[str, Any]]
    changes: list[dict[str, Any]]


class SavedPlacement(Stored):
    centre: list[float]
    width: float
    rotation: float
    opacity: float


class SavedPlan(Stored):
    id: str
    placement: SavedPlacement
    pixels: list[int]


class SavedView(Versioned):
    name: str
    saved: str
    base_case: NotRequired[str]
    edits: SavedEdits
    plan: NotRequired[SavedPlan]


VIEW_JSON = Format(SavedView, VIEW_FORMAT, "Mend it, or delete it.", InputError, style=READABLE)
