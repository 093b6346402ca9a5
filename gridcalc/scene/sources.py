"""One layer of sources, with the sound power that its emission method gave it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.arrays import Bools, Floats, Floats32, Ints, Table, Texts
from gridcalc.scene.rows import Features

DIRECTIONS = 72  # directivity is tabulated every 5 degrees

# How a source radiates, beside its tabulated directivity.
#   RAIL_LOW, RAIL_LOW_2014   CNOSSOS-EU source A: horizontal and vertical directivity, as amended and as first issued
#   RAIL_HIGH                 source B: horizontal directivity
#   RAIL_AERODYNAMIC          source B's aerodynamic noise, which also falls off downwards
#   ON_WALL                   part of a building's shell, whose power holds the reflection in that shell already
#   ON_ROOF                   the same for its roof, which is also the ground under it
#   ON_TRACK                  as RAIL_LOW, with a power that holds the ground under it
EVENLY, RAIL_LOW, RAIL_LOW_2014, RAIL_HIGH, RAIL_AERODYNAMIC, ON_WALL, ON_ROOF, ON_TRACK = range(8)

# How LAeq follows from CoRTN's LA10: from `power`, which is LA10 less 3 dB, or from the layer's LA10 at the receiver.
LaeqRule = Literal["minus-3", "trl-hourly", "trl-motorway", "trl-other"]

# How maximum levels are found. The Nordic rules also give one with time weighting F. A STEADY event is the sum of all
# sources of a layer that have its kind, each with its whole length or area.
SLIDING, SEVEN_POINTS, NMT_ELECTRIC, NMT_DIESEL, STEADY = range(5)
HIGHEST_PASSES = 15  # that lamax_mean15 takes


def event_type(bands: int) -> np.dtype[np.void]:
    """The loudest single event of one kind on a source: a type of train, or a machine at its maximum power."""
    return np.dtype(
        [
            ("kind", np.int64),  # the same on all features that one type of train runs over; 0 marks an unused slot
            ("length_m", np.float64),  # of the train; 0 for a point that moves along a line or stands still
            # pW per metre of train, or of the point. A one-band method uses the first.
            ("power", np.float64, max(bands, len(OCTAVES_HZ))),
            ("engine_factor", np.float64),  # Kilde: 10^(c/10), c being the speed term plus the engine correction
            ("rule", np.int64),
            ("idle", np.int64),  # a bit for each period in which it does not take place
            ("passes", np.float64),  # the trains in all its periods; 0 for what is not counted
            # The lines that it runs over are joined into routes.
            ("route", np.int64),  # a key that depends on the route's own geometry alone
            ("chainage_m", np.float64),  # on the route, of the line's first vertex, in plan
            ("backwards", np.int64),  # the chainage falls along the line
        ]
    )


EVENT = event_type(len(OCTAVES_HZ))

# One of several heights that share a source's paths in plan. Those that are not used have no share.
SUB_SOURCE = np.dtype(
    [
        ("above_m", np.float64),  # the source; never below it
        ("directed", np.int64),  # it has Nord2000's horizontal directivity
        ("share", np.float64, len(THIRDS_HZ)),  # of each band's power. A method in octaves uses the first eight
    ]
)


def one_sub_source(rows: int, slots: int = 1) -> Table:
    """For sources that have only their own height."""
    table = np.zeros((rows, slots), SUB_SOURCE)
    table["share"][:, 0] = 1
    return table


@dataclass(frozen=True, eq=False)
class Sources(Features):
    """Single points, lines and polygons. With z, that is the altitude of the source itself and `height_m` is unused.

    `power` is in pW for a point, per metre for a line and per square metre for an area. It is unweighted for a method
    with bands. A method with one band takes A-weighted power, which for Kilde spreads as 1 / (4 pi r²). For CoRTN it is
    the energy of the level at 13.5 m from an endless road. A feature with several source heights has a row for each,
    or `sub_sources`.
    """

    name: str
    propagation: str
    ids: Texts
    height_m: Floats  # above the ground, which the source follows between its vertices
    lateral: Bools  # diffraction round vertical edges
    power: Floats  # (row, period, band): the mean over each period
    # (row, DIRECTIONS, band), for points only. Clockwise from grid north, or from the axis of a pattern in space.
    directivity_db: Floats | None = None
    pattern_axes: Floats | None = None  # (row, 2, xyz): unit vectors along that axis and to its right; else zeros
    is_chimney: Bools | None = None  # its pattern is read along a curved ray
    events: Table | None = None  # (row, slot) of EVENT; None if the layer has no maximum level
    events_go_round: Bools | None = None  # `lateral` for the event on an area, which is a point
    radiation: Ints | None = None  # None: EVENLY
    source_g: Floats | None = None  # CNOSSOS-EU: G under the source; NaN or None for that of the ground there
    body_reflectance: Floats | None = None  # CNOSSOS-EU: of a train's side, for reflections to and from a barrier
    la10_power: Floats | None = None  # CoRTN: the energy of LA10 at 13.5 m, without the low-flow term
    flow_ratio: Floats | None = None  # CoRTN: C of the low-flow term, from 0.25 to 1
    shift_m: Floats | None = None  # how much nearer to the receiver than the drawn line the source line lies
    ballast_m: Floats | None = None  # Nord2000: how far from the line the ground is of class D
    sub_sources: Table | None = None  # (row, slot) of SUB_SOURCE
    operating: Floats | None = None  # (row, period): the share of the time for which it runs, unless it is traffic
    names: Texts | None = None
    hour_factors: Floats32 | None = None  # (row, hour, band): the power in each hour over its mean; None if not wanted
    hour_periods: list[int] | None = None  # the period that holds most of each hour
    laeq_rule: LaeqRule = "minus-3"
    has_lafmax: bool = False
    counts_trains: bool = False
    is_steady: bool = False  # what it gives while it runs counts as a maximum
    is_own_maximum: bool = False  # it has no events, as its equivalent level in each period is also its maximum
    notes: str = ""  # the emission method's substitutes and unverified rules, a line each

    def has_maximum(self, indicator: str) -> bool:
        """The same for its periods."""
        if indicator.startswith("lafmax"):
            return self.has_lafmax
        return self.counts_trains if indicator == "lamax_mean15" else self.events is not None or self.is_own_maximum
