import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from tests.inputs.helpers import decibels, levels, read, refusal, said
from tests.projects import layer, points

TRACK = LineString([(-6580, 0), (6580, 0)])
TRAIN = {"trains": 10, "train_length": 100, "speed": 80}
PERIODS = {"day": 7, "evening": 19, "night": 23}


def railway(lines=(TRACK,), **fields):
    return [layer(lines, **TRAIN | fields) | {"emission": "kilde"}]


def test_power_per_metre_at_the_reference_traffic(tmp_path):
    [track] = read(tmp_path, sources=railway()).layers
    [[event]] = track.events
    assert f"{decibels(track.power[0, 0, 0]):.2f} {decibels(event['power'][0]):.2f}" == "76.02 108.61"
    assert (track.propagation, track.height_m[0], event["length_m"], event["engine_factor"]) == ("kilde", 0.5, 100, 1)


def test_speed_and_corrections(tmp_path):
    sources = railway(speed=160, leq_correction=1, wagon_correction=2, engine_correction=-99)
    [track] = read(tmp_path, sources=sources).layers
    assert decibels(track.power[0, 0, 0]) == pytest.approx(76.02 + 23.5 * np.log10(2) + 1, abs=0.005)
    assert decibels(track.events["power"][0, 0, 0]) == pytest.approx(108.61 + 30.5 * np.log10(2) + 2, abs=0.01)
    assert track.events["engine_factor"][0, 0] == 0


def test_a_count_is_spread_evenly_unless_it_names_its_period(tmp_path):
    [track] = read(tmp_path, sources=railway(trains_night=8), periods=PERIODS).layers
    of_the_mean_hour = np.array([2 / 16, 2 / 16, 8 / 8]) / (10 / 24)
    assert decibels(track.power[0, :, 0]) == pytest.approx(76.02 + decibels(of_the_mean_hour), abs=0.005)
    assert track.events.shape == (1, 1)


def test_train_types_share_one_row_whether_drawn_twice_or_joined(tmp_path):
    types = {"trains": [10, 5, 0], "train_length": [100, 400, 50], "speed": 80}
    [drawn] = read(tmp_path, sources=railway([TRACK, TRACK.reverse(), TRACK], **types)).layers
    (tmp_path / "traffic.csv").write_text("line,trains,train_length,speed\nA,0,50,80\nA,5,400,80\na,10,100,80\n")
    keys = {"emission": "kilde", "join": {"path": "traffic.csv", "key": "line", "add_by": "train_length"}}
    [joined] = read(tmp_path, sources=[layer([TRACK], line="A") | keys]).layers
    assert decibels(drawn.power.ravel()) == pytest.approx([76.02 + decibels(3)], abs=0.005)
    assert sorted(drawn.events["length_m"].ravel()) == [100, 400]  # the type with no trains has no maximum
    assert (joined.power == drawn.power).all()
    assert (joined.events == drawn.events).all()


def test_two_trains_of_one_length_never_add_in_lmax(tmp_path):
    receiver = points((0, 50, 2))
    both = levels(tmp_path, "lamax", sources=railway([TRACK] * 2, speed=[80, 70]), points=receiver)
    assert both == pytest.approx([82.59], abs=0.05)  # the faster train alone


def test_double_track_shares_the_traffic_and_lmax_takes_the_nearer(tmp_path):
    tables = {"sources": railway(tracks=2, track_spacing=10, engine_correction=-99), "points": points((0, 20, 2))}
    # The published free-field levels at 15 m and 25 m.
    assert levels(tmp_path, **tables) == pytest.approx([decibels((10**5.821 + 10**5.600) / 2)], abs=0.05)
    assert levels(tmp_path, "lamax", **tables) == pytest.approx([89.92], abs=0.05)


def test_double_track_stays_joined_round_a_bend(tmp_path):
    pieces = [LineString([(0, 0), (100, 0)]), LineString([(180, 60), (100, 0)])]
    [tracks] = read(tmp_path, sources=railway(pieces, tracks=2, track_spacing=4)).layers
    routes = tracks.events["route"][:, 0]
    assert len(set(routes)) == 2
    for route in set(routes):
        whole = shapely.line_merge(shapely.multilinestrings(tracks.geometry[routes == route]))
        assert whole.geom_type == "LineString"
        assert whole.distance(shapely.multilinestrings(pieces)) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(4))
def test_routes_go_straight_on_whatever_the_order_and_direction(tmp_path, seed):
    main = [LineString([(x, 0), (x + 100, 0)]) for x in (0, 100, 200)]
    lines = [*main, LineString([(100, 0), (200, 20)]), LineString([(200, 20), (200, 90)])]
    random = np.random.default_rng(seed)
    shuffled = [lines[row].reverse() if random.random() < 0.5 else lines[row] for row in random.permutation(5)]

    def routes(lines):
        [track] = read(tmp_path, sources=railway(lines)).layers
        return sorted(
            zip(
                track.events["route"][:, 0],
                track.events["chainage_m"][:, 0],
                shapely.to_wkt(track.geometry),
                strict=True,
            )
        )

    found = routes(shuffled)
    assert found == routes(lines)
    through = [(chainage, shapely.from_wkt(wkt)) for _, chainage, wkt in found if shapely.from_wkt(wkt).bounds[3] == 0]
    assert through == list(zip([0, 100, 200], main, strict=True))
    assert len({route for route, *_ in found}) == 2


def test_kilde_traffic_can_be_propagated_by_iso(tmp_path):
    inputs = read(tmp_path, sources=[railway()[0] | {"propagation": "iso9613"}])
    a_weights = 10 ** (np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1]) / 10)
    assert decibels(inputs.layers[0].power[0, 0] @ a_weights) == pytest.approx(76.02 - 3.01, abs=0.005)
    assert "traffic spectrum" in said(inputs)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"trains": -1}, "trains = -1"),
        ({"trains": None}, "have no trains"),
        ({"trains": None, "trains_day": 5, "trains_night": 1}, "have no trains_evening"),
        ({"train_length": 0}, "train_length = 0"),
        ({"speed": 0}, "speed = 0"),
        ({"speed": "inf"}, "no number in the column speed"),
        ({"tracks": 1.5}, "a whole number"),
        ({"lines": [Point(0, 0)]}, "must be lines"),
        ({"lines": [LineString([(5, 5), (5, 5)])]}, "no sources with a usable shape"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, fields, words):
    message = refusal(tmp_path, sources=railway(**fields))
    assert message.startswith("sources1.geojson")
    assert words in message


def test_no_trains_is_silence_with_a_warning(tmp_path):
    assert "have no trains, and are silent" in said(read(tmp_path, sources=railway(trains=0)))
    assert np.isnan(levels(tmp_path, "lamax", sources=railway(trains=0))).all()
