"""CONCAWE report 4/81: K1 to K6 in octaves, for industrial plant. Positive terms attenuate."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.air import air_absorption_db_per_km
from gridcalc.acoustics.bands import EXACT_OCTAVES_HZ, OCTAVES_HZ
from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel
from gridcalc.propagation.common import (
    PER_DB,
    SPEED_OF_SOUND,
    F,
    exp,
    maekawa,
    nearest_edge_below,
    path_g,
    screen_cap,
    walls_reflectance,
)
from gridcalc.propagation.method import (
    MOST_PERIODS,
    TOO_FAR,
    TOO_NEAR,
    Conditions,
    Method,
    Output,
    Properties,
    Term,
    in_each_period,
)
from gridcalc.scene.profiles import Profiles

ENTRY = PROPAGATION["concawe"]
CLOSEST_M = ENTRY.closest_m
NEAREST_M, FARTHEST_M = 100.0, 2000.0

WAVELENGTHS_M = SPEED_OF_SOUND / np.array(OCTAVES_HZ)

# By octave. The report ends at 4,000 Hz, whose values serve for 8,000 Hz too.
K3_SOFT = np.array(
    [
        [33.4, -35.04, 9.159, -0.3508],
        [8.96, -35.8, 20.4, -2.85],
        [-64.2, 48.6, -9.53, 0.634],
        [-74.9, 82.23, -26.921, 2.9258],
        [-100.1, 104.68, -34.693, 3.8068],
        [-7.0, 3.5, 0, 0],
        [-16.9, 6.7, 0, 0],
        [-16.9, 6.7, 0, 0],
    ]
)
K4_BY_CATEGORY = np.array(
    [
        [8, 3, 2, 0, -1, -2],
        [5, 2, 1.5, 0, -2, -4],
        [6, 5, 4, 0, -4, -5],
        [8, 7, 3.5, 0, -4, -6],
        [10, 11.5, 6, 0, -4.5, -5],
        [6, 7.5, 5, 0, -3, -4.5],
        [8, 8, 4.5, 0, -4.5, -7],
        [8, 8, 4.5, 0, -4.5, -7],
    ]
)
GAMMA = np.array([1, 0.90, 0.70, 0.54, 0.38, 0.26, 0.16, 0.11, 0.06, 0.035, 0.01])  # every half degree of grazing angle
CALM_CATEGORY = {"A": 3, "A-B": 3, "B": 3, "B-C": 3, "C": 4, "C-D": 4, "D": 4, "E": 4, "F": 5, "G": 5}

# The category in calm air. In m/s: the vector that points to where the wind comes from, or the wind on every path.
WEATHER = row_type(f8="east north downwind", i8="calm")
_IN_ANY_WEATHER = (
    *(Term(name, by_band=False) for name in ("G", "psi", "gamma", "delta")),
    *(Term(name) for name in ("K1", "K2", "K3")),
)
TERMS = (
    *_IN_ANY_WEATHER,
    *in_each_period(Term("category", by_band=False)),
    *in_each_period(Term("K4")),
    *in_each_period(Term("K5")),
    Term("K6", 10),
    Term("Arefl", -10),
)
CATEGORY, K4, K5, K6 = range(len(_IN_ANY_WEATHER), len(TERMS), MOST_PERIODS)


class Parameters(NamedTuple):
    air_db_per_m: Floats
    wavelength_m: Floats
    weather: Table  # for each period, or once for all


def _parameters(conditions: Conditions) -> Parameters:
    weather = np.zeros(len(conditions.weather), WEATHER)
    for row, given in zip(weather, conditions.weather, strict=True):
        row["calm"] = CALM_CATEGORY[given.stability] if given.stability else given.category
        if given.wind_from_degrees is None:
            row["downwind"] = given.wind_m_s
        else:
            bearing = math.radians(given.wind_from_degrees)
            row["east"], row["north"] = given.wind_m_s * math.sin(bearing), given.wind_m_s * math.cos(bearing)
    db_per_km = air_absorption_db_per_km(
        EXACT_OCTAVES_HZ, temperature_c=conditions.temperature_c, humidity_percent=conditions.humidity_percent
    )
    return Parameters(db_per_km / 1000, WAVELENGTHS_M, weather)


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        job = profiles.jobs[path.job]
        straight = math.sqrt(path.s**2 + (path.z - job.z) ** 2)
        d, g = max(straight, CLOSEST_M), path_g(profiles, path, job, properties.sources[path.source])
        x, soft_share = math.log10(min(max(g * d, NEAREST_M), FARTHEST_M)), min(g * d / NEAREST_M, 1.0)
        hs, hr = path.z - path.ground, job.z - job.ground
        psi = math.degrees(math.atan((hs + hr) / d))
        gamma = _gamma(psi) if hs > 2 + 1e-6 else 1.0
        delta, categories = _path_difference(profiles, path, job, straight), out.places
        for period in range(len(parameters.weather)):
            categories[period] = _category(parameters.weather[period], path, job)
        out.peak_factor[index] = 1
        out.outside[index] = TOO_NEAR if d < NEAREST_M else TOO_FAR if d > FARTHEST_M else 0
        for band in range(len(parameters.wavelength_m)):
            soft_db = K3_SOFT[band, 0] + x * (K3_SOFT[band, 1] + x * (K3_SOFT[band, 2] + x * K3_SOFT[band, 3]))
            k2, k3 = parameters.air_db_per_m[band] * d, -3 + (soft_db + 3) * soft_share
            screen = _screen(path, straight, delta, parameters.wavelength_m[band])
            walls = walls_reflectance(profiles.mirrors, path.mirror, properties.reflectance, band)
            in_any_weather = path.amount * walls / (4 * math.pi * d * d * screen)
            for period in range(len(parameters.weather)):
                k4 = K4_BY_CATEGORY[band, int(categories[period]) - 1] * min(d / NEAREST_M, 1.0)
                k5 = max(k3 + k4 + 3, 0.0) * (gamma - 1)
                out.by_period[index, period, band] = in_any_weather * exp(F(-PER_DB * (k2 + k3 + k4 + k5)))
                if len(out.terms):
                    out.terms[index, CATEGORY + period, band] = categories[period]
                    out.terms[index, K4 + period, band], out.terms[index, K5 + period, band] = k4, k5
            if len(out.terms):
                for term, value in enumerate((g, psi, gamma, delta, 10 * math.log10(4 * math.pi * d * d), k2, k3)):
                    out.terms[index, term, band] = value
                out.terms[index, K6, band], out.terms[index, K6 + 1, band] = screen, walls


@inline
def _screen(path: Row, straight_m: float, delta_m: float, wavelength_m: float) -> float:
    """K6 as an energy: of the path over the top, and those round the sides."""
    passing = 1 / min(maekawa(delta_m, wavelength_m), screen_cap(path.edges))
    for length_m in (path.left, path.right):
        if length_m:
            passing += 1 / maekawa(length_m - straight_m, wavelength_m)
    return max(1 / passing, 1.0)


@inline
def _gamma(psi_degrees: float) -> float:
    place = min(2 * psi_degrees, len(GAMMA) - 1.0)
    row = min(int(place), len(GAMMA) - 2)
    return GAMMA[row] + (GAMMA[row + 1] - GAMMA[row]) * (place - row)


@inline
def _category(weather: Row, path: Row, job: Row) -> int:
    """From the wind's part that blows from the real source to the receiver."""
    east, north = path.x - job.x, path.y - job.y
    wind = (weather.east * east + weather.north * north) / max(math.sqrt(east * east + north * north), 1e-9)
    wind += weather.downwind + 1e-6  # a wind on a limit belongs to the class above it, however it is rounded
    return min(weather.calm - 2 + int(wind >= -3) + int(wind >= -0.5) + int(wind >= 0.5) + int(wind >= 3), 6)


@inline
def _path_difference(profiles: Profiles, path: Row, job: Row, straight_m: float) -> float:
    """Negative where the sight line is clear, and minus infinity where no wall stands under it."""
    if path.edges:
        return path.source_leg + path.between + path.receiver_leg - straight_m
    source_leg, receiver_leg = nearest_edge_below(profiles.nodes, path, job.z)
    return straight_m - source_leg - receiver_leg


METHOD = Method(
    entry=ENTRY,
    lateral=True,
    parameters=_parameters,
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.5,
    typical_air_per_m=0.001,
    low_edges=True,
    passing_waves_m=tuple(WAVELENGTHS_M),
    tests_mirror_size=False,
    varies_by_period=lambda conditions: len(conditions.weather) > 1,
    maxima_by_period=True,
)
