"""Attenuation by dense foliage: ISO 9613-2, annex A.1."""

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Floats32, Row, Table
from gridcalc.compiled import inline, kernel, routine
from gridcalc.engine.overheads import octaves_of
from gridcalc.paths.section import BEND, MOST_BENDS, enters, leg_between, list_bends
from gridcalc.paths.traversal import Hits, Ray, allocate_hits, list_crossings
from gridcalc.references import by_reference
from gridcalc.scene.cells import Index, index_segments
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import Profiles, string_altitude
from gridcalc.scene.segments import ends_of, foliage_segments
from gridcalc.scene.site import Foliage
from gridcalc.scene.surface import Surface, ground_at

# Table A.1, by octave.
SHORT_DB = np.array([0, 0, 1, 1, 1, 1, 2, 3.0])
DB_PER_M = np.array([0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.09, 0.12])
SHORTEST_M, SHORT_M, LONGEST_M = 10.0, 20.0, 200.0
RADIUS_M = 5000.0  # of the curved ray
STEP_M = 10.0
NOTE = "Foliage follows annex A of ISO 9613-2, also under other methods, where that is our own rule."


class Woods:
    def __init__(self, foliage: Foliage, scene: Scene, bands_hz: tuple[int, ...], bands: int) -> None:
        self._borders, self._surface = foliage_segments(foliage), scene.surface
        self._index = index_segments(scene.wall_index.grid, ends_of(self._borders), np.zeros(len(self._borders)))
        self._hits, self._octave = allocate_hits(self._index), octaves_of(bands_hz, bands)[1]

    def attenuate(self, profiles: Profiles, transfer: Floats32) -> Floats:
        """Returns each path's metres within the foliage. `transfer` is (path, period, band)."""
        inside_m, bends = np.zeros(len(profiles.paths)), np.zeros(MOST_BENDS, BEND)
        _measure(profiles, self._borders, self._index, self._hits, self._surface, bends, inside_m)
        rows = np.flatnonzero(inside_m >= SHORTEST_M)
        transfer[rows] *= to_energy(-self.loss_db(inside_m[rows]))[:, None]
        return inside_m

    def loss_db(self, inside_m: Floats) -> Floats:
        """(path, band)"""
        metres = np.minimum(inside_m, LONGEST_M)[:, None]
        return np.where(metres > SHORT_M, metres * DB_PER_M, SHORT_DB * (metres >= SHORTEST_M))[:, self._octave]


@kernel
def _measure(
    profiles: Profiles, borders: Table, index: Index, hits: Hits, surface: Surface, bends: Table, inside_m: Floats
) -> None:
    index, hits, surface = by_reference(index), by_reference(hits), by_reference(surface)
    for row in range(len(profiles.paths)):
        path = profiles.paths[row]
        height_m = profiles.jobs[path.job].foliage_m
        for leg in range(list_bends(profiles, path, bends)):
            ray, length = leg_between(bends[leg], bends[leg + 1])
            count, t = list_crossings(index, ray, 0.0, length, hits), 0.0
            for hit in range(count + 1):
                onward = hits.ordered[hit].t if hit < count else length
                if height_m > 1e-3 and inside_m[row] < LONGEST_M:
                    inside_m[row] += _under_crowns(profiles, path, surface, ray, bends[leg].s, t, onward, height_m)
                if hit < count:
                    border = borders[hits.ordered[hit].segment]
                    height_m, t = height_m + (border.value if enters(border, ray) else -border.value), onward
        rise = (path.z - profiles.jobs[path.job].z) / max(path.s, 1.0)
        inside_m[row] = round(inside_m[row] * np.sqrt(1 + rise * rise), 3)


@routine
def _under_crowns(
    profiles: Profiles, path: Row, surface: Surface, ray: Ray, leg_s: float, start: float, end: float, height_m: float
) -> float:
    """The metres in plan, of this part of a leg."""
    steps, total, before = int((end - start) / STEP_M) + 1, 0.0, 0.0
    for step in range(steps + 1):
        t = start + (end - start) * step / steps
        under = (
            ground_at(surface, ray.x + t * ray.dx, ray.y + t * ray.dy) + height_m - _ray_z(profiles, path, leg_s + t)
        )
        if step and max(under, before) > 0:
            total += (end - start) / steps * (max(under, 0.0) + max(before, 0.0)) / (abs(under) + abs(before))
        before = under
    return total


@inline
def _ray_z(profiles: Profiles, path: Row, s: float) -> float:
    """The curved ray, or the string where a screen lifts that higher."""
    start_z = profiles.jobs[path.job].z
    curved = start_z + (path.z - start_z) * s / max(path.s, 1e-9) + s * (path.s - s) / (2 * RADIUS_M)
    return max(curved, string_altitude(profiles.nodes, path, s))
