"""ISO 9613-2 over flat hard ground, written straight from the standard and sharing no code with the engine."""

import numpy as np

A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])
AIR_DB_PER_M = np.array([0.122, 0.411, 1.04, 1.93, 3.66, 9.66, 32.8, 117.0]) / 1000  # 10 °C, 70 %
OCTAVES = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
SPECTRUM = np.array([75, 72, 71, 73, 77, 74, 67, 59.0])
POWER = {f"lw_{hz}": level for hz, level in zip(OCTAVES, SPECTRUM.tolist(), strict=True)}


def energy(dp, hs, hr, loss_db=0.0):
    """A-weighted energy from a point of SPECTRUM at each distance in plan. `loss_db` may be (distance, band)."""
    dp = np.atleast_1d(np.asarray(dp, float))[:, None]
    d = np.hypot(dp, hs - hr)
    q = np.maximum(0, 1 - 30 * (hs + hr) / dp)
    level = SPECTRUM + A_WEIGHTS - 20 * np.log10(d) - 11 - AIR_DB_PER_M * d + 3 + 3 * q - loss_db
    return (10 ** (level / 10)).sum(axis=1)


def screen_db(dp, hs, hr, edge_from_source, top):
    """Dz of one edge, by band, for each distance in plan."""
    dss, dsr = np.hypot(edge_from_source, top - hs), np.hypot(dp - edge_from_source, top - hr)
    d = np.hypot(dp, hs - hr)
    z = dss + dsr - d
    blocks = top > hs + (hr - hs) * edge_from_source / dp
    z_kmet = np.where(blocks, z * np.exp(-np.sqrt(dss * dsr * d / (2 * z)) / 2000), -z)
    wavelength = 340 / (62.5 * 2.0 ** np.arange(8))
    return 10 * np.log10(np.clip(3 + 20 / wavelength * np.atleast_1d(z_kmet)[:, None], 1, 100))


def level(energies):
    return 10 * np.log10(np.sum(energies))


def midpoints(start, end, step=0.05):
    """Places along a line, and the length that each stands for."""
    count = round((end - start) / step)
    return start + (np.arange(count) + 0.5) * (end - start) / count, (end - start) / count
