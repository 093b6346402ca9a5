"""The 2D solver against closed forms, and the rail against published findings.

Findings are allowed 3 dB per decade in slope, 1 dB in level and 10 % in frequency. Where the model misses one, the test
is expected to fail, and docs/methods/track-checks.md says so.
"""

import numpy as np
import pytest
import shapely
from scipy import special
from scipy.signal import find_peaks

from gridcalc.track import boundary_elements
from gridcalc.track.boundary_elements import Shape, radiating_width_m, radiation_ratios
from gridcalc.track.rail import lateral_ratio_with_waves, rail_shape
from gridcalc.track.surfaces import DelanyBazley, JohnsonAllard
from tests.published import MISSED, missed

pytestmark = pytest.mark.usefixtures("one_thread")

RADIUS_M = 0.1
INSIDE = np.array([0.031 + 0.017j, 0.052 + 0.043j, 0.013 + 0.071j])
CYLINDER = Shape(RADIUS_M * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 65)), INSIDE)
# The inside resonates at the zeros of J0 when the cylinder pulsates, and of J1 when it oscillates.
IRREGULAR_HZ = np.r_[special.jn_zeros(0, 4), special.jn_zeros(1, 4)] * 343 / (2 * np.pi * RADIUS_M)
POROUS = DelanyBazley(3000)


def db(ratio):
    return 10 * np.log10(ratio)


def pulsating(ka):
    return 2 / (np.pi * ka * np.abs(special.hankel2(1, ka)) ** 2)


def oscillating(ka):
    return 2 / (np.pi * ka * np.abs(special.h2vp(1, ka)) ** 2)


def ka_at(hz, radius_m=RADIUS_M):
    return 2 * np.pi * np.asarray(hz) / 343 * radius_m


def rail_db(hz, gap_m=1.0, ground=None):
    """Vertical and lateral. By default the rail is free."""
    return db(radiation_ratios(rail_shape(gap_m), np.array(hz, float), ["vertical", "lateral"], ground))


def test_the_cylinders_meet_their_closed_forms_at_irregular_frequencies_too():
    hz = np.r_[np.geomspace(20, 10_000, 28), IRREGULAR_HZ, IRREGULAR_HZ * 1.0003]
    computed = db(radiation_ratios(CYLINDER, hz, ["pulsating", "lateral", "vertical"]))
    exact = db([pulsating(ka_at(hz)), oscillating(ka_at(hz)), oscillating(ka_at(hz))])
    assert np.abs(computed - exact).max() < 0.1


def test_the_cylinders_meet_the_worked_values():
    computed = db(radiation_ratios(CYLINDER, np.array([100, 500, 1313, 2092, 5000.0]), ["pulsating", "lateral"]))
    assert computed[0] == pytest.approx([-5.74, -1.15, -0.24, -0.10, -0.02], abs=0.02)
    assert computed[1] == pytest.approx([-19.97, -1.74, 0.00, 0.02, 0.01], abs=0.02)


def test_it_is_the_chief_points_that_mend_an_irregular_frequency():
    hz = IRREGULAR_HZ[0] * np.linspace(0.999, 1.002, 13)
    errors = [
        np.abs(db(radiation_ratios(CYLINDER._replace(inside=inside), hz, ["pulsating"]) / pulsating(ka_at(hz)))).max()
        for inside in (INSIDE, INSIDE[:0])
    ]
    assert errors[0] < 0.1 and errors[1] > 1


def test_half_a_cylinder_on_rigid_ground_radiates_like_a_whole_one():
    half, hz = Shape(CYLINDER.outline[32:], INSIDE), np.r_[50, 500, IRREGULAR_HZ]
    computed = db(radiation_ratios(half, hz, ["pulsating", "lateral"], "rigid"))
    assert np.abs(computed - db([pulsating(ka_at(hz)), oscillating(ka_at(hz))])).max() < 0.1


def test_a_line_source_over_absorbing_ground_radiates_as_plane_wave_reflection_says(monkeypatch):
    monkeypatch.setattr(boundary_elements, "STRIP_WAVELENGTHS", 20)  # the closed form's ground is endless
    hz, height_m, radius_m = np.array([1000.0]), 0.4, 0.002
    thin = Shape(radius_m * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 9)) + 1j * height_m, INSIDE[:0])
    sine = np.sin((np.arange(2000) + 0.5) / 2000 * np.pi / 2)
    impedance = 1 + 9.08 * (1000 / 3) ** -0.75 - 11.9j * (1000 / 3) ** -0.73
    reflected = (sine * impedance - 1) / (sine * impedance + 1) * np.exp(-2j * ka_at(hz, height_m) * sine)
    over_free = radiation_ratios(thin, hz, ["pulsating"], POROUS) / radiation_ratios(thin, hz, ["pulsating"])
    assert db(over_free.item()) == pytest.approx(db(np.mean(np.abs(1 + reflected) ** 2) / 2), abs=0.1)


@pytest.mark.parametrize("hz", [250, 2000, 8000])
def test_the_rail_needs_no_finer_mesh(monkeypatch, hz):
    usual = rail_db([hz], 0.05, DelanyBazley(50_000))
    monkeypatch.setattr(boundary_elements, "LONGEST_ELEMENT_M", 0.002)
    monkeypatch.setattr(boundary_elements, "STRIP_PER_WAVELENGTH", 10)
    assert rail_db([hz], 0.05, DelanyBazley(50_000)) == pytest.approx(usual, abs=0.15)


def test_the_section_has_the_size_of_60e1_and_holds_its_chief_points():
    free, attached = rail_shape(0.05), rail_shape(0)
    half = shapely.Polygon(np.c_[free.outline.real, free.outline.imag])
    assert 2e4 * half.area == pytest.approx(78.1, abs=0.05)
    assert shapely.contains_xy(half.buffer(-0.002), free.inside.real, free.inside.imag).all()
    widths = [radiating_width_m(*pair) for pair in ((free, "vertical"), (attached, "vertical"), (free, "lateral"))]
    assert widths == pytest.approx([0.395, 0.245, 0.297], abs=0.0005)


@pytest.mark.parametrize(
    ("gap_m", "ground", "slopes", "radius_m"),
    [(1, None, [30, 30], 0.086), (0, "rigid", [10, 30], 0.14), (0.02, "rigid", [50, 30], 0.125)],
)
def test_slopes_at_low_frequency_and_the_equal_cylinder(gap_m, ground, slopes, radius_m):
    levels = rail_db([50, 100], gap_m, ground)
    assert np.diff(levels).ravel() / np.log10(2) == pytest.approx(slopes, abs=3)
    assert levels[1, 0] == pytest.approx(db(oscillating(ka_at(50, radius_m))), abs=1)


def test_the_free_rail_peaks_at_2_khz_and_then_stays_near_one():
    hz = np.geomspace(850, 5000, 60)
    vertical, lateral = rail_db(hz)
    assert hz[vertical.argmax()] == pytest.approx(2000, rel=0.1)
    assert [db(np.mean(10 ** (levels[hz > 1000] / 10))) for levels in (vertical, lateral)] == pytest.approx(
        [0, 0], abs=1
    )


@MISSED
def test_the_free_rail_dips_at_1_khz():
    hz = np.geomspace(600, 1900, 30)
    dips, _ = find_peaks(-rail_db(hz)[0], prominence=1)
    assert hz[dips].tolist() == pytest.approx([1000], rel=0.1)


@pytest.mark.parametrize(("gap_m", "published_hz"), [(0.02, 850), (0.05, 3400), missed(0.1, 1700)])
def test_the_gap_under_the_rail_resonates(gap_m, published_hz):
    hz = published_hz * np.linspace(0.8, 1.2, 41)
    vertical = rail_db(hz, gap_m, "rigid")[0]
    [peak], _ = find_peaks(vertical, prominence=3)
    assert hz[peak] == pytest.approx(published_hz, rel=0.1)


def test_absorbing_ground_20_mm_under_the_rail():
    hz = np.array([50, 100, 200, 250, 315, 400, 600, 800, 1000, 1250, 1600, 2000, 4000])
    free, rigid, absorbing = rail_db(hz), rail_db(hz, 0.02, "rigid"), rail_db(hz, 0.02, POROUS)
    vertical, lateral = absorbing - rigid
    assert (lateral < 0).all()
    assert lateral[(hz >= 200) & (hz <= 1000)].min() == pytest.approx(-10, abs=1)
    assert (vertical[hz <= 250] > 0).all() and ((absorbing - free)[0, hz <= 250] < 0.5).all()
    assert (vertical[(hz >= 600) & (hz <= 2000)] < 0).all()


def test_a_rail_attached_to_absorbing_ground():
    hz = [50, 125, 315, 800, 2000, 4000, 5000]
    vertical, lateral = rail_db(hz, 0, POROUS) - rail_db(hz, 0, "rigid")
    assert (vertical < 0).all() and (lateral < 0).all()
    assert vertical[-2:] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("hz", [missed(4000), 5000])
def test_absorbing_ground_takes_2_db_from_an_attached_rails_lateral_power_at_high_frequency(hz):
    assert (rail_db([hz], 0, POROUS) - rail_db([hz], 0, "rigid"))[1] == pytest.approx(-2, abs=1)


def test_waves_along_a_cylinder_give_its_closed_form():
    hz = np.geomspace(25, 5000, 200)
    share = np.resize([0, 0.5, 0.9, 0.999], len(hz))  # kx over k
    ka, across = ka_at(hz), ka_at(hz) * np.sqrt(1 - share**2)
    exact = 2 * ka / (np.pi * across**2 * np.abs(special.h2vp(1, across)) ** 2)
    assert db(lateral_ratio_with_waves(hz, oscillating(ka), share * ka_at(hz, 1))) == pytest.approx(db(exact), abs=0.05)
    assert not lateral_ratio_with_waves(hz, oscillating(ka), 1.01 * ka_at(hz, 1)).any()


def test_johnson_allard_tends_to_a_spring_of_still_air_and_to_the_air_between_the_stones():
    [low] = JohnsonAllard(200, 0.49, 1, 1.627e-3, 0.5).admittance(np.array([0.01]))
    assert low.imag == pytest.approx(1.21 * 343 * 2 * np.pi * 0.01 * 0.49 * 0.5 / 101_300, rel=0.01)  # isothermal
    [high] = JohnsonAllard(280, 0.46, 1.3, 0.482e-3, 50).admittance(np.array([1e6]))
    assert high == pytest.approx(0.46 / np.sqrt(1.3), rel=0.01)
