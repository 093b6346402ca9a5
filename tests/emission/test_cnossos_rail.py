import numpy as np
import pytest
import shapely

from gridcalc.scene.sources import EVENLY, RAIL_AERODYNAMIC, RAIL_HIGH, RAIL_LOW
from tests.engine.reference import OCTAVES
from tests.inputs.helpers import ROAD, decibels, read, refusal
from tests.projects import layer, points, run_project
from tests.published import published_cases

CASES = published_cases("cnossos_rail.json", edition="2021")
UNIT = {"vehicle": "electric_multiple_unit", "flow": 10, "speed": 140}


def track(lines=(ROAD,), **fields):
    return [layer(lines, **fields) | {"emission": "cnossos-rail"}]


def sources(folder, **fields):
    return read(folder, sources=track(**fields)).layers[0]


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_reference_cases_are_heard_from_their_direction(tmp_path, case):
    """A short piece of track, heard with spreading alone. The tolerance allows for directivity by whole octaves."""
    given = case["input"]
    same = "axles tram wheel_roughness contact_filter wheel_transfer traction rail_roughness track_transfer"
    fields = {name: given[name] for name in f"{same} joints_per_m bridge_transfer".split()}
    fields |= {"flow": given["flow_per_h"], "speed": given["speed_kmh"], "squeal": given["squeal_db"]}
    piece = shapely.LineString([(-0.5, 0), (0.5, 0)])
    [railway] = track([piece], **fields, freight=given["superstructure"], height=400)
    phi, psi = np.radians([given["phi_deg"], given["psi_deg"]])
    partner = next((other for other in CASES if other["input"] == given | {"source": "B"}), case)
    if given["traction"] and partner is case:
        # Only one of the two sources is published, so the other is told apart by its power.
        rows = read(tmp_path, sources=[railway]).layers[0]
        own = (rows.height_m == 400) == (given["source"] == "A")
        downwards = np.where(rows.radiation == RAIL_AERODYNAMIC, np.cos(min(psi, 0)) ** 2, 1)
        computed = decibels((rows.power[:, 0] * downwards[:, None])[own].sum(axis=0))
        assert computed == pytest.approx(case["expected_lw_per_m_db"], abs=case["tolerance_db"])
        return
    place = 500 * np.array([np.cos(phi) * np.cos(psi), np.sin(phi) * np.cos(psi), np.sin(psi)]) + (0, 0, 400)
    tables = {"sources": [railway | {"propagation": "simple"}], "points": points(place), "output": {"bands": True}}
    [row] = run_project(tmp_path, calculation={"quality": "exact"}, **tables).points.to_dict("records")
    published = [case] if partner is case else [case, partner]
    expected = decibels(sum(10 ** (np.array(each["expected_lw_per_m_db"]) / 10) for each in published))
    assert [row[f"l_{hz}"] + 20 * np.log10(500) + 8 for hz in OCTAVES] == pytest.approx(expected, abs=0.1)


def test_a_train_has_two_heights_and_each_part_its_directivity(tmp_path):
    fast = sources(tmp_path, **UNIT | {"speed": 250}, bridge_transfer="PLUS_10_dba")
    parts = {RAIL_LOW: 0.5, EVENLY: 0.5, RAIL_HIGH: 4.0, RAIL_AERODYNAMIC: 4.0}
    assert dict(zip(fast.radiation, fast.height_m, strict=True)) == parts
    assert fast.source_g.tolist() == [1] * 4
    assert sources(tmp_path, **UNIT | {"vehicle": "coach"}).radiation.tolist() == [RAIL_LOW]


def test_a_vehicle_is_its_fields_and_trains_are_their_vehicles(tmp_path):
    make = {"axles": 4, "wheel_roughness": "disc", "contact_filter": "50kN_920mm", "wheel_transfer": "920mm"}
    spelt_out = sources(tmp_path, **make, traction="electric_multiple_unit", trains=30, vehicles=8, speed=140)
    assert spelt_out.power == pytest.approx(sources(tmp_path, **UNIT).power)
    coach = UNIT | {"vehicle": "coach"}
    assert sources(tmp_path, **coach, axles=8).power == pytest.approx(2 * sources(tmp_path, **coach).power)


def test_vehicles_on_one_line_add_up_and_tracks_share_them(tmp_path):
    kinds = ["electric_loco", "wagon_cast_iron"]
    apart = [sources(tmp_path, **UNIT | {"vehicle": kind}) for kind in kinds]
    both = sources(tmp_path, lines=[ROAD, ROAD.reverse()], **UNIT | {"vehicle": kinds}, tracks=2)
    low = both.take(both.radiation == RAIL_LOW)
    assert (len(both), sorted(shapely.bounds(low.geometry)[:, 1])) == (4, [-2, 2])
    assert low.power[0] == pytest.approx((apart[0].power[0] + apart[1].power[0]) / 2)


@pytest.mark.parametrize(
    ("vehicle", "radius_m", "squeal_db"),
    [("coach", 300, 8), ("coach", 500, 5), ("coach", 501, 0), ("coach", 0, 0), ("tram", 200, 5), ("tram", 250, 0)],
)
def test_squeal_follows_the_radius(tmp_path, vehicle, radius_m, squeal_db):
    straight, curved = (sources(tmp_path, **UNIT | {"vehicle": vehicle}, curve_radius=r) for r in (None, radius_m))
    assert decibels(curved.power / straight.power) == pytest.approx(squeal_db)


def test_idling_spreads_traction_noise_over_the_section_and_the_period(tmp_path):
    standing = sources(tmp_path, traction="diesel_loco_800kW", idling_hours_night=2)
    at_63_hz = sum(10 ** (level / 10) for level in (98.9, 94.8, 92.6))  # Table G-5, source A
    assert standing.power[0, :, 0] == pytest.approx([0, 0, at_63_hz * 2 / (8 * ROAD.length)])


def test_a_slow_train_is_counted_with_the_rule(tmp_path):
    [warning] = read(tmp_path, sources=track(**UNIT | {"speed": 30})).warnings
    assert "1 of 1 sources have a speed below 50 km/h, or 30 km/h for trams. Rolling noise is that of" in warning


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"vehicle": "TGV"}, "The known ones are: coach, electric_multiple_unit"),
        ({"vehicle": None}, "Or name a vehicle: coach"),
        ({"track_transfer": "SNCF5"}, "The known ones are: mono_soft"),
        ({"speed": 0}, "give idling_hours"),
        ({"speed": None}, "have no speed"),
        ({"flow": None}, "have no flow"),
        ({"flow": None, "trains": 5}, "have no vehicles"),
        ({"vehicle": "coach", "idling_hours": 1}, "have no traction"),
    ],
)
def test_refusals(tmp_path, fields, words):
    assert words in refusal(tmp_path, sources=track(**UNIT | fields))
