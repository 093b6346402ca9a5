"""Built-in cases for Nord2000 and NMT 1996. None is an official case of either method."""

from collections.abc import Iterator
from math import hypot, log10, pi
from typing import Any

from shapely import LineString, Point

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.validation.cases import Check, ReferenceCase
from gridcalc.validation.scenes import TOLERANCE_DB, Tables, compute, layer, level, one_receiver

TRAFFIC = {"trains": 40, "train_length": 300, "speed": 100}
AIR_DB_PER_M_AT_15_C = {100: 0.00025, 1000: 0.00408}  # ISO 9613-1, at 70 %


def _railway(emission: str, bands_hz: tuple[int, ...], loud_hz: int, half_m: float, **fields: Any) -> Tables:
    """Of a train whose b is 80 dB in one band, and which is silent in the others."""
    fields |= {f"a_{hz}": 0 for hz in bands_hz} | {f"b_{hz}": 80 if hz == loud_hz else -100 for hz in bands_hz}
    return layer([LineString([(-half_m, 0), (half_m, 0)])], **TRAFFIC, **fields) | {"emission": emission}


def nord2000_over_pasture() -> Iterator[Check]:
    source = layer([Point(0, 0)], height=0.5, lw_125=100, lw_1000=100) | {"propagation": "nord2000"}
    still = {"impedance": "D", "cv2": 0, "ct2": 0}
    thirds_db = compute(one_receiver(source, 97.5, 0, 1.5, temperature=15, nord2000=still)).thirds_db
    assert thirds_db is not None
    for hz, ground_db in ((100, 5.21), (1000, -15.46)):
        expected = 100 - 10 * log10(3 * 4 * pi * hypot(97.5, 1) ** 2) - AIR_DB_PER_M_AT_15_C[hz] * 97.5 + ground_db
        yield Check(f"L {hz} Hz", expected, float(thirds_db[0, THIRDS_HZ.index(hz)]), TOLERANCE_DB)


def nord2000_train_in_free_field() -> Iterator[Check]:
    """At 25 Hz, whose A-weight is -44.7 dB, and 20 m from the track, far above the ground."""
    track = _railway("nord2000", THIRDS_HZ, 25, 500, height=900, gauge=0)
    levels = compute(one_receiver(track, 0, 20, 902.5))
    seven = sum(300 / 7 / (4 * pi * (20**2 + x**2)) for x in (0, 37.5, -37.5, 75, -75, 150, -150))
    yield Check("LASmax", 80 - 44.7 + 10 * log10(seven), level(levels, "lamax"), TOLERANCE_DB)
    yield Check("LAFmax", 80 - 44.7 + 10 * log10(seven) + 3 - 2 * log10(2), level(levels, "lafmax"), TOLERANCE_DB)


def nmt96_over_hard_ground() -> Iterator[Check]:
    """Two metres of track, at 1 kHz, whose source lies 0.4 m high. The air takes 3.66 dB a kilometre."""
    levels = compute(one_receiver(_railway("nmt96", OCTAVES_HZ[:7], 1000, 1), 0, 50, 2))
    passing_db = 10 * log10(2 / (50**2 + 1.6**2)) - 11 - 0.00366 * 50 + 3
    yield Check("LAeq", 80 + 10 * log10(40 * 300) + passing_db, level(levels), TOLERANCE_DB)
    yield Check("LmaxM", 80 + 20 + 43.8 + passing_db, level(levels, "lamax"), TOLERANCE_DB)
    yield Check("LmaxF", 80 + 20 + 43.8 + passing_db + 1.5, level(levels, "lafmax"), TOLERANCE_DB)


CASES = [
    ReferenceCase("built-in", run.__name__.replace("_", " "), origin, run)
    for run, origin in (
        (nord2000_over_pasture, "a public transcription's values"),
        (nord2000_train_in_free_field, "closed form"),
        (nmt96_over_hard_ground, "closed form"),
    )
]
