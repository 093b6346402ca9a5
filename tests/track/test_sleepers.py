"""The sleepers against two other solutions, and against published findings, which are allowed 1 dB and 10 %."""

import numpy as np
import pytest

from gridcalc.track.design import Sleepers
from gridcalc.track.sleepers import sleeper_ratio
from gridcalc.track.surfaces import DelanyBazley, JohnsonAllard
from tests.published import MISSED, missed

pytestmark = pytest.mark.usefixtures("one_thread")

HALF = Sleepers(1.25, 0.2, 0.6)
ONE, THREE = (1,), (1, 0.5)


def ratio_db(hz, amplitudes=THREE, surface=None, sleepers=HALF):
    return 10 * np.log10(sleeper_ratio(sleepers, np.array(hz, float), surface, amplitudes))


def rayleigh_db(hz, sleepers):
    """The far field of three pistons, over the hemisphere."""
    k, area = 2 * np.pi * hz / 343, sleepers.length_m * sleepers.width_m
    polar, azimuth = np.meshgrid(*[(np.arange(300) + 0.5) / 300 * np.pi / 2] * 2)
    kx, ky = k * np.sin(polar) * np.cos(azimuth), k * np.sin(polar) * np.sin(azimuth)
    piston = area * np.sinc(kx * sleepers.width_m / 2 / np.pi) * np.sinc(ky * sleepers.length_m / 2 / np.pi)
    integral = np.pi**2 * np.mean((piston * (1 + np.cos(kx * sleepers.spacing_m))) ** 2 * np.sin(polar))
    return 10 * np.log10(k**2 / (4 * np.pi**2) * integral / (area * 1.5))


def meshed_plane_db(hz, surface):
    """Square cells of 0.1 m on a quarter of the plane, with half sleepers of 1.2 m: p is the sum of their monopoles."""
    k, cell, [beta] = 2 * np.pi * hz / 343, 0.1, surface.admittance(np.array([hz]))
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(32) + 0.5) * cell] * 2))
    velocity = (y < 0.6) * np.select([x < 0.1, np.abs(x - 0.6) < 0.1], [1, 0.5], 0)
    green = 0
    for image in (x + 1j * y, x - 1j * y, -x + 1j * y, -x - 1j * y):
        r = np.abs((x + 1j * y)[:, None] - image)
        own = 4 * np.arcsinh(1) * cell - 1j * k * cell**2
        green = green + 1j * k / (2 * np.pi) * np.where(r > 0, np.exp(-1j * k * r) * cell**2 / (r + (r == 0)), own)
    pressure = np.linalg.solve(np.eye(len(x)) + green * beta * (velocity == 0), green @ velocity)
    flow = velocity - beta * pressure * (velocity == 0)
    return 10 * np.log10((pressure @ flow.conj()).real / (velocity @ velocity))


@pytest.mark.parametrize("sleepers", [HALF, Sleepers(1.6, 0.4, 1.0), Sleepers(0.75, 0.1, 0.45)])
def test_in_rigid_ground_it_is_rayleighs_integral(sleepers):
    hz = [20, 100, 400, 570, 2000]
    assert ratio_db(hz, sleepers=sleepers) == pytest.approx([rayleigh_db(f, sleepers) for f in hz], abs=0.01)


def test_in_absorbing_ballast_it_agrees_with_a_meshed_plane():
    surface = DelanyBazley(3000)
    assert ratio_db([250], THREE, surface, Sleepers(1.2, 0.2, 0.6)) == pytest.approx(
        meshed_plane_db(250, surface), abs=0.3
    )


def test_one_sleeper_flush_in_rigid_ground():
    whole = ratio_db([20, 80, 600, 800, 1000, 1600, 2000, 5000], ONE, sleepers=Sleepers(2.5, 0.2, 0.6))
    assert np.diff(whole[:3]) / np.log10([80 / 20, 600 / 80]) == pytest.approx([20, 10], abs=3)
    assert whole[3:] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("hz", [20, missed(100)])
@pytest.mark.parametrize(("amplitudes", "published_db"), [(THREE, 4.5), ((1, 1), 5), ((1, 1, 1), 10 * np.log10(5))])
def test_several_sleepers_gain_at_low_frequency(amplitudes, published_db, hz):
    assert ratio_db([hz], amplitudes) - ratio_db([hz], ONE) == pytest.approx(published_db, abs=1)


def gain_of_three_from_250_hz():
    hz = np.arange(250, 2001, 10)
    return hz, ratio_db(hz) - ratio_db(hz, ONE)


def test_three_sleepers_gain_nothing_at_250_hz_and_dip_at_400_hz():
    hz, gain = gain_of_three_from_250_hz()
    assert gain[0] == pytest.approx(0, abs=1) and np.abs(gain).max() < 2 + 1
    assert hz[gain.argmin()] == pytest.approx(400, rel=0.1)


@MISSED
def test_three_sleepers_gain_most_at_570_hz():
    hz, gain = gain_of_three_from_250_hz()
    assert hz[gain.argmax()] == pytest.approx(570, rel=0.1)


@pytest.mark.parametrize(("amplitudes", "published_db"), [(ONE, -6), (THREE, -5)])
def test_absorbing_ballast_lowers_the_sleepers_power_below_1_khz(amplitudes, published_db):
    hz = np.geomspace(20, 2000, 21)
    change = ratio_db(hz, amplitudes, DelanyBazley(3000)) - ratio_db(hz, amplitudes)
    assert change.min() == pytest.approx(published_db, abs=1)
    assert change[hz >= 1000] == pytest.approx(0, abs=1)


def test_a_porous_layer_has_its_false_dip():
    hz = np.array([63, 80, 100, 125, 160, 200, 250, 315])
    change = ratio_db(hz, THREE, JohnsonAllard(200, 0.49, 1, 1.627e-3, 0.5)) - ratio_db(hz)
    assert hz[change.argmin()] in (125, 160)
