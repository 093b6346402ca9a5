"""How far a search goes, and its two parts.

With `search_radius = "auto"`, the short paths are traced and kept apart from the long ones. They are most of the work,
and only what stands near a receiver can change them.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.engine.settings import Settings
from gridcalc.scene.sources import Sources

NEAR_M = 500.0
NEAR_REACH_M = 600.0  # a short path's ways round its screens, and the walls behind its source, may lie this far


class Part(Enum):
    NEAR = "near"
    REST = "rest"


class Window(NamedTuple):
    """The paths that are longer than `shortest_m` and at most `longest_m`, and what they depend on."""

    shortest_m: float
    longest_m: float
    reach_m: float


def search_radius_m(layer: Sources, settings: Settings) -> float:
    return settings.search_radius_m or PROPAGATION[layer.propagation].auto_radius_m or settings.auto_radius_m


def reflection_order(layer: Sources, settings: Settings) -> int:
    method = PROPAGATION[layer.propagation]
    order = (
        min(method.auto_order, settings.auto_order)
        if settings.reflection_order == "auto"
        else settings.reflection_order
    )
    return method.reflects * order


def is_split(layer: Sources, settings: Settings) -> bool:
    """Maximum levels do not add up over parts, and `exact` is the reference."""
    return settings.search_radius_m is None and settings.quality != "exact" and layer.events is None


def window_of(layer: Sources, settings: Settings, part: Part) -> Window | None:
    radius_m = search_radius_m(layer, settings)
    if part is Part.NEAR:
        return Window(0.0, NEAR_M, NEAR_REACH_M) if is_split(layer, settings) else None
    return Window(NEAR_M * is_split(layer, settings), radius_m, radius_m)


def parts_of(layers: Sequence[Sources], settings: Settings) -> list[Part]:
    return list(Part) if any(is_split(layer, settings) for layer in layers) else [Part.REST]


def reach_m(layers: Sequence[Sources], settings: Settings, part: Part = Part.REST) -> float:
    """Nothing farther from a receiver than this affects this part of its level. The last part reaches farthest."""
    return max(window.reach_m for layer in layers if (window := window_of(layer, settings, part)))
