"""Short, narrow and touched screens, terrain across lateral paths, and roofs as ground."""

import json

import numpy as np
import pytest
from shapely import LineString, Point, affinity, box
from shapely.geometry import mapping, shape

from tests.engine import reference as iso
from tests.projects import command, layer, points, run_project, write_project
from tests.propagation import nord2000_reference as nord
from tests.propagation.nord2000_reference import db

pytestmark = pytest.mark.usefixtures("without_pictures")

FLAT = {f"lw_{hz}": 100 for hz in iso.OCTAVES}
WAVES_M = 340 / np.array(iso.OCTAVES)
WITH_LATERAL_PATHS = ["iso9613", "cnossos", "concawe", "nord2000"]


def scene(method, height=1, receivers=((100, 0, 1.5),), calculation=None, fields=None, **tables):
    fan = layer([Point(0, 0)], height=height, **FLAT | (fields or {})) | {"propagation": method}
    usual = {"reflection_order": 0, "ground": 0, "temperature": 10, "search_radius": 1000}
    keys = {"calculation": usual | (calculation or {}), "output": {"bands": True}}
    return {"sources": [fan], "points": points(*receivers), **keys, **tables}


def octaves(folder, *arguments, **tables):
    """(receiver, octave)"""
    result = run_project(folder, **scene(*arguments, **tables))
    return result.points[[f"l_{hz}" for hz in iso.OCTAVES]].to_numpy(float)


def wall(*corners, height=5, **fields):
    return layer([LineString(corners)], height=height, **fields)


def moved(table, move):
    return table | {
        "features": [each | {"geometry": mapping(move(shape(each["geometry"])))} for each in table["features"]]
    }


def mirrored(geometry):
    return affinity.scale(geometry, 1, -1, origin=(0, 0))


TOUCHED = {
    "a corner": {"buildings": layer([affinity.rotate(box(40, 0, 55, 15), 30, origin=(40, 0))], height=9)},
    "a whole wall": {"buildings": layer([box(40, 0, 55, 15)], height=9)},
    "a barrier's end": {"barriers": wall((40, 0), (40, 30))},
    "a party wall": {"buildings": layer([box(40, 0, 55, 15), box(40, -15, 55, 0)], height=[9, 5])},
    "a zone's border": {"ground": layer([box(-500, 0, 500, 500)], g=1)},
    "a mirror's end": {"barriers": wall((50, 20), (90, 20), height=20)},
    "a corner after a mirror": {
        "barriers": wall((0, 20), (100, 20), height=20),
        "buildings": layer([box(75, 10, 83, 17)], height=9),
    },
}


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
@pytest.mark.parametrize("touched", TOUCHED)
def test_a_ray_that_touches_has_the_mean_of_both_sides_and_so_has_its_mirror_image(tmp_path, touched, method):
    def levels(move):
        tables = {role: moved(table, move) for role, table in TOUCHED[touched].items()}
        return octaves(tmp_path, method, calculation={"reflection_order": 1}, **tables)

    left, right = (levels(lambda each, y=y: affinity.translate(each, -y * 0.7, y)) for y in (0.002, -0.002))
    assert abs(left - right).max() > 0.5
    expected = db((10 ** (left / 10) + 10 ** (right / 10)) / 2)
    assert levels(lambda each: each) == pytest.approx(expected, abs=0.05)
    assert levels(mirrored) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("quality", ["exact", "standard"])
@pytest.mark.parametrize("touched", ["a whole wall", "a barrier's end", "a zone's border"])
def test_so_has_a_line_that_is_in_line_with_the_ray(tmp_path, touched, quality):
    def level(move):
        tables = scene("iso9613", calculation={"quality": quality})
        tables["sources"] = [layer([LineString([(-50, 0), (20, 0)])], height=1, lw_500=80)]
        tables |= {role: moved(table, move) for role, table in TOUCHED[touched].items()}
        return run_project(tmp_path, **tables).points["laeq"][0]

    left, right = (level(lambda each, y=y: affinity.translate(each, 0, y)) for y in (0.01, -0.01))
    assert abs(left - right) > 3
    expected = db((10 ** (left / 10) + 10 ** (right / 10)) / 2)
    assert [level(lambda each: each), level(mirrored)] == pytest.approx([expected] * 2, abs=0.05)


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_a_way_round_that_runs_along_a_wall_bends_once_and_so_does_its_mirror_image(tmp_path, method):
    def levels(side, y):
        house = layer([box(10, 0.5 * side, 20, 10 * side)], height=6)
        return octaves(tmp_path, method, receivers=[(25, y * side, 2)], buildings=house)

    for side in (1, -1):
        assert levels(side, 10) == pytest.approx(levels(1, 10.002), abs=0.05)


def detours(x, half_width, top):
    """Over the top of a panel and round one end, from (0, 0, 1) to (100, 0, 1.5)."""
    straight = np.hypot(100, 0.5)
    over = np.hypot(x, top - 1) + np.hypot(100 - x, top - 1.5)
    return over - straight, np.hypot(np.hypot(x, half_width) + np.hypot(100 - x, half_width), 0.5) - straight


def test_concawe_adds_the_paths_round_a_short_screen(tmp_path):
    over, round_ = detours(10, 3, 5)
    passing = 1 / np.minimum(3 + 40 * over / WAVES_M, 100) + 2 / (3 + 40 * round_ / WAVES_M)
    screened = octaves(tmp_path, "concawe", barriers=wall((10, -3), (10, 3)))
    assert (screened - octaves(tmp_path, "concawe"))[0] == pytest.approx(db(passing), abs=0.02)


def test_nord2000_adds_the_paths_round_a_short_screen_over_open_ground(tmp_path):
    tables = scene("nord2000", calculation={"temperature": 15, "nord2000": {"impedance": "D"}})
    result = run_project(tmp_path, **tables, barriers=wall((10, -3), (10, 3)))
    level = result.points.loc[0, [f"l3_{hz}" for hz in nord.NOMINAL]].to_numpy(float)
    source, edge, receiver = (0, 1), (10, 5), (100, 1.5)
    over = nord.screened_db(lambda s, r: nord.over_screen(s, edge, r), source, edge, edge, receiver, "D", "D")
    round_ = nord.ground_db("D", 1, 1.5, 100) + db(2 / (3 + 40 * detours(10, 3, 5)[1] * nord.HZ / nord.C))
    expected = 100 - db(3) + nord.free_field_db(100) + db(10 ** (over / 10) + 10 ** (round_ / 10))
    assert level[3:] == pytest.approx(expected[3:], abs=0.05)

    [path] = json.loads(command("explain", tmp_path / "project.toml", "--at", "100,0,1.5", "--json").stdout)["paths"]
    terms = {name: np.array(values, float)[3:] for name, values in path["terms"].items()}
    assert terms["LW"] - terms["Adiv_1"] - terms["Aatm_1"] + terms["dLt_1"] == pytest.approx(terms["L"], abs=0.01)


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_a_tower_screens_less_than_a_row_of_its_height(tmp_path, method):
    tower, row = (octaves(tmp_path, method, buildings=layer([box(25, -y, 30, y)], height=30)) for y in (3, 400))
    assert (tower > row + 3)[0, :5].all() and (tower < octaves(tmp_path, method))[0, :5].all()


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_no_lateral_path_slips_between_houses_or_panels_that_touch(tmp_path, method):
    cuts = [(y, y + 6) for y in range(-15, 15, 6)]
    for role, piece in (
        ("buildings", lambda a, b: box(25, a, 33, b)),
        ("barriers", lambda a, b: LineString([(25, a), (25, b)])),
    ):
        whole, in_pieces = (
            octaves(tmp_path, method, **{role: layer([piece(*ends) for ends in drawn], height=8)})
            for drawn in ([(-15, 15)], cuts)
        )
        assert in_pieces == pytest.approx(whole, abs=0.02)


def ridge(profile, along="y"):
    corners = [(a, b, z) if along == "y" else (b, a, z) for a, z in profile for b in (-300, 300)]
    return layer([Point(corner) for corner in corners])


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_no_way_round_a_tower_leads_through_the_berm_behind_it(tmp_path, method):
    tables = {
        "terrain": ridge([(-50, 0), (45, 0), (60, 8), (75, 0), (200, 0)]),
        "buildings": layer([box(25, -3, 30, 3)], height=15),
    }
    top_alone = octaves(tmp_path, method, fields={"lateral": False}, **tables)
    assert (octaves(tmp_path, method, **tables) == top_alone).all()


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_a_wall_that_ends_in_a_bank_has_no_way_round_that_end(tmp_path, method):
    bank = ridge([(-300, 0), (3, 0), (5, 4), (300, 4)], along="x")
    into_bank, endless = (layer([LineString([(20, -6, 6), (20, y, 6)])]) | {"z": "altitude"} for y in (6, 290))
    level = octaves(tmp_path, method, terrain=bank, barriers=into_bank)
    assert level == pytest.approx(octaves(tmp_path, method, terrain=bank, barriers=endless), abs=0.1)
    assert (level > octaves(tmp_path, method, terrain=bank, barriers=into_bank, fields={"lateral": False})).all()


def iso_loss(folder, **tables):
    no_way_round = {"lateral": False}
    return (octaves(folder, "iso9613") - octaves(folder, "iso9613", fields=no_way_round, **tables))[0]


@pytest.mark.parametrize(
    ("barriers", "breadth_m"),
    [
        (wall((10, -0.5), (10, 0.5)), 1),
        (wall((0.5, -1), (19.5, 1)), 2),
        (layer([LineString([(10, y), (10, y + 1)]) for y in (-1.5, -0.5, 0.5)], height=5), 3),
    ],
)
def test_a_screen_is_none_for_longer_waves_than_it_is_broad(tmp_path, barriers, breadth_m):
    expected = np.where(breadth_m < WAVES_M, 0, iso.screen_db(100, 1, 1.5, 10, 5)[0])
    assert iso_loss(tmp_path, barriers=barriers) == pytest.approx(expected, abs=0.02)


def test_the_waves_that_pass_a_mast_meet_the_wall_behind_it(tmp_path):
    both = layer([LineString([(10, -0.5), (10, 0.5)]), LineString([(30, -200), (30, 200)])], height=[20, 4])
    expected = np.where(WAVES_M > 1, iso.screen_db(100, 1, 1.5, 30, 4), iso.screen_db(100, 1, 1.5, 10, 20))[0]
    assert iso_loss(tmp_path, barriers=both) == pytest.approx(expected, abs=0.02)


def test_a_terrace_of_narrow_houses_screens_as_one_building(tmp_path):
    houses = layer([box(10, y, 14, y + 2) for y in range(-5, 5, 2)], height=6)
    assert iso_loss(tmp_path, buildings=houses) == pytest.approx(
        iso_loss(tmp_path, buildings=layer([box(10, -5, 14, 5)], height=6)), abs=0.011
    )


@pytest.mark.parametrize("method", ["iso9613-2024", "concawe", "nord2000"])
def test_a_pole_leaves_the_longer_waves_as_they_are(tmp_path, method):
    pole = layer([Point(10, 0).buffer(0.25)], height=6)
    behind, free = octaves(tmp_path, method, buildings=pole)[0], octaves(tmp_path, method)[0]
    assert behind[:4] == pytest.approx(free[:4], abs=0.05)
    assert behind[4] < free[4] - 1


def test_a_fan_on_a_roof_has_hard_ground_in_its_own_region(tmp_path):
    """Over porous ground As is 0 from 2 kHz on, and over hard ground -1.5 dB."""
    tables = {"calculation": {"ground": 1}, "receivers": [(100, 0, 20)]}
    on_roof = octaves(tmp_path, "iso9613", 13, buildings=layer([box(-10, -10, 10, 10)], height=10), **tables)
    assert (on_roof - octaves(tmp_path, "iso9613", 13, **tables))[0, 5:] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("method", WITH_LATERAL_PATHS)
def test_a_wide_roof_in_a_meadow_is_level_hard_ground(tmp_path, method):
    hall = layer([box(-50, -50, 150, 50)], height=8)
    on_roof = octaves(tmp_path, method, 9, [(100, 0, 9.5)], {"ground": 1}, buildings=hall)
    assert on_roof == pytest.approx(octaves(tmp_path, method), abs=0.02)


@pytest.mark.parametrize(("method", "bands"), [("cnossos", 8), ("nord2000", 2)])
def test_a_roof_that_radiates_fills_a_half_space_once(tmp_path, method, bands):
    """Its 400 m² have 85 - 20 - 6 dB each."""
    inside = {f"lp_{hz}": 85 for hz in iso.OCTAVES}
    hall = layer([box(-10, -10, 10, 10)], height=8, wall_r=200, roof_r=20, **inside)
    tables = scene(method, receivers=[(0, 0, 48)], calculation={"favourable": 0})
    tables["sources"] = [hall | {"emission": "building", "propagation": method}]
    level = run_project(tmp_path, **tables).points.loc[0, [f"l_{hz}" for hz in iso.OCTAVES]].to_numpy(float)
    x, step = iso.midpoints(-10, 10, 0.5)
    d2 = x[:, None] ** 2 + x**2 + 39.9**2
    expected = 59 + db((step**2 / (2 * np.pi * d2)).sum()) - iso.AIR_DB_PER_M * 40.7
    assert level[:bands] == pytest.approx(expected[:bands], abs=0.15)


@pytest.mark.parametrize(("length_m", "reflects"), [(1, False), (2, True)])
def test_a_cnossos_mirror_must_be_half_a_metre_wide_as_the_ray_sees_it(tmp_path, length_m, reflects):
    """The ray meets it at a sine of 0.37."""
    panel = wall((50 - length_m / 2, 20), (50 + length_m / 2, 20), height=10)
    tables = scene("cnossos", calculation={"reflection_order": 1}, barriers=panel)
    explained = json.loads(command("explain", write_project(tmp_path, **tables), "--at", "100,0,1.5", "--json").stdout)
    assert [path["order"] for path in explained["paths"]] == [0, 1][: 1 + reflects]


def test_a_curved_ray_that_clears_a_roof_diffracts_at_its_nearest_edge(tmp_path):
    """The loudest path at the receiver in Lorient that NoiseModelling puts 3.6 dB higher. It takes the other edge."""
    tables = scene(
        "cnossos", 0.05, fields={"lateral": False}, buildings=layer([box(141.55, -50, 149.06, 50)], height=4.1)
    )
    [path] = json.loads(command("explain", write_project(tmp_path, **tables), "--at", "152,0,4", "--json").stdout)[
        "paths"
    ]
    radius = 8 * np.hypot(152, 3.95)
    chords = np.hypot([149.06, 2.94, 152], [4.05, 0.1, 3.95])
    to_edge, from_edge, direct = 2 * radius * np.arcsin(chords / (2 * radius))  # (2.5.25)
    assert path["geometry"]["delta_F"] == pytest.approx(to_edge + from_edge - direct, abs=1e-5)  # (2.5.26)


@pytest.mark.parametrize("kerb_m", [0.3, 0.6])
def test_a_kerb_does_not_hide_the_wall_behind_it_from_a_train(tmp_path, kerb_m):
    def level(*walls, **fields):
        track = layer([LineString([(-20, 0), (20, 0)])], vehicle="coach", flow=40, speed=100, source_g=0, **fields)
        lines = [LineString([(-200, y), (200, y)]) for y, _ in walls]
        tables = scene("cnossos", receivers=[(0, 40, 2)], barriers=layer(lines, height=[z for _, z in walls]))
        return run_project(tmp_path, **tables | {"sources": [track | {"emission": "cnossos-rail"}]}).points["laeq"][0]

    assert level((2.5, kerb_m), (4, 3)) == pytest.approx(level((4, 3)), abs=0.02)
    assert level((2.5, kerb_m), (4, 3)) > level((2.5, kerb_m), (4, 3), body_reflectance=0) + 3


GAINED_EDGES = {
    "a berm": {"terrain": ridge([(-50, 0), (12, 0), (20, 2), (28, 0), (200, 0)])},
    "a low wall": {"barriers": wall((20, -900), (20, 900), height=0.5)},
    "a second wall": {"barriers": layer([LineString([(x, -900), (x, 900)]) for x in (10, 40)], height=[3, 4])},
    "a roof's far edge": {"buildings": layer([box(15, -900, 30, 900)], height=4)},
    "both edges of a roof": {"buildings": layer([box(15, -900, 30, 900)], height=1.5)},
    "a berm behind a wall": {
        "terrain": ridge([(-50, 0), (32, 0), (40, 4), (48, 0), (200, 0)]),
        "barriers": wall((10, -250), (10, 250), height=3),
    },
    "a third wall": {"barriers": layer([LineString([(x, -900), (x, 900)]) for x in (10, 30, 50)], height=[5, 5, 4.5])},
}


@pytest.mark.parametrize("ground", ["D", "G"])
@pytest.mark.parametrize("edge", GAINED_EDGES)
def test_a_nord2000_level_does_not_step_as_the_receiver_sinks_behind_an_edge(tmp_path, edge, ground):
    receivers = [(60, 0, height) for height in np.arange(1.5, 9, 0.01).tolist()]
    tables = scene("nord2000", 0.5, receivers, {"nord2000": {"impedance": ground}}, **GAINED_EDGES[edge])
    assert abs(np.diff(run_project(tmp_path, **tables).points["laeq"])).max() < 0.3
