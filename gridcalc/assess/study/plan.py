"""What a study is asked to do."""

from dataclasses import dataclass

SWEEPS = ("radius", "loss", "barriers", "method")


@dataclass(frozen=True)
class Plan:
    orders: tuple[int, ...]  # at least two, rising
    tolerance_db: float
    sweeps: tuple[str, ...]
    radii_m: tuple[float, ...]  # none: parts of the project's own radius
    losses_db: tuple[float, ...]
    barrier_m: tuple[float, float]  # distance from the source, and height
    most_receivers: int

    @property
    def pair(self) -> tuple[int, int]:
        """The orders that the study dwells on: 1 against 3 if it has them, the choice that users most often face."""
        low = 1 if 1 in self.orders[:-1] else self.orders[0]
        return low, 3 if low < 3 and 3 in self.orders else self.orders[-1]
