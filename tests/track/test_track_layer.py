"""Designs, layers and `gridcalc track`, as a user drives them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from shapely import LineString

from gridcalc.engine.compute import compute_levels
from gridcalc.engine.settings import Settings
from gridcalc.project.tracks import Track
from gridcalc.scene.sources import RAIL_LOW
from tests.inputs.helpers import decibels, read, refusal, said
from tests.projects import command, contents, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

LINE = LineString([(-500, 0), (500, 0)])
DESIGNS = {"Ballast": {}, "slab": {"type": "slab"}}
TRAFFIC = {"design": "ballast", "trains": 120, "axles": 32, "speed": 120}


def railway(lines=(LINE,), keys=None, **fields):
    return [layer(list(lines), **TRAFFIC | fields) | {"emission": "track", "name": "rail"} | (keys or {})]


def power_of(folder, tracks=DESIGNS, **fields):
    """(period, band), over all heights."""
    return read(folder, tracks=tracks, sources=railway(**fields)).layers[0].power.sum(axis=0)


def in_half_space(octave_hz, rise_m):
    """The energy 10 m beside LINE for each pW a metre, with CNOSSOS-EU's directivity (2.3.15) and (2.3.16)."""
    plan2 = np.arange(-499.95, 500, 0.1) ** 2 + 100
    psi = np.arctan2(rise_m, np.sqrt(plan2))
    vertical_db = 40 / 3 * (2 / 3 * np.sin(2 * psi) - np.sin(psi)) * np.log10((octave_hz + 600) / 200)
    return ((0.01 + 0.99 * 100 / plan2) * 10 ** (vertical_db / 10) * 0.1 / (2 * np.pi * (plan2 + rise_m**2))).sum()


def spectra(folder, *options, tracks=DESIGNS, **tables):
    outcome = command(
        "track", write_project(folder, tracks=tracks, sources=railway(), points=points((0, 25)), **tables), *options
    )
    assert outcome.status == 0, outcome.stderr
    return outcome, pd.read_csv(folder / "out/track/spectra.csv").set_index(["design", "frequency"])


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectra")
    return folder, *spectra(folder)


def test_the_command_writes_spectra_that_add_up_and_names_its_substitutes(written):
    folder, outcome, table = written
    energy = (10 ** (table / 10)).fillna(0)
    assert len(table) == 2 * 27 and table.loc["slab", "sleeper"].isna().all()
    assert decibels(energy[["rail", "sleeper", "wheel"]].sum(axis=1)).tolist() == pytest.approx(
        table["total"].tolist(), abs=0.011
    )
    # At 120 km/h, 1 kHz is 33.3 mm: rail -0.69, wheel -4.47, contact filter -3.03, and a wheel transfer of 94.9 dB.
    assert table.loc[("ballast", 1000), "wheel"] == pytest.approx(
        decibels(10**-0.069 + 10**-0.447) - 3.03 + 94.9, abs=0.02
    )
    assert table.loc[("ballast", 1000), "decay_vertical"] == pytest.approx(0.5, abs=0.05)
    summary = json.loads((folder / "out/track/spectra.json").read_text())
    assert summary["format_version"] == 1 and summary["designs"]["slab"]["keys"]["pad_stiffness"] == 40
    for text in (outcome.stdout, " ".join(summary["notes"])):
        assert all(word in text for word in ("Unverified", "Substitute", "wheel_mass = 600", "pad_stiffness = 40"))
    assert (folder / "out/track/spectra.png").read_bytes().startswith(b"\x89PNG")


def test_a_layer_has_the_axles_power_per_metre_at_three_heights(tmp_path, written):
    [sources] = read(tmp_path, tracks=DESIGNS, sources=railway()).layers
    order = np.argsort(sources.height_m)
    assert sources.height_m[order] == pytest.approx([0.2, 0.3, 0.8])
    thirds = 10 ** (written[2].loc["ballast", ["sleeper", "rail", "wheel"]].to_numpy()[3:].T / 10)
    axles_per_m = 120 * 32 / 24 / 120_000
    assert decibels(sources.power[order, 0]) == pytest.approx(
        decibels(thirds.reshape(3, 8, 3).sum(axis=2) * axles_per_m), abs=0.01
    )


def test_the_level_beside_the_line_follows_from_the_spectrum(tmp_path, written):
    sources = railway(keys={"propagation": "iso9613"})
    result = run_project(tmp_path, tracks=DESIGNS, sources=sources, points=points((0, 10, 4)), output={"bands": True})
    per_axle = (10 ** (written[2].loc["ballast"].loc[[400, 500, 630], "total"] / 10)).sum()
    expected = decibels(per_axle * 120 * 32 / 24 / 120_000 * in_half_space(500, 3.7))
    assert result.points["l_500"][0] == pytest.approx(expected, abs=0.25)
    assert "Substitute: the wheel's power" in " ".join(result.summary["method_notes"])


def test_nord2000_takes_the_third_octaves_as_they_are(tmp_path, written):
    sources = railway(keys={"propagation": "nord2000"})
    result = run_project(tmp_path, tracks=DESIGNS, sources=sources, points=points((0, 10, 4)), output={"bands": True})
    per_axle = 10 ** (written[2].loc["ballast"].loc[[25, 31.5, 40], "total"].to_numpy() / 10)
    # At wavelengths this long, hard ground doubles the pressure. The power holds half of that gain already.
    expected = decibels(per_axle * 120 * 32 / 24 / 120_000 * in_half_space(63, 3.8))
    assert result.points.loc[0, ["l3_25", "l3_31", "l3_40"]].tolist() == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize("ground", [0, 0.5])
def test_equal_power_gives_about_the_level_of_cnossos_rail(tmp_path, ground):
    coaches = layer([LINE], vehicle="coach", flow=40, speed=120) | {"emission": "cnossos-rail", "name": "coaches"}
    inputs = read(tmp_path, tracks=DESIGNS, sources=[*railway(), coaches], points=points((0, 25), (0, 100)))
    track, rail = inputs.layers
    rolling = rail.take(rail.radiation == RAIL_LOW)
    rolling = replace(rolling, power=track.power.sum(axis=0, keepdims=True))
    by_track, by_rail = (
        compute_levels(inputs.site, [sources], inputs.points, Settings(default_g=ground)).by_order["laeq"]
        for sources in (track, rolling)
    )
    assert by_track == pytest.approx(by_rail, abs=0.5)


def test_axles_are_counted_by_train_by_vehicle_or_by_length(tmp_path):
    by_train = power_of(tmp_path, axles=30)
    assert power_of(tmp_path, axles=6, vehicles=5) == pytest.approx(by_train)
    assert power_of(tmp_path, axles=None, train_length=200) == pytest.approx(by_train)
    assert "an example: 0.15" in said(read(tmp_path, tracks=DESIGNS, sources=railway(axles=None, train_length=200)))


def test_periods_have_their_own_traffic_and_types_of_train_add_up(tmp_path):
    fast, slow = power_of(tmp_path)[0], power_of(tmp_path, speed=80)[0]
    by_period = power_of(tmp_path, trains=160, trains_day=120, trains_evening=0, trains_night=40, speed_night=80)
    assert by_period == pytest.approx(np.array([2 * fast, 0 * fast, slow]))
    assert power_of(tmp_path, lines=[LINE, LINE], speed=[120, 80])[0] == pytest.approx(fast + slow)


def test_measured_roughness_and_the_wheels_own_add_in_energy(tmp_path):
    wavelengths = (2000 * 10 ** (-np.arange(33) / 10)).tolist()
    smooth, rough = (
        power_of(
            tmp_path,
            {"ballast": {"measured_roughness": {"wavelengths": wavelengths, "db": [db] * 33}}},
            wheel_roughness="composite",
        )
        for db in (-50, 6)
    )
    assert decibels(rough / smooth)[0, 1] == pytest.approx(decibels(1 + 10), abs=0.01)  # the wheel has -4 dB there


def test_each_feature_has_its_own_design_and_all_have_the_same_ground(tmp_path):
    lines = [LineString([(0, y), (50, y)]) for y in (0, 10)]
    [sources] = read(tmp_path, tracks=DESIGNS, sources=railway(lines, id=["a", "b"], design=["BALLAST", "slab"])).layers
    assert sources.power[sources.ids == "a"].sum(axis=0) == pytest.approx(power_of(tmp_path))
    assert sources.power[sources.ids == "b"].sum(axis=0) == pytest.approx(power_of(tmp_path, design="slab"))
    assert (sources.source_g == 1).all()


def test_openstreetmap_gives_the_layer_its_railways_and_not_its_roads(tmp_path):
    nodes = "".join(f'<node id="{n}" lat="{48 + n / 1000}" lon="2"/>' for n in range(1, 5))
    ways = "".join(
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/><tag k="{key}" v="{value}"/></way>'
        for n, key, value in ((1, "highway", "primary"), (3, "railway", "rail"))
    )
    (tmp_path / "map.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{nodes}{ways}</osm>')
    sources = [{"path": "map.osm", "emission": "track", "values": TRAFFIC}]
    [read_in] = read(tmp_path, tracks=DESIGNS, sources=sources, points=None, grid={"spacing": 50}).layers
    assert {name[-1] for name in read_in.ids} == {"3"}


def test_a_changed_design_is_computed_again_and_an_unused_one_is_not(tmp_path):
    def run(**tracks):
        result = run_project(tmp_path, tracks=DESIGNS | tracks, sources=railway(), points=points((0, 25)))
        return result.summary["tiles"]["computed"], result.points["laeq"][0]

    (_, first), unused, damped = run(), run(slab={"type": "slab", "damper_mass": 15}), run(Ballast={"damper_mass": 15})
    assert unused == (0, first)
    assert damped[0] == 1 and damped[1] < first - 3


def test_a_key_without_effect_and_an_odd_speed_are_warned_of(tmp_path):
    inputs = read(
        tmp_path, tracks={"ballast": {"porosity": 0.4, "damper_frequency": 900}}, sources=railway(speed=30, design=None)
    )
    warnings = " ".join(inputs.warnings)
    assert "sets porosity, damper_frequency to no effect" in warnings and "outside 50 to 250 km/h" in warnings


NUMBERS = [name for name, field in Track.model_fields.items() if field.annotation in (float, float | None)]


@pytest.mark.parametrize("value", [-1, 1.2e8])
def test_every_physical_parameter_has_a_range(tmp_path, value):
    path = write_project(
        tmp_path, tracks={"a": dict.fromkeys(NUMBERS, value)}, sources=railway(), points=points((0, 9))
    )
    outcome = command("run", path)
    assert outcome.status == 2 and len(NUMBERS) == 30
    assert all(f"tracks.a.{name} is {value:g}, but must be from" in outcome.stderr for name in NUMBERS)
    assert "must be from 5 to 5,000 MN/m. Check its unit." in outcome.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pad_stifness": 40}, "Did you mean pad_stiffness?"),
        ({"type": "sleeper"}, "should be 'ballast' or 'slab'"),
        ({"rail_roughness": "rough"}, "should be 'M' or 'E'"),
        ({"damper_mass": True}, "damper_mass is not a switch"),
        ({"measured_roughness": {"wavelengths": [100, 80, 63], "db": [1, 2]}}, "3 wavelengths but 2 entries"),
        ({"measured_roughness": {"wavelengths": [100, 80, 50], "db": [1, 2, 3]}}, "80 mm next to 50 mm"),
        ({"measured_roughness": {"wavelengths": [0.1, 0.08], "db": [1, 2]}}, "must be from 0.5 to 5,000 mm"),
    ],
)
def test_a_faulty_design_is_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, tracks={"ballast": keys}, sources=railway())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"design": "soft pads"},
            'designs are: ballast, slab. Name one, or add it to project.toml:\n    [tracks."soft pads"]',
        ),
        ({"design": None}, "no design"),
        ({"trains": None}, "no trains"),
        ({"speed": None}, "no speed"),
        ({"axles": None}, "Or give train_length"),
        ({"wheel_roughness": "steel"}, "The known ones are: cast_iron, composite, disc"),
    ],
)
def test_faulty_traffic_is_refused(tmp_path, fields, message):
    assert message in refusal(tmp_path, tracks=DESIGNS, sources=railway(**fields))


def test_the_command_takes_another_train_and_shows_what_cases_change(tmp_path, written):
    cases = [{"name": "soft", "set": {"tracks.ballast.pad_stiffness": 40}}]
    tracks = {"ballast": {}, "=$x^$": {}}
    _, table = spectra(tmp_path, "--speed", 80, "--wheel-roughness", "CAST_IRON", tracks=tracks, cases=cases)
    assert table.index.unique("design").tolist() == ["ballast", "'=$x^$", "ballast (soft)"]
    assert table.loc[("ballast", 500), "total"] > written[2].loc[("ballast", 500), "total"] + 5


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        (None, [], "no track designs"),
        (DESIGNS, ["--speed", "nan"], "from 1 to 600 km/h"),
        (DESIGNS, ["--wheel-transfer", "1m"], "The known ones are: 920mm"),
        (DESIGNS, [], "holds spectra.csv, which gridcalc did not write"),
    ],
)
def test_the_command_refuses_and_replaces_nothing(tmp_path, tracks, options, message):
    path = write_project(tmp_path, tracks=tracks, sources=railway(), points=points((0, 9)))
    (tmp_path / "spectra.csv").write_text("measured")
    before = contents(tmp_path)
    outcome = command("track", path, "--out", tmp_path, *options)
    assert outcome.status == 2 and message in outcome.stderr and contents(tmp_path) == before
