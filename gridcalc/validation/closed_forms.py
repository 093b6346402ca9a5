"""Built-in cases, whose expected levels are formulas short enough to check by hand."""

from collections.abc import Iterator
from math import acos, atan, hypot, log10, pi

import numpy as np
from shapely import LineString, Point, box

from gridcalc.validation import nordic
from gridcalc.validation.cases import Check, ReferenceCase, by_octave
from gridcalc.validation.scenes import TOLERANCE_DB, Tables, compute, layer, level, octave_fields, one_receiver

# ISO 9613-1 at 10 °C and 70 %
AIR_DB_PER_M = np.array([0.12, 0.41, 1.04, 1.93, 3.66, 9.66, 32.77, 116.88]) / 1000
ROAD = LineString([(-2000, 0), (2000, 0)])


def _point(propagation: str, height_m: float) -> Tables:
    return layer([Point(0, 0)], height=height_m, **octave_fields("lw", [100] * 8)) | {"propagation": propagation}


def _over_hard_ground_db(distance_m: float) -> np.ndarray:
    return 100 - 20 * log10(distance_m) - 11 - AIR_DB_PER_M * distance_m + 3


def simple_point() -> Iterator[Check]:
    computed = compute(one_receiver(_point("simple", 2), 100, 0, 2)).bands_db[0]
    return by_octave("L", [100 - 20 * log10(100) - 8] * 8, computed, TOLERANCE_DB)


def simple_line() -> Iterator[Check]:
    line = layer([LineString([(-200, 0), (200, 0)])], height=2, lw_1000=80) | {"propagation": "simple"}
    expected = 80 - 8 + 10 * log10(2 * atan(200 / 25) / 25)
    yield Check("LAeq", expected, level(compute(one_receiver(line, 0, 25, 2))), TOLERANCE_DB)


def simple_area_by_total_power() -> Iterator[Check]:
    yard = layer([box(-5, -5, 5, 5)], height=2, lw_1000=100, total_power=True, operating_percent=50)
    computed = level(compute(one_receiver(yard | {"propagation": "simple"}, 400, 0, 2)))
    yield Check("LAeq", 100 + 10 * log10(0.5) - 20 * log10(400) - 8, computed, TOLERANCE_DB)


def iso_hard_ground() -> Iterator[Check]:
    computed = compute(one_receiver(_point("iso9613", 2), 100, 0, 2)).bands_db[0]
    return by_octave("L", _over_hard_ground_db(100), computed, TOLERANCE_DB)


def iso_image_in_a_wall() -> Iterator[Check]:
    wall = layer([LineString([(-500, -20), (500, -20)])], height=100, reflection_loss=1)
    computed = compute(one_receiver(_point("iso9613", 2), 0, 30, 2, reflection_order=1) | {"barriers": wall}).bands_db[
        0
    ]
    energy = 10 ** (_over_hard_ground_db(30) / 10) + 10 ** ((_over_hard_ground_db(70) - 1) / 10)
    return by_octave("L", 10 * np.log10(energy), computed, TOLERANCE_DB)


def kilde_straight_track() -> Iterator[Check]:
    track = layer([ROAD], trains=5, train_length=200, speed=80) | {"emission": "kilde"}
    computed = level(compute(one_receiver(track, 0, 100, 0.5)))
    yield Check("LAeq", 50 + 10 * log10(2 * atan(2000 / 100) / pi), computed, TOLERANCE_DB)


def cnossos_hard_ground() -> Iterator[Check]:
    computed = compute(one_receiver(_point("cnossos", 1), 200, 0, 1, favourable=0, temperature=10)).bands_db[0]
    return by_octave("LH", _over_hard_ground_db(200), computed, TOLERANCE_DB)


def cnossos_cars_at_70() -> Iterator[Check]:
    """At 70 km/h and 20 °C a car's power is AR and AP of Table F-1: 100.1 and 84.7 dB at 1 kHz."""
    road = layer([LineString([(0, -1), (0, 1)])], light_flow=1000, light_speed=70, temperature=20)
    scene = one_receiver(road | {"emission": "cnossos-road"}, 100, 0, 4, favourable=0, temperature=10)
    computed = compute(scene).bands_db[0, 4]
    power_db = 10 * log10((10**10.01 + 10**8.47) * 1000 / 70_000 * 2)
    yield Check("LH 1000 Hz", power_db - 100 + _over_hard_ground_db(hypot(100, 3.95))[4], computed, TOLERANCE_DB)


def cortn_straight_road() -> Iterator[Check]:
    road = layer([ROAD], flow=1000, speed=100, heavy_percent=10, surface=0) | {"emission": "cortn"}
    levels = compute(one_receiver(road, 0, 53.5, 4, search_radius=1000))
    at_source = 42.2 + 30 + 33 * log10(100 + 40 + 5) + 10 * log10(1 + 50 / 100) - 68.8
    expected = at_source - 10 * log10(hypot(53.5, 3.5) / 13.5) + 10 * log10(2 * acos(53.5 / 1000) / pi)
    yield Check("LA10", expected, level(levels, "la10"), TOLERANCE_DB)
    yield Check("LAeq", expected - 3, level(levels), TOLERANCE_DB)


def concawe_hard_ground() -> Iterator[Check]:
    computed = compute(one_receiver(_point("concawe", 1.5), 200, 0, 1.5)).bands_db[0]
    return by_octave("L", 100 - 10 * log10(4 * pi * 200**2) - AIR_DB_PER_M * 200 + 3, computed, TOLERANCE_DB)


CASES = [
    ReferenceCase("built-in", run.__name__.replace("_", " "), "closed form", run)
    for run in (
        simple_point,
        simple_line,
        simple_area_by_total_power,
        iso_hard_ground,
        iso_image_in_a_wall,
        kilde_straight_track,
        cnossos_hard_ground,
        cnossos_cars_at_70,
        cortn_straight_road,
        concawe_hard_ground,
    )
] + nordic.CASES
