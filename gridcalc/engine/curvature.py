"""What a cylinder does to the first reflection of a point source."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.paths.cylinders import divergence, plane_width
from gridcalc.paths.plane import norm
from gridcalc.scene.cylinders import CLEAR_M
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.sources import Sources

NOTE = (
    "Unverified: the first reflection of a point source in a round building loses Acurv of ISO 9613-2:2024, as one "
    "public program has it. Our own rule: in size tests it counts as a plane wall with as many Fresnel zones. Lines, "
    "areas and higher orders are reflected in the outline's facets."
)


class Curvature:
    def __init__(self, cylinders: Table, sources: Sources) -> None:
        self._cylinders, self._is_point = cylinders, shapely.get_dimensions(sources.geometry) == 0

    def factors(self, profiles: Profiles) -> Floats32:
        """By path, of its energy. Also sets the widths of those mirrors."""
        factors = np.ones(len(profiles.paths), np.float32)
        _find_factors(profiles, self._cylinders, self._cylinders["owner"].copy(), self._is_point, factors)
        return factors


@kernel
def _find_factors(profiles: Profiles, cylinders: Table, owners: np.ndarray, is_point: Bools, factors: Floats32) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if path.mirror < 0 or profiles.mirrors[path.mirror].previous >= 0 or not is_point[path.source]:
            continue
        mirror = profiles.mirrors[path.mirror]
        cylinder = cylinders[min(np.searchsorted(owners, mirror.owner), len(owners) - 1)]
        if cylinder.owner != mirror.owner:
            continue
        if norm(mirror.x - cylinder.x, mirror.y - cylinder.y) < cylinder.radius - CLEAR_M / 2:
            factors[index] = path.amount = 0  # in a facet of the outline, for which the circle stands
            continue
        spread = divergence(path.s - mirror.s, mirror.s, cylinder.radius, mirror.facing)
        factors[index], mirror.width = 1 / spread, plane_width(cylinder.radius, spread)
        mirror.before = mirror.width / 2
