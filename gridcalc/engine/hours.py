"""Levels by the hour. The paths are those of the periods: only the sources' power differs."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridcalc.arrays import Floats, Ints
from gridcalc.scene.sources import Sources

HOURS = 24


def hours_of(layers: Sequence[Sources]) -> int:
    """0, unless they are asked for."""
    return HOURS * any(layer.hour_factors is not None for layer in layers)


def weighted_hour_power(sources: Sources, weighting: Floats) -> Floats:
    """(source, hour, band), A-weighted. The band that carries LA10 has no hours."""
    assert sources.hour_factors is not None
    bands, power = sources.hour_factors.shape[2], sources.power
    mean = np.tensordot(power[:, :, :bands], np.bincount(_periods(sources), minlength=power.shape[1]) / HOURS, (1, 0))
    return sources.hour_factors * (mean * weighting[:bands])[:, None]


def energy_by_hour(
    receiver: Ints, source: Ints, transfer: np.ndarray, power: Floats, layer: Sources, receivers: int
) -> Floats:
    """(receiver, hour), from transfer as (pair, period, band), which has one period if all are alike."""
    sources, _, bands = power.shape
    order = np.argsort(receiver, kind="stable")
    columns = (source[order, None].astype(np.int64) * bands + np.arange(bands)).ravel()
    starts = bands * np.searchsorted(receiver[order], np.arange(receivers + 1))
    energy, period_of_hour = np.zeros((receivers, HOURS)), np.minimum(_periods(layer), transfer.shape[1] - 1)
    for period in np.unique(period_of_hour):
        hours = period_of_hour == period
        matrix = sparse.csr_array(
            (transfer[order, period, :bands].ravel(), columns, starts), (receivers, sources * bands)
        )
        energy[:, hours] = matrix @ power[:, hours].transpose(0, 2, 1).reshape(sources * bands, -1)
    return energy


def usual_hours(energy: Floats, power: Floats, layer: Sources) -> Floats:
    """From (receiver, period) to (receiver, hour), for sources that are not known one by one."""
    periods, usual = _periods(layer), power.sum(axis=(0, 2))
    mean = (np.bincount(periods, usual) / np.maximum(np.bincount(periods), 1))[periods]
    return energy[:, periods] * usual / np.maximum(mean, 1e-300)


def total_by_hour(by_hour: Floats, laeq: Floats) -> Floats:
    """Of all layers. Each one's hours are held to its LAeq, which TRL's regressions may have moved."""
    return np.einsum("rlh,rl->rh", by_hour, laeq / np.maximum(by_hour.mean(axis=2), 1e-300))


def _periods(layer: Sources) -> Ints:
    return np.array(layer.hour_periods)
