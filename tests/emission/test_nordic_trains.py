"""Trains by Nord2000 and NMT 1996, from the project file to points.csv."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

from gridcalc.errors import InputError
from gridcalc.store.versions import open_result
from tests.projects import command, layer, points, run_project, write_project
from tests.propagation import nord2000_reference as ref
from tests.propagation.nord2000_reference import HZ, NOMINAL, db

pytestmark = pytest.mark.usefixtures("without_pictures")

# The Swedish test case with LAFmax: train type 1 at 120 km/h, 10 m from the track. Unweighted, from 25 Hz.
LDEN = np.array([
    50.18, 50.09, 53.24, 58.79, 61.85, 60.95, 58.62, 56.95, 54.70, 57.42, 56.15, 55.40, 54.64, 53.27,
    53.59, 56.33, 58.76, 59.05, 58.70, 58.78, 56.67, 54.59, 52.08, 49.02, 45.33, 43.70, 42.64,
])  # fmt: skip
LSMAX = np.array([
    68.08, 67.98, 71.12, 76.64, 79.67, 78.70, 76.27, 74.44, 71.93, 76.51, 75.27, 74.54, 73.81, 72.64,
    73.54, 76.43, 78.47, 78.16, 77.76, 78.04, 75.56, 74.31, 69.88, 67.88, 64.84, 63.19, 61.12,
])  # fmt: skip
TRAFFIC = {"trains_day": 11_000 / 300, "trains_evening": 10, "trains_night": 10, "train_length": 300, "speed": 120}
TRACK = LineString([(-1000, 0), (1000, 0)])
B = LDEN + 28.2
_F2 = HZ**2
A_CURVE = 2 + db((12194**2 * _F2**2 / (_F2 + 20.6**2) / (_F2 + 12194**2)) ** 2 / (_F2 + 107.7**2) / (_F2 + 737.9**2))
OCTAVES = NOMINAL[4:23:3]
NMT_HEIGHTS = [2.0, 1.5, 0.8, 0.3, 0.4, 0.5, 0.6]


def coefficients(b=B, a=30, bands=NOMINAL):
    return {f"a_{hz}": a for hz in bands} | {f"b_{hz}": float(level) for hz, level in zip(bands, b, strict=True)}


def railway(lines=(TRACK,), b=B, emission="nord2000", **fields):
    given = {} if b is None else coefficients(b, bands=NOMINAL if emission == "nord2000" else OCTAVES)
    return layer(list(lines), **TRAFFIC | given | fields) | {"emission": emission}


def scene(source, *places, quality="standard", **tables):
    calculation = {"temperature": 15, "ground": 1, "reflection_order": 0, "quality": quality}
    return {
        "sources": [source],
        "points": points(*places),
        "calculation": calculation,
        "output": {"bands": True},
    } | tables


def levels(folder, source, *places, **keys):
    return run_project(folder, **scene(source, *places, **keys)).points


def thirds(row):
    return row[[f"l3_{hz}" for hz in NOMINAL]].to_numpy(float)


def a_weighted(spectrum_db):
    return db((10 ** ((spectrum_db + A_CURVE) / 10)).sum(axis=-1))


def transfer(x, d, hr):
    """From 1 pW at this place along the track to a receiver d from its centre, over class D."""
    aside = d - 1.435 / 2
    plan = np.hypot(x, aside)
    wheel = 10**0.2 * (0.15 + 0.85 * (aside / plan) ** 2) / 3 * (HZ > 170)
    sources = [(0.21, wheel), (0.55, wheel), (0.9, wheel), (2.7, HZ < 170)]
    return sum(
        share * 10 ** ((ref.free_field_db(np.hypot(plan, hr - hs)) + ref.ground_db("D", hs, hr, plan)) / 10)
        for hs, share in sources
    )


def test_the_published_spectra_sum_to_the_published_totals(tmp_path):
    """A train is made whose spectrum at the receiver is the published one. The engine weights and sums it."""
    heard = thirds(levels(tmp_path, railway(), (0, 10, 2)).iloc[0])
    for spectrum, total in ((LDEN, 67.70), (LSMAX, 86.97), (LSMAX + 3, 89.97)):
        row = levels(tmp_path, railway(b=B + spectrum - heard), (0, 10, 2)).iloc[0]
        assert thirds(row) == pytest.approx(spectrum, abs=0.011)
        assert row["laeq"] == pytest.approx(total, abs=0.02)


@pytest.mark.parametrize(("hz", "free_field"), [(25, 17.97), (250, 19.03)])
def test_lsmax_less_lden_is_that_of_the_seven_points(tmp_path, hz, free_field):
    """In free field: on the track's line, high in the air. A whole train would give 17.4 and 17.5 dB."""
    aloft = railway(b=np.where(np.equal(NOMINAL, hz), 90, -100), height=900, gauge=0)
    tables = scene(aloft, (0, 10, 902.5 if hz == 25 else 900.35), quality="exact")
    tables["calculation"] |= {"nord2000": {"impedance": "A"}, "temperature": 35, "humidity": 100}
    row = run_project(tmp_path, **tables).points.iloc[0]
    assert row["lamax"] - row["lden"] == pytest.approx(free_field, abs=0.1)


@pytest.mark.parametrize("hz", [25, 200, 400])
def test_lsmax_less_lden_over_ground_is_near_the_published(tmp_path, hz):
    """The case's receiver height and ground are not known."""
    band = NOMINAL.index(hz)
    row = levels(tmp_path, railway(b=np.where(np.equal(NOMINAL, hz), 90, -100)), (0, 10, 2)).iloc[0]
    assert row["lamax"] - row["lden"] == pytest.approx(LSMAX[band] - LDEN[band], abs=0.15)


def test_lafmax_follows_from_lasmax_at_every_distance(tmp_path):
    distances = np.array([0.3, 1, 3, 10, 31, 100, 316, 700])
    houses = layer([box(-20, 40, 20, 50)], height=8)
    tables = scene(railway(), *((0, d, 2) for d in distances), buildings=houses)
    tables["calculation"]["reflection_order"], tables["output"]["by_order"] = 2, True
    rows = run_project(tmp_path, **tables).points
    expected = 3 - 2 * np.log10(np.maximum(distances, 1) / 10)
    for ending in ("", "_order_0", "_order_1"):
        assert list(rows[f"lafmax{ending}"] - rows[f"lamax{ending}"]) == pytest.approx(expected, abs=0.011)
    assert rows["lafmax_order_1"][4] > rows["lafmax_order_0"][4]


@pytest.mark.parametrize(("d", "hr"), [(10, 2), (60, 4)])
def test_bands_periods_and_maximum_against_sums_along_the_track(tmp_path, d, hr):
    row = levels(tmp_path, railway(), (0, d, hr), quality="exact").iloc[0]
    edges = d * np.sinh(np.linspace(0, np.arcsinh(np.sqrt(1000**2 - d**2) / d), 60))
    along = 2 * sum(transfer((a + b) / 2, d, hr) * (b - a) for a, b in pairwise(edges))
    per_metre = B + 30 * np.log10(1.2)
    assert thirds(row) == pytest.approx(per_metre + db(along * 17_000 / (120_000 * 24)), abs=0.15)
    for name, metres, hours in (("lnight", 3000, 8), ("lden", 11_000 + 3000 * 10**0.5 + 30_000, 24)):
        assert row[name] == pytest.approx(a_weighted(per_metre + db(along * metres / (120_000 * hours))), abs=0.1)
    lp = min(300, 15 * d)
    seven = lp / 7 * sum(transfer(lp * part, d, hr) for part in (0, 1 / 8, -1 / 8, 1 / 4, -1 / 4, 1 / 2, -1 / 2))
    assert row["lamax"] == pytest.approx(a_weighted(per_metre + db(seven)), abs=0.1)


def test_each_point_takes_the_power_of_the_place_where_it_stands(tmp_path):
    """A switch of 10 m, at 30 m from the receiver's foot, has 10 dB more. The features are drawn in both directions."""
    lines = [LineString([(25, 0), (-1000, 0)]), LineString([(25, 0), (35, 0)]), LineString([(1000, 0), (35, 0)])]
    row = levels(tmp_path, railway(lines, correction=[0, 10, 0]), (0, 20, 2), quality="exact").iloc[0]
    x = np.arange(-310, 310, 1.25) + 0.625
    power = np.array([a_weighted(B + 30 * np.log10(1.2) + db(transfer(at, 20, 2))) for at in x[::4]])
    energy = 10 ** (np.interp(x, x[::4], power) / 10) * np.where(abs(x - 30) < 5, 10, 1)
    seven = sum(np.roll(energy, bins) for bins in (0, 30, -30, 60, -60, 120, -120)) * 300 / 7
    assert row["lamax"] == pytest.approx(db(seven.max()), abs=0.2)


@pytest.mark.parametrize(("x", "d"), [(50, 20), (80, 45), (20, 3)])
def test_beyond_the_end_of_a_track_a_point_stands_on_its_last_metre(tmp_path, x, d):
    """As at a tunnel's mouth."""
    row = levels(tmp_path, railway([LineString([(-1000, 0), (0, 0)])]), (x, d, 2)).iloc[0]
    offsets = 300 * np.array([0, 1 / 8, -1 / 8, 1 / 4, -1 / 4, 1 / 2, -1 / 2])
    positions = [sum(transfer(x + at - end, d, 2) for at in offsets if at >= end) for end in offsets]
    expected = a_weighted(B + 30 * np.log10(1.2) + db(300 / 7 * np.array(positions))).max()
    assert row["lamax"] == pytest.approx(expected, abs=0.4)


def test_a_correction_by_band_adds_to_that_band(tmp_path):
    plain, rough = (
        thirds(levels(tmp_path, railway(**keys), (0, 20)).iloc[0]) for keys in ({}, {"c_630": 4, "correction": 1})
    )
    assert rough - plain == pytest.approx(1 + 4 * np.equal(NOMINAL, 630), abs=0.011)


def test_the_sub_sources_see_a_barrier_from_the_nearest_rail_and_their_own_heights(tmp_path):
    stub, edge, receiver = LineString([(-0.5, 0), (0.5, 0)]), (4, 2), (30, 1.5)
    wall = layer([LineString([(-99, 4), (99, 4)])], height=2)
    tables = scene(railway([stub], ballast_width=8), (0, *receiver), barriers=wall)
    tables["calculation"]["ground"] = 0
    energy = 0
    for hs, share in [(h, 10**0.2 / 3 * (HZ > 170)) for h in (0.21, 0.55, 0.9)] + [(2.7, HZ < 170)]:
        source = (1.435 / 2, hs)
        terrain = ref.screened_db(lambda s, r: ref.over_screen(s, edge, r), source, edge, edge, receiver, "D", "G")
        energy = energy + share * 10 ** ((terrain + ref.free_field_db(np.hypot(30 - source[0], hs - 1.5))) / 10)
    expected = B + 30 * np.log10(1.2) + db(energy * 17_000 / (120_000 * 24))
    assert thirds(run_project(tmp_path, **tables).points.iloc[0]) == pytest.approx(expected, abs=0.06)


def table_of_types(folder, types, bands=NOMINAL):
    rows = [{"train_type": name} | coefficients(B[: len(bands)], bands=bands) | own for name, own in types.items()]
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([str(row.get(name, "")) for name in names] for row in rows)]
    folder.mkdir(exist_ok=True)
    (folder / "trains.csv").write_text("\n".join(";".join(line) for line in lines))
    return {"train_types": "trains.csv"}


def test_a_table_gives_coefficients_and_sub_sources_and_a_feature_overrides_it(tmp_path):
    roof_fan = {"height_4": 4, "to_hz_4": 1000, "b_500": 95}
    table = table_of_types(tmp_path, {"Local": {}, "Express": roof_fan})
    halves = [LineString([(-1000, 0), (0, 0)]), LineString([(0, 0), (1000, 0)])]
    names = ["laeq", "lamax", "lafmax"]

    def heard(source):
        return levels(tmp_path, source, (0, 20))[names].to_numpy()[0]

    local, express = heard(railway()), heard(railway(**roof_fan))
    assert (heard(railway(b=None, train_type="LOCAL") | table) == local).all()
    assert (heard(railway(b=None, train_type="express", b_500=B[13], height_4=2.5, to_hz_4=160) | table) == local).all()
    both = heard(railway(halves * 2, b=None, train_type=["Local", "Express", "Express", "Local"]) | table)
    assert both[0] == pytest.approx(db(10 ** (local[0] / 10) + 10 ** (express[0] / 10)), abs=0.02)
    assert both[1:] == pytest.approx(np.maximum(local, express)[1:], abs=0.05)
    assert "trains.csv" in json.dumps(open_result(tmp_path / "out").summary)


@pytest.mark.parametrize(
    ("types", "fields", "message"),
    [
        (
            {"X2": {}, "X3": {"b_63": "", "a_8000": ""}},
            {},
            r"trains.csv: 1 of 2 train types have no a_8000, b_63.*\n.*X3",
        ),
        ({"X2": {"b_500": 900}}, {}, r"trains.csv: .* b_500 = 900.*\n.*from -100 to 150 dB"),
        ({"X2": {"height_1": -1}}, {}, r"trains.csv: .* height_1 = -1.*\n.*from 0 to 10 m"),
        ({"X2": {"b_500": "loud"}}, {}, r"trains.csv: .* b_500.*\n.*loud"),
        ({"X2": {}, "x2": {}}, {}, r"share a train_type"),
        ({"X2": {}}, {"train_type": "X9"}, r"train_type X9, which trains.csv lacks.*\n.*It lists X2"),
        ({"X2": {}}, {"train_type": ""}, r"have no coefficients a and b"),
        ({"X2": {"to_hz_4": 100}}, {}, r"have no sub-source for 125, 160 Hz"),
        ({"X2": {"from_hz_4": 500}}, {}, r"from_hz lies above its to_hz"),
        ({"X2": {}}, {"speed": 0}, r"speed = 0"),
        ({"X2": {}}, {"gauge": 1435}, r"gauge = 1435.*\n.*from 0 to 3 m"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, types, fields, message):
    source = railway(b=None, **{"train_type": "X2"} | fields) | table_of_types(tmp_path, types)
    with pytest.raises(InputError, match=message):
        levels(tmp_path, source, (0, 20))


def test_the_command_names_missing_bands(tmp_path):
    octaves_only = railway(b=None, train_type="X2") | table_of_types(tmp_path, {"X2": {}}, OCTAVES)
    outcome = command("check", write_project(tmp_path, **scene(octaves_only, (0, 20))))
    assert outcome.status == 2 and "have no a_25, a_31, a_40, a_50, a_80" in outcome.stderr
    outcome = command("check", write_project(tmp_path, **scene(railway(b_31=None), (0, 20))))
    assert outcome.status == 2 and "have no b_31" in outcome.stderr
    outcome = command("check", write_project(tmp_path, **scene(octaves_only | {"emission": "kilde"}, (0, 20))))
    assert outcome.status == 2 and "reads no train_types" in outcome.stderr


def test_a_table_says_which_of_its_fields_are_not_read(tmp_path):
    table = table_of_types(tmp_path, {"X2": {"Correction": 6, "speed_night": 60, "height_4": 3, "maker": "any"}})
    source = railway(b=None, train_type="X2") | table
    outcome = command("check", write_project(tmp_path, **scene(source, (0, 20))))
    assert outcome.status == 2
    assert "trains.csv: a table of train types cannot give Correction and speed_night, so" in outcome.stderr
    ignoring = source | {"ignore": ["Correction", "speed_night"]}
    assert not run_project(tmp_path, **scene(ignoring, (0, 20))).summary["warnings"]


def test_nmt_refuses_the_coefficients_of_nord2000(tmp_path):
    """They have all its names, and would make it 60 dB too loud."""
    by_table = railway(b=None, emission="nmt96", train_type="X2") | table_of_types(tmp_path, {"X2": {}})
    for source, file in ((by_table, "trains.csv"), (railway() | {"emission": "nmt96"}, "sources1.geojson")):
        outcome = command("check", write_project(tmp_path, **scene(source, (0, 20))))
        assert outcome.status == 2 and f"{file}: it has coefficients in third octaves" in outcome.stderr
    assert (
        levels(tmp_path, railway(b=NMT_B, emission="nmt96", b_8000=20) | {"ignore": "b_8000"}, (0, 20))["laeq"][0] < 70
    )


def town(source):
    houses = layer([box(x, 20, x + 15, 30) for x in (-40, -10, 20)], height=7)
    tables = scene(source, (0, 12), (10, 45), buildings=houses)
    tables["calculation"] |= {"reflection_order": 1, "search_radius": 300}
    return tables | {"grid": {"bounds": [0, 0, 20, 20]}, "facades": {"spacing": 15}}


@pytest.mark.parametrize("emission", ["nord2000", "nmt96"])
def test_lafmax_is_on_grids_and_facades_and_explain_adds_up(tmp_path, emission):
    source = railway(b=B if emission == "nord2000" else [30] * 7, emission=emission)
    result = run_project(tmp_path, **town(source))
    assert result.grid["lafmax"].sel(x=5, y=15) > result.grid["lamax"].sel(x=5, y=15)
    assert (result.facades["lafmax"] > result.facades["lamax"]).all()
    assert any(note.startswith(emission) and "No conformity" in note for note in result.summary["method_notes"])
    shown = json.loads(command("explain", tmp_path / "project.toml", "--at", "10,45", "--json").stdout)
    assert shown["levels"]["lafmax"] == pytest.approx(result.points["lafmax"][1], abs=0.2)  # other rays
    terms = {name: np.array(values, float) for name, values in shown["paths"][0]["terms"].items()}
    if emission == "nmt96":
        assert terms["hs"][:7] == pytest.approx(NMT_HEIGHTS)
        added = terms["LW"] - sum(terms[name] for name in ("Adiv", "Aatm", "Agr", "Abar", "Arefl"))
    else:
        gains = (
            sum(np.nan_to_num(terms[f"{name}_{n}"]) for name in ("dL", "dLt", "dLr"))
            + terms[f"share_{n}"]
            - terms[f"Adiv_{n}"]
            - terms[f"Aatm_{n}"]
            for n in (1, 2, 3, 4)
        )
        added = terms["LW"] + db(np.nansum([10 ** (gain / 10) for gain in gains], axis=0))
    assert added == pytest.approx(terms["L"], abs=0.01, nan_ok=True)


def test_refresh_needs_no_tracing_for_more_trains_and_traces_for_faster_ones(tmp_path):
    def refresh(**fields):
        tables = town(railway(**fields)) | {"facades": None}
        outcome = command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store", "--json")
        assert outcome.status == 0, outcome.stderr
        published, traced = open_result(tmp_path / "store").points, run_project(tmp_path, **tables).points
        for name in ("lden", "lamax", "lafmax", "l3_1000"):
            assert list(published[name]) == pytest.approx(list(traced[name]), abs=0.03), name
        return json.loads(outcome.stdout)["tiles"]

    refresh()
    tiles = refresh(trains_night=12)
    assert tiles["from_transfer"] == tiles["total"]
    assert refresh(trains_night=12, speed=140)["from_transfer"] == 0


def test_lafmax_leaves_out_layers_that_have_none_and_says_so(tmp_path):
    horn = layer([Point(0, 25)], height=2, lwa=80, lwamax=135) | {"name": "horn", "propagation": "nord2000"}
    alone = levels(tmp_path, railway(), (0, 20), quality="exact")
    both = run_project(tmp_path, **scene(railway(), (0, 20), quality="exact") | {"sources": [railway(), horn]})
    assert both.points["lamax"][0] > 105 and both.points["lafmax"][0] == alone["lafmax"][0]
    assert any('lafmax: Left out: "horn"' in note for note in both.summary["method_notes"])


def test_a_train_is_not_counted_twice_where_two_lines_overlap(tmp_path):
    def lamax(overlap_m):
        lines = [LineString([(-900, 0), (0, 0)]), LineString([(-overlap_m, 4), (900, 4)])]
        return levels(tmp_path, railway(lines), (0, -10), quality="exact")["lamax"][0]

    assert lamax(0.2) == pytest.approx(lamax(0), abs=0.05)


NMT_B = [30, 31, 33, 36, 38, 35, 28]


def nmt_as_power():
    """The same train as seven lines of plain power, one for each octave."""
    for hz, height, b in zip(OCTAVES, NMT_HEIGHTS, NMT_B, strict=True):
        speed_term = 30 * np.log10(1.2) + b + 3
        power = {f"lw_{hz}": speed_term + db(17_000), f"lwmax_{hz}": speed_term + db(120) + 43.8}
        yield layer([TRACK], height=height, event_length=300, **power)


def test_nmt_is_iso_9613_2_with_a_height_for_each_octave(tmp_path):
    """The barrier hides the low sources and not the high ones, and the wall behind the track is too low for those."""
    walls = layer([LineString([(-999, y), (999, y)]) for y in (4, -5)], height=[1.4, 1.6])

    def heard(source):
        tables = scene(source, (0, 40, 1.5), (0, 2, 1), quality="exact", barriers=walls)
        tables["calculation"] |= {"reflection_order": 1, "search_radius": 300}
        return run_project(tmp_path, **tables).points

    train, lines = heard(railway(b=NMT_B, emission="nmt96", correction=3)), [heard(line) for line in nmt_as_power()]
    for hz, line in zip(OCTAVES, lines, strict=True):
        assert list(train[f"l_{hz}"]) == pytest.approx(list(line[f"l_{hz}"]), abs=0.05), hz
    assert list(train["lamax"]) == pytest.approx(list(db(sum(10 ** (line["lamax"] / 10) for line in lines))), abs=0.05)
    assert train["l_8000"].isna().all()


@pytest.mark.parametrize(("diesel", "most_db"), [(False, 3), (True, 6)])
def test_nmt_adds_to_its_mean_maximum_by_the_distance_to_the_train(tmp_path, diesel, most_db):
    distances = np.array([5, 25, 60, 100, 150, 260])
    source = railway(b=None, emission="nmt96", train_type="Y1") | table_of_types(
        tmp_path, {"Y1": {"diesel": diesel}}, OCTAVES
    )
    result = run_project(tmp_path, **scene(source, *((37, d) for d in distances)))
    expected = np.maximum(most_db - 3 * distances / 100, 0)
    assert list(result.points["lafmax"] - result.points["lamax"]) == pytest.approx(expected, abs=0.03)
    assert any(note.startswith("nmt96: Substitute") and "ISO 9613-2" in note for note in result.summary["method_notes"])


def test_nmt_keeps_the_long_term_correction_out_of_its_maximum(tmp_path):
    tables = scene(railway(b=NMT_B, emission="nmt96"), (0, 100))
    downwind = run_project(tmp_path, **tables).points.iloc[0]
    tables["calculation"]["c0"] = 3
    mean = run_project(tmp_path, **tables).points.iloc[0]
    assert mean["laeq"] < downwind["laeq"] - 1.5 and mean["lamax"] == pytest.approx(downwind["lamax"], abs=0.05)


def test_a_case_moves_lafmax_by_its_gain_alone_and_a_criterion_judges_it(tmp_path):
    case = {"name": "busier", "changes": [{"layer": "rail", "traffic_factor": 2, "gain": -5}]}
    tables = scene(railway() | {"name": "rail"}, (0, 20), cases=[case], criteria=[{"limits": {"lafmax": 80}}])
    base, changed = run_project(tmp_path, **tables).points.iloc[0], open_result(tmp_path / "out/cases/busier").points
    assert changed["lafmax"][0] - base["lafmax"] == pytest.approx(-5, abs=0.011)
    assert changed["lden"][0] - base["lden"] == pytest.approx(db(2) - 5, abs=0.011)
    [margin] = pd.read_csv(tmp_path / "out/compliance.csv")["margin"]
    assert margin == pytest.approx(80 - base["lafmax"], abs=0.011)
