"""What the engine returns."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Bools, Floats, Ints


class Status(IntEnum):
    COMPUTED = 1
    INSIDE_BUILDING = 2
    OUT_OF_REACH = 3  # no audible source within the search radius


@dataclass(frozen=True, eq=False)
class Levels:
    """Decibels by receiver; NaN where there is no level."""

    # Indicator: (receiver, k), with at most k reflections. The last column is the result, and the only one unless
    # the settings ask for `by_order`.
    by_order: dict[str, Floats]
    bands_db: Floats  # (receiver, octave), unweighted over 24 h; NaN where a method without bands contributes
    status: NDArray[np.uint8]
    ground_m: Floats  # altitude of the ground
    order_reached: Ints
    sees_source: Bools  # some direct path has no edge on it
    source_distance_m: Floats  # straight distance to the nearest source in reach; infinite if there is none
    sampling_error_db: Floats  # of LAeq: about 19 receivers in 20 lie this near to `exact`
    errors_db: dict[str, Floats]  # the same for each indicator's shares, as (receiver, layer)
    by_layer: dict[str, Floats] = field(default_factory=dict)  # indicator: (receiver, layer); none for one layer
    # "METHOD too_near" or "METHOD too_far": whether much of that method's energy comes from outside its range
    out_of_range: dict[str, Bools] = field(default_factory=dict)
    thirds_db: Floats | None = None  # as `bands_db`, if a method has third octaves; NaN where another contributes
    by_hour: Floats | None = None  # (receiver, hour): LAeq, if it is asked for

    def of_layers(self, indicator: str) -> Floats:
        """(receiver, layer), also where there is only one."""
        return self.by_layer.get(indicator, self.by_order[indicator][:, -1:])
