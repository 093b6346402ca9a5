"""The choices for a method whose own terms for screens and reflections are not published."""

from typing import NamedTuple


class Substitutes(NamedTuple):
    kmet: bool = True
    retrodiffraction: bool = False
    reflector_distance_m: tuple[float, float] | None = None  # from the receiver, and from the source
