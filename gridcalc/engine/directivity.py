"""The gain of a point source with a tabulated pattern: in plan, in space, or a chimney's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Floats32, Row
from gridcalc.compiled import inline, kernel
from gridcalc.propagation.method import Output
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.sources import Sources

NOTE = (
    "Our own rule: a pattern with a tilt is read along the string's first leg, and along the straight line for the "
    "sound that goes round a screen."
)
CHIMNEY_RAY_DIAMETER_M = 10_000.0  # ISO 9613-2:2024, annex B


class Patterns(NamedTuple):
    """By source; see `Sources`."""

    factors: Floats
    axes: Floats
    is_directed: Bools
    is_in_space: Bools
    is_chimney: Bools


def patterns_of(sources: Sources) -> Patterns | None:
    if sources.directivity_db is None:
        return None
    axes = np.zeros((len(sources), 2, 3)) if sources.pattern_axes is None else sources.pattern_axes
    is_chimney = np.zeros(len(sources), bool) if sources.is_chimney is None else sources.is_chimney
    is_directed, is_in_space = (np.asarray(own.any(axis=(1, 2))) for own in (sources.directivity_db, axes))
    return Patterns(to_energy(sources.directivity_db), axes, is_directed, is_in_space, is_chimney)


def share_over_the_top(
    patterns: Patterns, profiles: Profiles, out: Output, spare: Output, attenuate: Callable[[Profiles, Output], None]
) -> Floats32:
    """(path, band): the part of the transfer that follows the string. The rest goes round the screens, or through."""
    paths = profiles.paths
    rows = np.flatnonzero(patterns.is_in_space[paths["source"]] & (paths["edges"] > 0))
    shares = np.ones((len(paths), out.transfer.shape[1]), np.float32)
    if len(rows):
        over = paths[rows]
        over["left"] = over["right"] = 0
        attenuate(profiles._replace(paths=over, lateral_profiles=profiles.lateral_profiles[:0]), spare)
        part, whole = spare.by_period[: len(rows), 0], out.by_period[rows, 0]
        shares[rows] = np.divide(part, whole, out=np.ones_like(whole), where=whole > part)
    return shares


@kernel
def apply_directivity(leaving: Profiles, patterns: Patterns, over_the_top: Floats32, transfer: Floats32) -> None:
    """`transfer` is (path, period, band). `over_the_top` is read only for patterns in space."""
    for index in range(len(leaving.paths)):
        path = leaving.paths[index]
        if not patterns.is_directed[path.source]:
            continue
        factors, is_in_space = patterns.factors[path.source], patterns.is_in_space[path.source]
        bearing = math.atan2(np.float64(path.dx), np.float64(path.dy))
        on_string = straight = (0.0, 0.0)
        if is_in_space:
            string_angle, straight_angle = _elevations(leaving, path, patterns.is_chimney[path.source])
            on_string = _off_axis(patterns.axes[path.source], bearing, string_angle)
            straight = _off_axis(patterns.axes[path.source], bearing, straight_angle)
        for band in range(transfer.shape[2]):
            if is_in_space:
                factor, share = _in_space(factors, on_string, band), over_the_top[index, band]
                if share < 1:
                    factor = share * factor + (1 - share) * _in_space(factors, straight, band)
            else:
                factor = _factor_at(factors, bearing, band)
            for period in range(transfer.shape[1]):
                transfer[index, period, band] *= factor


@inline
def _elevations(leaving: Profiles, path: Row, is_chimney: bool) -> tuple[float, float]:
    """In radians: of the string's first leg, and of the way to the receiver as if nothing stood between."""
    edge, rise_m = leaving.nodes[path.string], leaving.jobs[path.job].z - path.z
    string, straight = math.atan2(edge.z - path.z, path.s - edge.s), math.atan2(rise_m, path.s)
    if not is_chimney:
        return string, straight
    curved = straight + math.asin(min(math.sqrt(path.s**2 + rise_m**2) / CHIMNEY_RAY_DIAMETER_M, 1.0))
    return max(string, curved), curved


@inline
def _off_axis(axes: Floats, bearing: float, elevation: float) -> tuple[float, float]:
    """The angle from the pattern's axis, and the weight of its right half: 1 to the right, and 0.5 above and below."""
    x, y, z = math.sin(bearing) * math.cos(elevation), math.cos(bearing) * math.cos(elevation), math.sin(elevation)
    ahead = min(max(x * axes[0, 0] + y * axes[0, 1] + z * axes[0, 2], -1.0), 1.0)
    aside = (x * axes[1, 0] + y * axes[1, 1] + z * axes[1, 2]) / max(math.sqrt(1 - ahead * ahead), 1e-9)
    return math.acos(ahead), (1 + min(max(aside, -1.0), 1.0)) / 2


@inline
def _in_space(factors: Floats, off_axis: tuple[float, float], band: int) -> float:
    angle, right = off_axis
    return _between(_factor_at(factors, -angle, band), _factor_at(factors, angle, band), right)


@inline
def _factor_at(factors: Floats, angle: float, band: int) -> float:
    directions = len(factors)
    place = angle / (2 * math.pi) % 1.0 * directions
    return _between(factors[int(place) % directions, band], factors[(int(place) + 1) % directions, band], place % 1.0)


@inline
def _between(first: float, second: float, share: float) -> float:
    """Interpolates in decibels."""
    return first if first == second else first * (second / first) ** share
