"""The 5 dB bands of Annex VI."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.project.exposure import Exposure

WIDTH_DB = 5
ABOVE_DB = (55, 65, 75)  # Lden, for major roads and railways
NO_RECEIVER = "no receiver"


class Bands(NamedTuple):
    """Row 0 is below the bands, the last is for no receiver, and the bands lie between."""

    lowest: int
    highest: int  # where the open band starts

    @property
    def lows(self) -> list[int]:
        return list(range(self.lowest, self.highest + 1, WIDTH_DB))

    @property
    def centres_db(self) -> Floats:
        """Annex III takes 57 for the band 55-59."""
        return np.array(self.lows) + 2.0

    def rows(self) -> list[tuple[str, int | None, int | None]]:
        """Each row's name, the level from which it holds, and that below which it holds."""
        closed = [(f"{low}-{low + WIDTH_DB - 1}", low, low + WIDTH_DB) for low in self.lows[:-1]]
        below, top = (f"below {self.lowest}", None, self.lowest), (f"{self.highest} and over", self.highest, None)
        return [below, *closed, top, (NO_RECEIVER, None, None)]

    def row_of(self, levels_db: Floats) -> Ints:
        """Where nothing is heard, that is below the bands."""
        return np.searchsorted(self.lows, np.nan_to_num(levels_db, nan=-np.inf), side="right")


def bands_of(spec: Exposure) -> dict[str, Bands]:
    return {"lden": Bands(spec.lden_from, 75), "lnight": Bands(spec.lnight_from, 70)}
