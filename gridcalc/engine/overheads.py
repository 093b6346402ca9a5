"""Decks, canopies and floating screens. The search passes through them, and each path is then led past them."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.paths.overhead_paths import COUNTS, WAY, Passages, pass_overheads
from gridcalc.paths.section import allocate_section
from gridcalc.paths.ways import CORNER, allocate_ways
from gridcalc.propagation.common import SPEED_OF_SOUND
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NODE, NONE, PATH, Profiles
from gridcalc.scene.segments import ends_of

SINGLE_BAND_HZ = 500  # stands for an A-weighted level
NOTE = (
    "Our own rule: sound passes over and under decks and floating screens, with the method's screen term for each way, "
    "and reflects once in a soffit. The terrain stays the ground of what is on a deck."
)


def octaves_of(bands_hz: tuple[int, ...], bands: int) -> tuple[Floats, np.ndarray]:
    """The frequency of each of a method's bands, and the octave that it lies in."""
    hz = np.array(bands_hz or [SINGLE_BAND_HZ] * bands, float)
    return hz, np.abs(np.log(hz[:, None] / OCTAVES_HZ)).argmin(axis=1)


class Overheads:
    def __init__(self, scene: Scene, reflectance: Floats, bands_hz: tuple[int, ...], bands: int, order: int) -> None:
        walls, (hz, octave) = scene.walls, octaves_of(bands_hz, bands)
        self._indexes = scene.floating_index, scene.wall_index
        self._walls, self._order, self._reach_m = walls, order, _widest_m(walls[walls["is_plate"] > 0])
        self._reflectance, self._waves_m = reflectance[:, octave], SPEED_OF_SOUND / hz
        self._out = _allocate(0, 0)

    def make_room(self, points: int) -> None:
        self._section = allocate_section(self._walls, *self._indexes, self._reach_m, points)
        self._ways = allocate_ways(len(self._section.posts))

    def lead_past(self, profiles: Profiles) -> tuple[Profiles, Table, Table]:
        """Returns the new paths, a WAY for each, and the corners of their true strings."""
        given = max(profiles.paths["node"].max(initial=0), profiles.lateral_profiles["node"].max(initial=0)) + 2
        if len(self._out.nodes) < 3 * given or len(self._out.paths) < 2 * len(profiles.paths):
            self._out = _allocate(
                max(4 * len(profiles.paths), len(self._out.paths)), max(4 * given, len(self._out.nodes))
            )
        while True:
            out = self._out
            out.counts[...], out.overflow[0], out.nodes[:given] = (0, given, 0), 0, profiles.nodes[:given]
            pass_overheads(profiles, self._section, self._ways, out, self._order)
            if not out.overflow[0]:
                break
            self._out = _allocate(2 * len(out.paths), 2 * len(out.nodes))
        ways, laterals = out.ways[: out.counts["paths"]], profiles.lateral_profiles.copy()
        laterals["path"] = np.searchsorted(ways["given"], laterals["path"])
        laterals["length"] += ways["detour"][laterals["path"]]
        paths = out.paths[: len(ways)]
        for side in ("left", "right"):
            paths[side] += ways["detour"] * (paths[side] > 0)
        return profiles._replace(paths=paths, nodes=out.nodes, lateral_profiles=laterals), ways, out.corners

    def finish(self, paths: Table, ways: Table, transfer: Floats32) -> None:
        """`transfer` is (path, period, band), as the method gave it."""
        _hold_to_unscreened(paths, ways, transfer)
        rows = np.flatnonzero(ways["soffit"] != NONE)
        transfer[rows] *= self.soffit_gain(ways[rows])[:, None]

    def soffit_gain(self, ways: Table) -> Floats:
        """(way, band)"""
        reflects = self._waves_m < ways["longest_wave"][:, None]
        return self._reflectance[ways["soffit"]] * reflects * ways["spreading"][:, None]


def as_they_leave(profiles: Profiles, ways: Table, corners: Table) -> Profiles:
    """For directivity: each path with the leg on which its true string leaves the source, and not its stand-in's."""
    paths, towards, nodes = profiles.paths.copy(), corners[ways["end"] - 2], np.zeros(len(ways), NODE)
    ahead_m = paths["s"] - towards["s"]
    along_m, turn = np.hypot(ahead_m, towards["aside"]), np.arctan2(towards["aside"], ahead_m.round(6) + 0.0)
    heading = (paths["dx"] + 1j * paths["dy"]) * np.exp(1j * turn)
    paths["dx"], paths["dy"] = heading.real, heading.imag
    paths["across"] = np.abs(paths["across"] * np.cos(turn) - paths["along"] * np.sin(turn))
    nodes["s"], nodes["z"] = paths["s"] - along_m, towards["z"]
    paths["string"], paths["source_leg"] = np.arange(len(ways)), np.hypot(along_m, towards["z"] - paths["z"])
    return profiles._replace(paths=paths, nodes=nodes)


def _allocate(paths: int, nodes: int) -> Passages:
    tables = (
        np.zeros(paths + 1, PATH),
        np.zeros(paths + 1, WAY),
        np.zeros(nodes + 64, NODE),
        np.zeros(nodes + 64, CORNER),
    )
    return Passages(np.zeros((), COUNTS), *tables, np.zeros(1, np.int64))


def _widest_m(outlines: Table) -> float:
    if not len(outlines):
        return 0.0
    starts, xy = np.flatnonzero(np.diff(outlines["owner"], prepend=NONE)), ends_of(outlines)[:, 0]
    return float(np.hypot(*(np.maximum.reduceat(xy, starts) - np.minimum.reduceat(xy, starts)).T).max()) + 1


@kernel
def _hold_to_unscreened(paths: Table, ways: Table, transfer: Floats32) -> None:
    """Over soft ground a screen may add nothing to the ground's loss. Two ways past it must not be twice as loud."""
    for last in range(len(ways)):
        if not ways[last].is_unscreened:
            continue
        first = last
        while first > 0 and ways[first - 1].given == ways[last].given:
            first -= 1
        for period in range(transfer.shape[1]):
            for band in range(transfer.shape[2]):
                total, most = 0.0, transfer[last, period, band]
                for row in range(first, last):
                    own = transfer[row, period, band] * (ways[row].soffit == NONE)
                    total, most = total + own, max(most, own)
                for row in range(first, last):
                    transfer[row, period, band] *= most / total if total > most else 1.0
                transfer[last, period, band] = 0
        paths[last].amount, paths[last].edges = 0.0, 1
