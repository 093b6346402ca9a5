"""Traffic tables with gaps, repeats and other units give the right level, or stop."""

import json
import tomllib

import pytest
from shapely import LineString, Point, box

from gridcalc.model import apply_case, read_model
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.service.results.edits import ChangedSource
from tests.inputs.helpers import ROAD, levels, read, refusal, said, usual
from tests.projects import command, layer, run_project, write_project

TWO = [ROAD, LineString([(0, 9), (100, 9)])]
PERIODS = {"day": 7, "evening": 19, "night": 23}
CNOSSOS, CORTN, KILDE = ({"emission": name} for name in ("cnossos-road", "cortn", "kilde"))
TRAIN = {"train_length": 300, "speed": 80}
COUNTING_TRAINS = {
    "kilde": TRAIN,
    "cnossos-rail": {"vehicle": "coach", "vehicles": 4, "speed": 80},
    "nmt96": TRAIN | {f"{term}_{hz}": 30 for term in "ab" for hz in (63, 125, 250, 500, 1000, 2000, 4000)},
}


def power(folder, source, **tables):
    """Of the whole layer, by period."""
    return read(folder, sources=[source], **tables).layers[0].power.sum(axis=(0, 2))


def joined(folder, text, *, name="traffic.csv", add_by=None, **keys):
    (folder / name).write_text(text)
    join = {"path": name, "key": "id", "add_by": add_by}
    return layer([ROAD], id="A") | CNOSSOS | {"join": join, "values": {"speed": 50}} | keys


def pasted(message, key):
    """The remedy's line for this key."""
    [line] = [line for line in message.splitlines() if f" {key} = " in line]
    return tomllib.loads(line[line.index(f"{key} = ") :])


@pytest.mark.parametrize(
    ("keys", "fields", "lacking"),
    [
        (CNOSSOS, {"light_flow": 900, "heavy_flow": [90, None]}, "heavy_flow"),
        (CNOSSOS, {"light_flow": 900, "light_flow_night": [90, None]}, "light_flow_night"),
        (CNOSSOS, {"light_flow_day": 900, "light_flow_evening": 400}, "light_flow_night"),
        (CNOSSOS, {"light_flow": 900, "heavy_flow_day": 90, "heavy_flow_night": 9}, "heavy_flow_evening"),
        (CORTN, {"flow": 900}, "heavy_percent"),
        (CORTN, {"flow_18h": 9000, "heavy_percent": [9, None]}, "heavy_percent"),
        ({"emission": "cnossos-rail"}, {"vehicle": "coach", "flow_day": 9, "flow_evening": 9}, "flow_night"),
        (KILDE, {"trains": 60, "trains_night": [9, None], "train_length": 99}, "trains_night"),
    ],
)
def test_a_gap_in_traffic_stops_until_values_fills_it(tmp_path, keys, fields, lacking):
    source = layer(TWO, speed=50, **fields) | keys
    message = refusal(tmp_path, sources=[source])
    assert f"have no {lacking} (" in message
    assert f"values = {{ {lacking} = " in message
    stated = fields | {lacking: [cell or 0 for cell in fields.get(lacking, [0, 0])]}
    filled = power(tmp_path, source | {"values": {lacking: 0}})
    assert filled == pytest.approx(power(tmp_path, layer(TWO, speed=50, **stated) | keys))


def test_two_counts_of_a_railway_that_disagree_stop(tmp_path):
    rail = layer(TWO, **COUNTING_TRAINS["cnossos-rail"], trains=24, flow=[4, 1]) | {"emission": "cnossos-rail"}
    assert "1 of 2 sources give both flow and trains" in refusal(tmp_path, sources=[rail])


def test_a_case_keeps_the_total_of_trains_and_the_viewer_the_periods_that_it_shows(tmp_path):
    railway = layer([ROAD], id="main", trains=24, **TRAIN) | KILDE | {"name": "rail"}
    model = read_model(load_project(write_project(tmp_path, **usual({"sources": [railway], "periods": PERIODS}))))
    change = {"layer": "rail", "id": "main", "values": {"trains_night": 0}}
    for each, factors in ((change, [1.5, 1.5, 0]), (ChangedSource(**change).as_change(model), [1, 1, 0])):
        [edited] = apply_case(model, Case(name="quiet nights", changes=[each])).inputs.layers
        assert (edited.power / model.inputs.layers[0].power).ravel() == pytest.approx(factors)


def test_a_tunnel_and_an_idling_train_need_no_traffic(tmp_path):
    roads = layer(TWO, light_flow=[900, None], speed=50, tunnel=["no", "yes"]) | CNOSSOS
    rail = layer(TWO, vehicle="diesel_loco", flow=[2, None], speed=80, idling_hours=[None, 3])
    inputs = read(tmp_path, sources=[roads, rail | {"emission": "cnossos-rail"}])
    assert [len(set(each.ids)) for each in inputs.layers] == [1, 2]


@pytest.mark.parametrize(
    ("text", "add_by", "words"),
    [
        ("id,light_flow\nA,900\nA,900\n", None, "2 identical rows"),
        ("id,year,light_flow\nA,2018,800\nA,2019,900\n", None, "where = \"year = '2019'\""),
        ("id,at,light_flow\nA,2026-03-04 00:00,800\nA,2026-03-04 01:00,900\n", None, "never add up"),
        ("id,year,light_flow\nA,2018,800\nA,2019,900\n", "year", "never add up"),
        ("id,lane,light_flow\nA,1,800\nA,2,900\n", None, 'add_by = ["lane"]'),
        ("id,lane,year,light_flow\nA,1,2018,800\nA,1,2019,900\nA,2,2019,900\n", ["lane"], "differ in year"),
        ("id,lane,light_flow\nA,1,800\n", ["lanes"], "no column lanes"),
        ("id,lane,light_flow\nA,1,12000\nA,2,12000\n", ["lane"], "24,000 an hour"),
    ],
)
def test_rows_of_one_key_that_are_no_different_things_stop(tmp_path, text, add_by, words):
    assert words in refusal(tmp_path, sources=[joined(tmp_path, text, add_by=add_by)])


def test_lanes_add_and_a_filter_chooses_the_year(tmp_path):
    text = "id,lane,year,light_flow\nA,1,2018,800\nA,1,2019,300\nA,2,2019,700\n"
    lanes = power(tmp_path, joined(tmp_path, text, add_by=["Lane"], where="year = '2019'"))
    assert lanes == pytest.approx(power(tmp_path, layer([ROAD], light_flow=1000, speed=50) | CNOSSOS))


@pytest.mark.parametrize(("header", "columns"), [("kind", {"train_type": "kind"}), ("TRAINTYPE", {})])
def test_train_types_add_under_any_columns_name(tmp_path, header, columns):
    keys = KILDE | {"columns": columns, "values": TRAIN}
    both = power(tmp_path, joined(tmp_path, f"id,{header},trains\nA,IC,10\nA,goods,30\n", **keys))
    assert both == pytest.approx(power(tmp_path, layer([ROAD], trains=40, **TRAIN) | KILDE))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"id": ["a", "b"], "Year": [2018, 2019]}, "for another Year"),
        ({}, "no id of their own"),
        ({"id": "a", "heavy_flow": [1, 2]}, "no id of their own"),
    ],
)
def test_repeats_in_the_layer_itself_stop(tmp_path, fields, words):
    assert words in refusal(tmp_path, sources=[layer([ROAD, ROAD], light_flow=900, speed=50, **fields) | CNOSSOS])


@pytest.mark.parametrize("emission", COUNTING_TRAINS)
def test_trains_is_the_total_with_the_nights(tmp_path, emission):
    def railway(**counts):
        return layer([ROAD], **COUNTING_TRAINS[emission], **counts) | {"emission": emission}

    one_an_hour = power(tmp_path, railway(trains=24), periods=PERIODS)
    assert power(tmp_path, railway(trains=60, trains_night=12)) / one_an_hour == pytest.approx([3, 3, 1.5])
    for counts in ({"trains_night": 61}, {"trains_day": 60, "trains_evening": 9, "trains_night": 9}):
        assert "total in 24 h" in refusal(tmp_path, sources=[railway(trains=60, **counts)])


@pytest.mark.parametrize("field", ["tunnel", "bridge", "one_way"])
def test_an_unknown_word_is_neither_yes_nor_no(tmp_path, field):
    source = layer(TWO, light_flow=900, speed=50, **{field: ["nej", "no"]}) | CNOSSOS
    assert f'"nej" in the column {field}' in refusal(tmp_path, sources=[source])


@pytest.mark.parametrize(
    ("keys", "fields"),
    [(CNOSSOS, {"light_flow": 19_000, "heavy_flow": 1001}), (CORTN, {"flow": 24_000, "heavy_percent": 5})],
)
def test_a_daily_flow_given_as_hourly_stops(tmp_path, keys, fields):
    assert "hourly(" in refusal(tmp_path, sources=[layer([ROAD], speed=50, **fields) | keys])


@pytest.mark.parametrize("header", ["Speed (mph)", "speed_mph", "SpeedMPH", "speed [mph]"])
def test_a_column_in_another_unit_stops_and_its_remedy_converts_it(tmp_path, header):
    source = joined(tmp_path, f"id,light_flow,{header}\nA,1000,70\n")
    message = refusal(tmp_path, sources=[source])
    for remedy, speed in ((pasted(message, "columns"), 112.654), (pasted(message, "ignore"), 50)):
        plain = layer([ROAD], light_flow=1000, speed=speed) | CNOSSOS
        assert power(tmp_path, source | remedy) == pytest.approx(power(tmp_path, plain), rel=1e-4)


@pytest.mark.parametrize(
    "column",
    [
        "oneway",
        "gradeint",
        "height_ft",
        "HeavyFlow",
        "night_speed",
        "speed_n",
        "light_flow_22_6",
        "surface_night",
        "bus_flow",
    ],
)
def test_a_near_miss_stops(tmp_path, column):
    source = layer([ROAD], light_flow=900, speed=50, **{column: 1}) | CNOSSOS
    assert f"the column {column} would go unread" in refusal(tmp_path, sources=[source])


def test_other_columns_of_real_data_are_left_alone(tmp_path):
    others = dict.fromkeys(["weight", "source", "speed_mph", "speed_85", "max_speed", "2000", "function", "id_n"], 7)
    noisy = layer([ROAD], **{"Light flow (veh/h)": 900}, speed=50, height_ft=None, **others) | CNOSSOS
    assert power(tmp_path, noisy) == power(tmp_path, layer([ROAD], light_flow=900, speed=50) | CNOSSOS)


@pytest.mark.parametrize("column", ["Height (ft)", "heigth", "absorption_500", "reflection_loss_night"])
def test_every_layer_is_checked_for_unread_columns(tmp_path, column):
    houses = layer([box(10, 10, 20, 20)], **{column: 0.5}) | {"values": {"height": 6}}
    assert f"the column {column} would go unread" in refusal(tmp_path, buildings=houses)


@pytest.mark.parametrize("separator", ["\t", ",", "|"])
@pytest.mark.parametrize("columns", [{"light_flow": "count"}, {"light_flow": "count * 1"}])
def test_a_point_before_three_digits_needs_a_decimal_mark(tmp_path, separator, columns):
    source = joined(tmp_path, "id count\nA 1.250\n".replace(" ", separator), name="t.txt", columns=columns)
    assert '"1.250" may be 1.250 or 1250' in refusal(tmp_path, sources=[source])
    plain = power(tmp_path, layer([ROAD], light_flow=1250, speed=50) | CNOSSOS)
    assert power(tmp_path, source | {"decimal": ","}) == pytest.approx(plain)


def test_the_layers_decimal_mark_says_nothing_of_its_joined_table(tmp_path):
    (tmp_path / "roads.csv").write_text('id,height,wkt\nA,0.5,"LINESTRING (0 0, 100 0)"\n')
    keys = {key: value for key, value in joined(tmp_path, "id,light_flow\nA,1.250\n").items() if key != "features"}
    assert "ambiguous" in refusal(tmp_path, sources=[keys | {"path": "roads.csv"}])


@pytest.mark.parametrize(
    ("periods", "hours"),
    [({"night": 22}, {"day": 11, "evening": 4, "night": 9}), ({"day": 7, "night": 22}, {"day": 15, "night": 9})],
)
def test_a_night_without_a_day_has_an_evening(tmp_path, periods, hours):
    assert dict(read(tmp_path, periods=periods).periods) == hours


@pytest.mark.parametrize("names", [("Roads", "roads"), ("roads", "order_0"), ("roads", "Night"), ("a", "night_a")])
def test_layer_names_that_clash_stop_before_tracing(tmp_path, names):
    sources = [layer([Point(0, 0)], height=1, lwa=90, lwamax=99) | {"name": name} for name in names]
    outcome = command("run", write_project(tmp_path, **usual({"sources": sources, "periods": PERIODS})))
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert f'"{names[1]}": its share' in outcome.stderr


@pytest.mark.parametrize("arguments", [("run",), ("refresh", "--store", "store")])
def test_a_run_prints_what_it_assumed(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    outcome = command(*arguments, write_project(tmp_path, **usual({})))
    assert "assumed: The ground is hard" in outcome.stdout + outcome.stderr


def test_cnossos_has_air_of_15_degrees_and_iso_of_10(tmp_path):
    sources = [
        layer([Point(50, -460)], height=4, lw_4000=120) | {"name": name, "propagation": name}
        for name in ("cnossos", "iso9613")
    ]
    by_default, cold = (
        run_project(tmp_path / str(len(stated)), **usual({"sources": sources, "calculation": stated})).points.iloc[0]
        for stated in ({}, {"temperature": 10})
    )
    # ISO 9613-2, table 2, and 9613-1: 32.8 dB/km at 10 °C and 26.4 at 15 °C, both at 70 %.
    assert by_default.laeq_cnossos - cold.laeq_cnossos == pytest.approx((32.8 - 26.4) / 2, abs=0.06)
    assert by_default.laeq_iso9613 == cold.laeq_iso9613
    assert json.loads((tmp_path / "0/out/run.json").read_text())["settings"]["calculation"]["cnossos_temperature"] == 15


def test_the_18_hour_flow_never_serves_the_night(tmp_path):
    def road(**flows):
        return layer([ROAD], speed=60, heavy_percent=5, **flows) | CORTN

    [one_an_hour] = power(tmp_path, road(flow=1))
    message = refusal(tmp_path, sources=[road(flow_18h=18_000)], periods=PERIODS)
    assert "flow_night" in message
    by_period = power(tmp_path, road(flow_18h=18_000, flow_night=200), periods=PERIODS) / one_an_hour
    assert by_period == pytest.approx([1100, 1100, 200])  # two hours of the night lie between 6 and 24 h
    assert power(tmp_path, road(flow_18h=18_000)) / one_an_hour == pytest.approx(18_900 / 24)
    assert "pass from 0 to 6 h" in said(read(tmp_path, sources=[road(flow_18h=18_000)]))
    tables = {"sources": [road(flow_18h=18_000)], "periods": PERIODS, "calculation": {"cortn": pasted(message, "laeq")}}
    assert levels(tmp_path, "lnight", **tables) < levels(tmp_path, "lday", **tables) - 5


@pytest.mark.parametrize("column", ["año", "jaar", "SURVEY"])
def test_years_never_add_whatever_their_column_is_called(tmp_path, column):
    twice = layer([ROAD] * 2, id=[1, 2], light_flow=[1990, 2010], speed=50, **{column: [2019, 2023]}) | CNOSSOS
    assert f"for another {column}" in refusal(tmp_path, sources=[twice])
    assert power(tmp_path, twice | {"where": f"{column} = 2023"}) / power(
        tmp_path, layer([ROAD] * 2, id=[1, 2], light_flow=[1990, 2010], speed=50) | CNOSSOS
    ) == pytest.approx(2010 / 4000)
    (tmp_path / "t.csv").write_text(f"id,{column},light_flow\nA,2019,500\nA,2023,600\n", "utf-8")
    join = {"path": "t.csv", "key": "id", "add_by": [column]}
    assert "never add up" in refusal(tmp_path, sources=[layer([ROAD], id="A", speed=50) | CNOSSOS | {"join": join}])


def test_a_switch_may_be_written_with_decimals(tmp_path):
    both = layer(TWO, light_flow=[900, 100], speed=50, tunnel=["1.0", "0,00"]) | CNOSSOS
    assert power(tmp_path, both) == pytest.approx(power(tmp_path, layer(TWO[1:], light_flow=100, speed=50) | CNOSSOS))


@pytest.mark.parametrize("header", ["SWL_{}", "PWL{}", "Oct {}", "A{}"])
def test_a_spectrum_under_an_unknown_name_does_not_go_unread_beside_its_total(tmp_path, header):
    bands = {header.format(hz): 90 for hz in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
    assert "would go unread" in refusal(tmp_path, sources=[layer([Point(0, 0)], height=2, lwa=97, **bands)])


@pytest.mark.parametrize("column", ["heavy_percent", "HGV %", "pct_heavy"])
def test_a_share_of_lorries_does_not_go_unread_where_they_have_no_flow(tmp_path, column):
    road = layer([ROAD], light_flow=900, speed=50, **{column: 10}) | CNOSSOS
    assert "heavy_flow = " in refusal(tmp_path, sources=[road])
    assert power(tmp_path, road | {"columns": {"heavy_flow": "100"}}) > 0


@pytest.mark.parametrize(
    ("keys", "columns", "plain"),
    [
        (CNOSSOS, {"light_flow": "Q * (1 - HV)", "heavy_flow": "Q * HV"}, {"light_flow": 875, "heavy_flow": 125}),
        (CNOSSOS, {"light_flow": "Q*(100-HV)/100", "heavy_flow": "Q*HV*0.01"}, {"light_flow": 875, "heavy_flow": 125}),
        (CORTN, {"flow": "Q", "heavy_percent": "100 * HV"}, {"flow": 1000, "heavy_percent": 12.5}),
        (CORTN, {"flow": "Q", "heavy_percent": "coalesce(HV, 10) + 2"}, {"flow": 1000, "heavy_percent": 14.5}),
    ],
)
def test_a_cell_in_per_cent_is_what_its_expression_takes_it_for(tmp_path, keys, columns, plain):
    road = layer([ROAD], Q=1000, HV="12.5%", speed=50) | keys | {"columns": columns}
    assert power(tmp_path, road) == pytest.approx(power(tmp_path, layer([ROAD], speed=50, **plain) | keys))
    assert "in per cent" in refusal(tmp_path, sources=[road | {"where": "HV > 0.1"}])
