"""Engines that sound from another height than their train's wheels."""

from dataclasses import dataclass, fields, replace

import numpy as np
import shapely

from gridcalc.arrays import Floats
from gridcalc.inputs.heights import raised
from gridcalc.scene.sources import Sources


@dataclass(frozen=True, eq=False)
class WithEngines(Sources):
    engine_above_m: Floats | None = None  # the source's own line


def engines_apart(sources: Sources) -> Sources:
    """Each such engine gets a row that radiates nothing else. It keeps its train's route, and so moves with it."""
    plain = Sources(**{field.name: getattr(sources, field.name) for field in fields(Sources)})
    if not isinstance(sources, WithEngines) or sources.engine_above_m is None or plain.events is None:
        return plain
    rows = np.flatnonzero((sources.engine_above_m != 0) & plain.events["engine_factor"].any(axis=1))
    both, above_m = plain.take(np.r_[np.arange(len(plain)), rows]), sources.engine_above_m[rows]
    assert both.events is not None
    both.events["engine_factor"][rows] = 0
    both.events["power"][len(plain) :] = both.power[len(plain) :] = 0
    lines = plain.geometry[rows]
    lines = np.where(shapely.has_z(lines), raised(lines, above_m), lines)
    height_m = np.r_[plain.height_m, plain.height_m[rows] + above_m]
    return replace(both, geometry=np.concatenate([plain.geometry, lines]), height_m=height_m)
