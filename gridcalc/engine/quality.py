"""How finely each quality samples the paths."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table
from gridcalc.engine.settings import Settings
from gridcalc.paths.workspace import PLAN
from gridcalc.propagation.method import Method

AUTO_REMAINDER_DB = 0.1


class Fineness(NamedTuple):
    """See `PLAN` for the fields that are not described here."""

    piece: float
    ray_share: float
    beam_rays: float
    ray_angle: float
    point_share: float
    pilot_rays: int
    most_branches: int
    wedges: int  # searched one at a time, which bounds the memory where nothing is thinned
    strip_m: float  # widest strip of an area source
    train_step: float  # between positions of a train, over its distance
    near: float = 300
    slack: float = 0.5
    piece_share: float = 0.1
    growth: float = 0.0
    over: float = 1.0
    shade_power: float = 100.0
    deep: float = 1 / 300
    floor: float = 0.0
    t1: float = 0.0
    t2: float = 1.0
    t3: float = 1.0
    t4: float = 0.1
    t5: float = 1.0
    t6: float = 30
    t7: float = 1.5
    t8: float = 1
    gamma: float = 0.0
    pilot: float = 0.05


FINENESS = {
    "exact": Fineness(0.01, 0.0, 0.0, 2 * math.pi / 8192, 0.0, 0, 512, 128, 0.5, 0.01),
    "standard": Fineness(0.25, 0.002, 1.0, math.radians(1.5), 0.01, 16, 32768, 1, 1.0, 0.05),
    "draft": Fineness(0.5, 0.03, 1.0, math.radians(5), 0.1, 8, 1024, 1, 2.0, 0.1),
}


def search_radius_m(method: Method, settings: Settings) -> float:
    return settings.search_radius_m or method.default_radius_m


def search_plan(method: Method, settings: Settings) -> Table:
    plan = np.zeros(1, PLAN)
    for name, value in FINENESS[settings.quality]._asdict().items():
        if name in PLAN.fields:
            plan[name] = value
    plan["order"], plan["radius"] = settings.highest_order, search_radius_m(method, settings)
    plan["closest"], plan["air"] = method.closest_m, method.typical_air_per_m
    plan["wavelength"] = method.typical_wavelength_m
    plan["mirror_wavelength"] = method.typical_wavelength_m if method.tests_mirror_size else 0
    if settings.reflection_order == "auto":
        # The estimate of the remainder is rough, so it is held to half of what is promised.
        plan["remainder"] = 10 ** (AUTO_REMAINDER_DB / 2 / 10) - 1
    return plan
