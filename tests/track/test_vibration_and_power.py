"""The beam against independent solutions, and the whole model against worked values and published findings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcalc.emission.track_spectra import Wheels, rolling_power
from gridcalc.project.tracks import Track
from gridcalc.track.boundary_elements import radiating_width_m, radiation_ratios
from gridcalc.track.power import FREQUENCIES_HZ, THIRDS_HZ, Radiation, axle_power, wheel_power
from gridcalc.track.rail import lateral_ratio_with_waves, rail_shape
from gridcalc.track.sleepers import sleeper_ratio
from gridcalc.track.vibration import cut_on_hz, respond
from tests.published import MISSED, missed

pytestmark = pytest.mark.usefixtures("one_thread")

BALLAST = Track().design()
FIELD_KMH = 118


def db(energy):
    return 10 * np.log10(energy)


def lwa(power):
    f2 = THIRDS_HZ**2
    weight = 12194**2 * f2**2 / ((f2 + 20.6**2) * np.sqrt((f2 + 107.7**2) * (f2 + 737.9**2)) * (f2 + 12194**2))
    return db(np.sum(power, axis=0) @ weight**2) + 2


def rolling(**keys):
    return rolling_power(Track(**keys).design(), Wheels(), FIELD_KMH)


def on_support(beam, mn_per_m2):
    return beam._replace(pad=mn_per_m2 * 1e6 * (1 + 0.2j), ballast=None)


def displacement(response, x_m):
    return (response.amplitudes * np.exp(-1j * response.wavenumbers * x_m)).sum(axis=1)


@pytest.mark.parametrize("hz", [30.0, 250.0, 800.0, 6000.0])
@pytest.mark.parametrize("keys", [{}, {"type": "slab", "pad_stiffness": 120, "damper_mass": 15}])
def test_the_beam_solves_timoshenkos_equations(hz, keys):
    """Their Fourier transform, integrated by brute force."""
    w2, steel, pad = (2 * np.pi * hz) ** 2, 1 + 0.02j, 200e6 * (1 + 0.2j)
    if keys:
        support = pad + 1 / (1 / (15 * (2 * np.pi * 800) ** 2 * (1 + 0.35j)) - 1 / (15 * w2))
    else:
        support = 1 / (1 / pad + 1 / (100e6 / 0.6 * (1 + 1j) - 250 * w2))
    shear, k = 0.4 * 617e6 * steel, np.geomspace(1e-5, 1e6, 200_000)
    rotation = 6.42e6 * steel * k**2 + shear - 0.24 * w2
    transform = 1 / (shear * k**2 + support - 60 * w2 - (shear * k) ** 2 / rotation)
    design = Track(**keys).design()
    response = respond(design.vertical, np.array([hz]), design.damper)
    assert response.receptance[0] / np.trapezoid(transform / np.pi, k) == pytest.approx(1, abs=2e-3)
    assert response.squared_along_rail[0] / np.trapezoid(abs(transform) ** 2 / np.pi, k) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(("beam", "published_hz"), [(BALLAST.vertical, 57), (BALLAST.lateral, 141)])
def test_a_free_rails_waves_pass_the_speed_of_sound(beam, published_hz):
    hz = np.arange(20.0, 300)
    is_faster = respond(on_support(beam, 0), hz).wavenumbers[:, 0].real < 2 * np.pi * hz / 343
    assert hz[is_faster.argmax()] == pytest.approx(published_hz, rel=0.1)


def test_a_beam_cuts_on_where_its_mass_resonates_on_its_support():
    assert cut_on_hz(on_support(BALLAST.vertical, 200)) == pytest.approx(np.sqrt(200e6 / 60) / (2 * np.pi))


@MISSED
@pytest.mark.parametrize(
    ("beam", "mn_per_m2", "published_hz"),
    [(BALLAST.vertical, 200, 327), (BALLAST.lateral, 77, 108), (BALLAST.lateral, 225, 173)],
)
def test_the_cut_on_of_a_flexible_section(beam, mn_per_m2, published_hz):
    assert cut_on_hz(on_support(beam, mn_per_m2)) == pytest.approx(published_hz, rel=0.1)


def lateral_waves(cut_on):
    """From 250 to 500 Hz: k2D over k, and the factor on the radiation ratio."""
    hz = np.geomspace(125, 500, 21)
    beam = on_support(BALLAST.lateral, 60 * (2 * np.pi * cut_on) ** 2 / 1e6)
    along_rail = respond(beam, hz).wavenumbers[:, 0].real
    [ratio] = radiation_ratios(rail_shape(1), hz, ["lateral"])
    share = np.sqrt(1 - (along_rail[10:] * 343 / (2 * np.pi * hz[10:])) ** 2)
    return share, (lateral_ratio_with_waves(hz, ratio, along_rail) / ratio)[10:]


@pytest.mark.parametrize(("cut_on", "published_share", "published_db"), [(108, 0.67, -5.6), (173, 0.8, -3.5)])
def test_the_lateral_correction_is_smaller_than_published_by_k_over_k2d(cut_on, published_share, published_db):
    share, correction = lateral_waves(cut_on)
    assert share.min() == pytest.approx(published_share, rel=0.1)
    assert db(correction * share).min() == pytest.approx(published_db, abs=1)


@pytest.mark.parametrize(("cut_on", "published_db"), [missed(108, -5.6), (173, -3.5)])
def test_the_lateral_correction(cut_on, published_db):
    assert db(lateral_waves(cut_on)[1]).min() == pytest.approx(published_db, abs=1)


@pytest.mark.parametrize(
    ("pad", "hz"),
    [(120, 50), missed(120, 100), (120, 200), (120, 250), (500, 50), (500, 250), missed(500, 400), missed(500, 600)],
)
def test_the_next_sleeper_moves_half_as_much(pad, hz):
    response = respond(Track(pad_stiffness=pad).design().vertical, np.array([hz], float))
    assert 2 * db(abs(displacement(response, 0.6) / response.receptance)) == pytest.approx(2 * db(0.5), abs=1)


def test_waves_run_along_the_rail_from_400_hz():
    *below, above = respond(BALLAST.vertical, np.array([50, 100, 200, 250, 400.0])).decay_db_per_m
    assert above < min(below) / 4


def vertical_power(hz):
    """Of one wheel, with sleepers in rigid ground."""
    rail = sum(
        share * radiating_width_m(shape, "vertical") * radiation_ratios(shape, hz, ["vertical"], ground)[0]
        for share, shape, ground in ((1 / 3, rail_shape(0), "rigid"), (2 / 3, rail_shape(0.05), BALLAST.surface))
    )
    return wheel_power(BALLAST, hz, Radiation(rail, rail, sleeper_ratio(BALLAST.sleepers, hz)))


def test_the_end_to_end_values():
    """No power is published. These were worked apart from this code, from the same formulas."""
    hz = np.array([100, 250, 500, 1000, 2000.0])
    power = vertical_power(hz)
    assert db(power.rail_vertical) == pytest.approx([63.4, 71.6, 93.7, 98.6, 107.3], abs=0.1)
    assert db(power.sleeper) == pytest.approx([71.1, 76.8, 78.8, 75.0, 60.7], abs=0.1)


def test_an_axle_is_two_wheels_and_a_band_the_mean_of_five_frequencies():
    wheel = vertical_power(1000 * 10 ** np.linspace(-0.04, 0.04, 5)).rail_vertical
    assert db(axle_power(BALLAST).rail_vertical[THIRDS_HZ == 1000]) == pytest.approx(db(2 * wheel.mean()), abs=0.01)


def test_the_rail_leads_from_400_hz_to_2_khz_and_the_wheel_above():
    power = rolling()
    rail = power.rail_vertical + power.rail_lateral
    assert THIRDS_HZ[rail > np.maximum(power.sleeper, power.wheel)][[0, -1]].tolist() == [400, 2000]
    assert (power.wheel > rail)[THIRDS_HZ > 2000].all()


@MISSED
@pytest.mark.parametrize(("pad", "published_hz"), [(120, 400), (500, 1500)])
def test_the_sleepers_lead_at_low_frequency(pad, published_hz):
    power = rolling(pad_stiffness=pad)
    leads = power.sleeper > np.maximum(power.rail_vertical + power.rail_lateral, power.wheel)
    assert leads[(THIRDS_HZ >= 50) & (published_hz > THIRDS_HZ)].all()


@pytest.mark.parametrize(
    ("keys", "least_db", "most_db"), [({"damper_mass": 15}, -6, -4), missed({"type": "slab"}, 2, 3)]
)
def test_the_published_effects_of_dampers_and_of_a_slab(keys, least_db, most_db):
    assert least_db <= lwa(rolling(**keys)) - lwa(rolling()) <= most_db


def test_a_slab_has_no_sleepers_to_radiate():
    assert not rolling(type="slab").sleeper.any()


def test_softer_pads_move_the_sound_from_the_sleepers_to_the_rail():
    by_pad = [rolling(pad_stiffness=pad) for pad in (40, 90, 120, 500)]
    assert (np.diff([lwa(power[:2]) for power in by_pad]) < 0).all()
    assert (np.diff([lwa([power.sleeper]) for power in by_pad]) > 0).all()


def test_ballast_vibration_adds_to_the_sleepers_up_to_200_hz():
    gain_db = db(rolling().sleeper / rolling(ballast_vibration=False).sleeper)
    assert gain_db == pytest.approx([2] * 8 + [1] * 2 + [0] * 17)


def test_lateral_power_goes_with_the_square_of_its_force():
    assert rolling(lateral_force=0.6).rail_lateral == pytest.approx(4 * rolling().rail_lateral)


EXTREMES = {
    "rail_mass": (20, 100),
    "rail_stiffness": (0.5, 15),
    "rail_lateral_stiffness": (0.1, 5),
    "rail_shear_stiffness": (200, 1200),
    "rail_loss_factor": (0.001, 0.5),
    "pad_stiffness": (5, 5000),
    "pad_lateral_stiffness": (1, 1000),
    "pad_loss_factor": (0.02, 1),
    "sleeper_mass": (30, 600),
    "ballast_stiffness": (5, 2000),
    "ballast_loss_factor": (0.05, 3),
    "damper_mass": (0, 60),
    "damper_frequency": (100, 5000),
    "wheel_mass": (100, 3000),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(keys=st.fixed_dictionaries({}, optional={key: st.sampled_from(ends) for key, ends in EXTREMES.items()}))
def test_any_design_in_range_is_passive_and_has_a_finite_power(keys):
    design = Track(**keys).design()
    assert (respond(design.vertical, FREQUENCIES_HZ, design.damper).receptance.imag < 0).all()
    assert (np.isfinite(axle_power(design)) & (np.array(axle_power(design)) >= 0)).all()
