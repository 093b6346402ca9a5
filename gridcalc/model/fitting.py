"""Gains on several sources, such that their sum comes nearest to measured levels. Least squares in decibels."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Bools, Floats, Ints

LARGEST_DB = 20.0
LOOSEST = 4.0  # dB by which a gain may move for 1 dB of error at each monitor


class Readings(NamedTuple):
    """A row for each measured level."""

    monitor: Ints
    measured_db: Floats
    free: Floats  # (row, source): computed energy
    fixed: Floats  # of all that takes no gain

    def take(self, rows: Bools) -> "Readings":
        return Readings(self.monitor[rows], self.measured_db[rows], self.free[rows], self.fixed[rows])

    @property
    def weights(self) -> Floats:
        """The levels of one monitor share its errors, so together they count as one."""
        return 1 / np.bincount(self.monitor)[self.monitor]

    def differences_db(self, gains_db: Floats) -> Floats:
        return to_level(self.free @ to_energy(gains_db) + self.fixed) - self.measured_db

    def slopes(self, gains_db: Floats) -> Floats:
        """Of the weighted differences by the gains: each source's share of the sound."""
        energies = self.free * to_energy(gains_db)
        return np.sqrt(self.weights)[:, None] * energies / (energies.sum(axis=1) + self.fixed)[:, None]


def fit_gains(readings: Readings, start_db: Floats) -> Floats:
    def weighted(gains_db: Floats) -> Floats:
        return np.sqrt(readings.weights) * readings.differences_db(gains_db)

    return least_squares(weighted, start_db, readings.slopes, (-LARGEST_DB, LARGEST_DB), gtol=1e-12).x


def looseness(readings: Readings, gains_db: Floats) -> Floats:
    """Each gain's standard error, for independent errors of 1 dB at the monitors."""
    slopes = readings.slopes(gains_db)
    return np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + 1e-9 * np.eye(len(gains_db)))))


def left_out_differences_db(readings: Readings, gains_db: Floats) -> Floats:
    """Each level against a fit without its monitor. NaN where the others cannot fix the gains."""
    differences_db, monitors = np.full(len(readings.monitor), np.nan), np.unique(readings.monitor)
    for monitor in monitors if len(monitors) > len(gains_db) else ():
        own = readings.monitor == monitor
        others = readings.take(~own)
        if looseness(others, gains_db).max() <= 2 * LOOSEST:
            differences_db[own] = readings.take(own).differences_db(fit_gains(others, gains_db))
    return differences_db
