"""Nord2000's propagation from a point, as the third octaves of points.csv show it."""

import json
from functools import partial

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.errors import InputError
from tests.projects import command, layer, points, run_project, write_project
from tests.propagation import nord2000_reference as ref
from tests.propagation.nord2000_reference import HZ, NOMINAL, db

pytestmark = pytest.mark.usefixtures("without_pictures")

OCTAVES = NOMINAL[4::3]
HEARD = slice(3, None)  # a source in octaves has nothing below 50 Hz
STILL = {"cv2": 0, "ct2": 0}
ROUNDING = 0.03  # dB: results have two decimals, and the kernels' Faddeeva functions are within 0.01 dB each


def scene(hs, receivers, ground="D", turbulence=None, calculation=None, **tables):
    machine = layer([Point(0, 0)], height=hs, **{f"lw_{hz}": 100 + db(3) for hz in OCTAVES})
    nord2000 = {"impedance": ground} | (turbulence or {})
    return {
        "sources": [machine | {"propagation": "nord2000"}],
        "points": points(*((d, 0, hr) for d, hr in receivers)),
        "calculation": {"temperature": 15, "reflection_order": 0, "nord2000": nord2000} | (calculation or {}),
        "output": {"bands": True},
    } | tables


def thirds(folder, tables):
    return run_project(folder, **tables).points[[f"l3_{hz}" for hz in NOMINAL]].to_numpy(float)


def excess(folder, hs, receivers, *arguments, **keys):
    """The level over that of the free field, by receiver and band from 50 Hz."""
    free = [100 + ref.free_field_db(np.hypot(d, hr - hs)) for d, hr in receivers]
    return (thirds(folder, scene(hs, receivers, *arguments, **keys)) - free)[:, HEARD]


def screens(*edges):
    return layer([LineString([(x, -500), (x, 500)]) for x, _ in edges], height=[z for _, z in edges])


def explained(folder, tables, at):
    return json.loads(command("explain", write_project(folder, **tables), "--at", at, "--json").stdout)


def test_ground_meets_the_transcribed_values(tmp_path):
    """They hold at the nominal frequencies with F = 1. The mid-band frequencies lie up to 0.7 % lower."""
    [level] = excess(tmp_path, 0.5, [(97.5, 1.5)], "D", STILL)
    bands = [NOMINAL.index(hz) - 3 for hz in (100, 200, 400, 800, 1000, 2000, 4000)]
    assert level[bands] == pytest.approx([5.21, 1.73, -12.62, -18.12, -15.46, -6.78, -0.07], abs=0.15)
    assert level[bands][[0, 4]] == pytest.approx([5.21, -15.46], abs=0.04)  # where the two frequencies are the same


def test_a_thin_screen_meets_the_transcribed_values(tmp_path):
    [path] = explained(tmp_path, scene(1, [(100, 1)], barriers=screens((50, 6))), "100,0,1")["paths"]
    loss = [-path["terms"]["dL_screen_1"][NOMINAL.index(hz)] for hz in (125, 250, 500, 1000, 2000, 4000)]
    assert loss == pytest.approx([12.01, 14.35, 17.02, 19.90, 22.87, 25.87], abs=0.03)


@pytest.mark.parametrize("ground", ref.SIGMA)
def test_flat_ground_of_each_class_with_partial_coherence(tmp_path, ground):
    receivers = [(3, 4), (25, 1.5), (120, 12), (600, 2)]
    expected = [ref.ground_db(ground, 0.5, hr, d)[HEARD] for d, hr in receivers]
    assert excess(tmp_path, 0.5, receivers, ground) == pytest.approx(np.array(expected), abs=ROUNDING)


@pytest.mark.parametrize(
    ("ground", "distances"), [("A", (3, 25)), ("B", (3, 100)), ("D", (3, 25, 300)), ("F", (10, 300)), ("H", (10, 300))]
)
@pytest.mark.parametrize(("hs", "hr"), [(0.2, 1.5), (0.5, 4)])
def test_ground_is_within_0_2_db_of_the_exact_field(tmp_path, ground, distances, hs, hr):
    """The exact field is that of one tone, so it is compared where the band's width takes little from the coherence."""
    levels = excess(tmp_path, hs, [(d, hr) for d in distances], ground, STILL)
    for level, d in zip(levels, distances, strict=True):
        coherence, r1, r2 = ref.coherence(hs, hr, d, **STILL), np.hypot(d, hs - hr), np.hypot(d, hs + hr)
        for band in range(3, len(HZ), 2):
            direct, reflected = ref.exact_field(ground, hs, hr, d, band)
            if coherence[band] > 0.999:
                assert level[band - 3] == pytest.approx(db(abs((direct + reflected) * r1) ** 2), abs=0.2), (d, band)
            scattered = (1 - coherence[band] ** 2) * (1 - ref.absorbed(ground)[band]) / r2**2
            energy = abs(direct + coherence[band] * reflected) ** 2 + scattered
            assert level[band - 3] == pytest.approx(db(energy * r1**2), abs=0.2), (d, band)


def test_mixed_ground_adds_decibels_by_the_share_of_the_fresnel_zone(tmp_path):
    zones = layer([box(-50, -50, 12, 50), box(12, -50, 40, 50)], impedance=["g", "B"])
    tables = scene(0.5, [(80, 2)], "E") | {"ground": zones}
    level = thirds(tmp_path, tables)[0] - 100 - ref.free_field_db(np.hypot(80, 1.5))
    within_12, within_40 = (ref.zone_share(0.5, 2, 80, 1 / 4, border) for border in (12, 40))
    weights = {"G": within_12, "B": within_40 - within_12, "E": 1 - within_40}
    expected = sum(weight * ref.ground_db(name, 0.5, 2, 80) for name, weight in weights.items())
    assert level[HEARD] == pytest.approx(expected[HEARD], abs=ROUNDING)


def test_a_ground_factor_stands_for_classes_d_and_g(tmp_path):
    expected = 0.3 * ref.ground_db("D", 1, 2, 80) + 0.7 * ref.ground_db("G", 1, 2, 80)
    [everywhere] = excess(tmp_path, 1, [(80, 2)], None, calculation={"ground": 0.3})
    in_a_zone = thirds(tmp_path, scene(1, [(80, 2)], "A") | {"ground": layer([box(-9, -9, 99, 9)], g=0.3)})
    assert everywhere == pytest.approx(expected[HEARD], abs=ROUNDING)
    assert (in_a_zone[0] - 100 - ref.free_field_db(np.hypot(80, 1)))[HEARD] == pytest.approx(everywhere, abs=0.011)


def test_other_methods_take_the_ground_factor_of_a_class(tmp_path):
    def level(**fields):
        tables = scene(1, [(80, 2)]) | {"ground": layer([box(-9, -9, 99, 9)], **fields)}
        tables["sources"][0]["propagation"] = "iso9613"
        return run_project(tmp_path, **tables).points["laeq"][0]

    assert level(impedance="E") == level(g=0.7) != level(impedance="E", g=0)
    with pytest.raises(InputError, match=r"impedance = K.*\n.*A, B, C, D, E, F, G, H"):
        level(impedance="K")
    with pytest.raises(InputError, match=r"(?s)have no g.*impedance class"):
        level(name="field")


@pytest.mark.parametrize("receiver", [(60, 1.5), (25, 4), (30, 7.9), (30, 8.1), (30, 15)])
def test_a_screen_on_two_grounds_from_deep_shadow_to_open_view(tmp_path, receiver):
    source, edge = (0, 0.5), (10, 3)
    tables = scene(0.5, [receiver], "C", barriers=screens(edge)) | {
        "ground": layer([box(-9, -9, 10, 9)], impedance="G")
    }
    level = thirds(tmp_path, tables)[0] - 100 - ref.free_field_db(np.hypot(receiver[0], receiver[1] - 0.5))
    expected = ref.screened_db(lambda s, r: ref.over_screen(s, edge, r), source, edge, edge, receiver, "G", "C")
    assert level[HEARD] == pytest.approx(expected[HEARD], abs=0.05)


def test_mixed_ground_behind_a_screen_is_weighted_with_a_sixteenth_of_a_wave(tmp_path):
    source, edge, receiver = (0, 0.5), (10, 3), (70, 2)
    tables = scene(0.5, [receiver], barriers=screens(edge)) | {"ground": layer([box(50, -9, 99, 9)], impedance="H")}
    level = thirds(tmp_path, tables)[0] - 100 - ref.free_field_db(np.hypot(70, 1.5))
    over = partial(ref.screened_db, lambda s, r: ref.over_screen(s, edge, r), source, edge, edge, receiver, "D")
    soft = ref.zone_share(3, 2, 60, 1 / 16, 40)
    assert level[HEARD] == pytest.approx((soft * over("D") + (1 - soft) * over("H"))[HEARD], abs=0.05)


@pytest.mark.parametrize(
    ("first", "second", "roof", "first_is_main"),
    [
        ((10, 6), (22, 6), True, True),
        ((40, 8), (52, 8), True, False),
        ((10, 5), (40, 5), False, True),
        ((15, 3), (45, 7), False, False),
    ],
)
def test_two_edges(tmp_path, first, second, roof, first_is_main):
    source, receiver = (0, 0.5), (60, 2)
    house = layer([box(first[0], -500, second[0], 500)], height=first[1])
    [level] = excess(
        tmp_path, 0.5, [receiver], **{"buildings": house} if roof else {"barriers": screens(first, second)}
    )

    def field(s, r):
        return ref.over_two_edges(s, first, second, r, roof=roof, first_is_main=first_is_main)

    assert level == pytest.approx(ref.screened_db(field, source, first, second, receiver, "D", "D")[HEARD], abs=0.05)


def test_of_three_edges_the_two_with_the_largest_detours_count(tmp_path):
    edges = (10, 5), (30, 5.2), (50, 5)
    assert (
        excess(tmp_path, 0.5, [(60, 2)], barriers=screens(*edges))
        == excess(tmp_path, 0.5, [(60, 2)], barriers=screens(edges[0], edges[2]))
    ).all()


def test_a_kerb_far_below_the_ray_leaves_the_ground_as_it_is(tmp_path):
    [level] = excess(tmp_path, 0.5, [(10, 2)], barriers=screens((7, 0.1)))
    assert level == pytest.approx(ref.ground_db("D", 0.5, 2, 10)[HEARD], abs=ROUNDING)


def test_a_slope_is_flat_ground_turned(tmp_path):
    slope = layer([Point(x, y, 0.1 * x) for x in (-200, 35, 300) for y in (-200, 200)])
    level = thirds(tmp_path, scene(1, [(80, 2)], terrain=slope))[0] - 100 - ref.free_field_db(np.hypot(80, 9))
    cosine = 1 / np.hypot(1, 0.1)
    # An end never counts as lower over the plane than it is over the ground beneath it: here 0.5 % more.
    expected = ref.ground_db("D", cosine, 2 * cosine, (80 + 0.1 * 9) * cosine)
    assert level[HEARD] == pytest.approx(expected[HEARD], abs=0.3)


def test_a_berm_screens_about_as_a_wall_of_its_height_does(tmp_path):
    berm = layer([Point(x, y, z) for x, z in ((-99, 0), (19, 0), (20, 4), (21, 0), (200, 0)) for y in (-99, 99)])
    levels = [
        run_project(tmp_path, **scene(0.5, [(80, 2)], "H", **keys)).points["laeq"][0]
        for keys in ({"terrain": berm}, {"barriers": screens((20, 4))})
    ]
    assert levels[0] == pytest.approx(levels[1], abs=1.5)


@pytest.mark.parametrize(
    ("walls", "half_width", "height"),
    [
        ([[(-500, 20), (500, 20)]], 500, 200),
        ([[(18, 20), (22, 20)]], 2, 3),
        ([[(18, 20), (19.5, 20)], [(22, 20), (20.5, 20), (19.5, 20)]], 2, 3),
    ],
)
def test_a_wall_reflects_its_share_of_the_fresnel_zone(tmp_path, walls, half_width, height):
    barriers = layer([LineString(wall) for wall in walls], height=height, absorption=0.2)
    tables = scene(2, [(40, 2)], calculation={"reflection_order": 1}, barriers=barriers)
    leg = np.hypot(20, 20)
    radius = np.sqrt(ref.C / HZ / 4 * leg / 2)
    upright = (np.minimum((height - 2) / radius, 1) + np.minimum((height + 2) / radius, 1)) / 2
    share = np.minimum(half_width * 20 / leg / radius, 1) * upright
    direct, image = (100 + ref.free_field_db(d) + ref.ground_db("D", 2, 2, d) for d in (40, 2 * leg))
    expected = db(10 ** (direct / 10) + 0.8 * share**2 * 10 ** (image / 10))
    assert thirds(tmp_path, tables)[0, HEARD] == pytest.approx(expected[HEARD], abs=ROUNDING)

    [path] = (path for path in explained(tmp_path, tables, "40,0,2")["paths"] if path["order"])
    terms = {name: np.array(values, float)[HEARD] for name, values in path["terms"].items()}
    assert terms["S_1"] == pytest.approx(share[HEARD], abs=0.001)
    added = terms["LW"] + terms["share_1"] + terms["dL_1"] - terms["Adiv_1"] - terms["Aatm_1"] + terms["dLt_1"]
    assert added + terms["dLr_1"] == pytest.approx(terms["L"], abs=0.01)


def test_octaves_hold_their_thirds_and_another_method_leaves_no_thirds(tmp_path):
    tables = scene(1, [(50, 2)])
    row = run_project(tmp_path, **tables).points.iloc[0]
    assert row["l_500"] == pytest.approx(db(sum(10 ** (row[f"l3_{hz}"] / 10) for hz in (400, 500, 630))), abs=0.011)
    tables["sources"].append(tables["sources"][0] | {"propagation": "iso9613"})
    mixed = run_project(tmp_path, **tables).points.iloc[0]
    assert np.isnan(mixed["l3_500"]) and mixed["l_500"] > row["l_500"]


def test_every_result_says_what_is_left_out(tmp_path):
    notes = " ".join(run_project(tmp_path, **scene(1, [(50, 2)])).summary["method_notes"])
    for words in ("No conformity", "refraction", "roughness", "turbulence", "forests", "valley", "blends"):
        assert words in notes
