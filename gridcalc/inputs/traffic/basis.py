"""What a layer's sound rests on."""

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, thirds_to_octaves
from gridcalc.acoustics.periods import Period, indicator_weights
from gridcalc.arrays import Bools
from gridcalc.emission.spectra import a_weighted
from gridcalc.inputs.frame import Frame
from gridcalc.scene.sources import Sources

BASIS, WAS_CLOSED = "basis of the row", "closure of the row"  # columns
COUNTED, FILLED, FOLLOWED, OWN = range(4)
_WORDS = {
    "counted": "on a count",
    "filled": "on dead detectors' good values",
    "followed": "on flows that follow a group",
    "own": "on the layer's own flows",
}


def closed_rows(frame: Frame) -> Bools:
    """Those with a declared closure, for any of the time."""
    return (frame.table[WAS_CLOSED] == 1).to_numpy() if WAS_CLOSED in frame.table else np.zeros(len(frame), bool)


def tell_shares(frame: Frame, sources: Sources, periods: tuple[Period, ...]) -> None:
    """Of the A-weighted sound power over 24 hours. The frame has a row for each source."""
    if BASIS not in frame.table:
        return
    power = np.tensordot(sources.power, indicator_weights(periods)["laeq"], (1, 0))
    power = thirds_to_octaves(power) if power.shape[1] == len(THIRDS_HZ) else power
    power = a_weighted(power) if power.shape[1] == len(OCTAVES_HZ) else power[:, 0]
    shapes = sources.geometry
    size = np.choose(shapely.get_dimensions(shapes), [1, shapely.length(shapes), shapely.area(shapes)])
    total = np.bincount(frame.table[BASIS].fillna(OWN).to_numpy(np.int64), power * size, len(_WORDS))
    if total.any():
        shares = dict(zip(_WORDS, (total / total.sum()).round(4).tolist(), strict=True))
        frame.record.tell_of_traffic(frame.name, {"sound_shares": shares})
        said = (f"{100 * share:.0f} % {_WORDS[name]}" for name, share in shares.items() if share or name == "counted")
        frame.record.note(f"{frame.name}: its sound power rests {', '.join(said)}.")
