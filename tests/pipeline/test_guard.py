"""Broken feeds are held, real changes are published, and a rollback holds."""

import json
import shutil
import sys
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, box

from gridcalc.store.versions import Store, open_result
from tests.projects import command, layer, points, write_project
from tests.servers import Server, free_ports, is_listening, wait_until

pytestmark = pytest.mark.usefixtures("without_pictures")

LINKS = 12
USUAL = pd.DataFrame({"id": range(LINKS), "light_flow": 400.0 + 20 * np.arange(LINKS), "heavy_flow": 40.0})
FLOWS = ["light_flow", "heavy_flow"]
RECEIVERS = {
    "grid": {"spacing": 40, "bounds": [0, -40, 200 * LINKS, 40]},
    "points": points(*[(200 * n + 100, 15) for n in range(LINKS)]),
    "facades": {"spacing": 30},
}


def times(factor, links=range(LINKS)):
    table = USUAL.copy()
    table.loc[links, FLOWS] *= factor
    return table


def write_town(folder, traffic=USUAL, *, kind="grid", north_m=0, file="traffic.csv", **changes):
    lines = [LineString([(200 * n, north_m), (200 * n + 200, north_m)]) for n in range(LINKS)]
    roads = layer(lines, id=range(LINKS), speed=50) | {"name": "roads", "emission": "cnossos-road"}
    tables = {
        "calculation": {"reflection_order": 0, "search_radius": 3000},
        "sources": [roads | {"join": {"path": file, "key": "id"}}],
        "buildings": layer([box(200 * n + 90, 25, 200 * n + 110, 35) for n in range(LINKS)], height=7),
        kind: RECEIVERS[kind],
    }
    project = write_project(folder, **tables | changes)
    traffic.to_csv(folder / file, index=False)
    return project


def refresh(folder, traffic=USUAL, *flags, **changes):
    return command("refresh", write_town(folder, traffic, **changes), "--store", folder / "store", *flags)


def published(folder, traffic=USUAL, *flags, **changes):
    outcome = refresh(folder, traffic, "--json", *flags, **changes)
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)


def held(folder, traffic=USUAL, **changes):
    """Returns the message."""
    before = Store(folder / "store").latest_number()
    outcome = refresh(folder, traffic, **changes)
    assert outcome.status == 2 and "nothing is published" in outcome.stderr and "--force" in outcome.stderr, outcome
    assert Store(folder / "store").latest_number() == before
    return outcome.stderr


@pytest.fixture(scope="module", autouse=True)
def brief_self_checks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridcalc.pipeline.selfcheck.LEAST_SECONDS", 0)
        yield


@pytest.fixture(scope="module")
def first_night(tmp_path_factory, brief_self_checks):
    published(folder := tmp_path_factory.mktemp("first"))
    return folder


@pytest.fixture
def town(first_night, tmp_path):
    return shutil.copytree(first_night, tmp_path / "town")


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        (times(0, range(0, LINKS, 3)), "had 12 features that make sound, and now has 8"),
        (times(0.003, range(4)), "LAeq,24h has moved by more than 5 dB at 3"),
        (USUAL.drop(columns="heavy_flow"), "has lost its column of heavy_flow"),
        (USUAL.assign(heavy_flow=0), "had heavy_flow in 12 rows, and now has it in 0"),
        (times(7), "typically by +8.5 dB"),  # 10 lg 7
        (times(1 / 4), "typically by -6.0 dB"),
        (times(25, [5]), "grown louder by up to 14.0 dB since version 1: feature 5."),
    ],
    ids=["zeros", "nearly zeros", "lost column", "no lorries", "a week's sum", "quarter hours", "one wild count"],
)
def test_a_broken_feed_is_held_and_named(town, traffic, words):
    message = held(town, traffic)
    assert words in message and 'Changed: [[sources]] "roads" (traffic.csv)' in message


@pytest.mark.parametrize("kind", RECEIVERS)
def test_every_kind_of_receiver_is_judged(tmp_path, kind):
    published(tmp_path, kind=kind)
    message = held(tmp_path, kind=kind, north_m=2000)
    assert "its middle moved by 2,000 m" in message and "LAeq,24h has moved by more than 5 dB" in message
    assert published(tmp_path, times(1.25), kind=kind)["version"] == 3


def test_a_grid_that_follows_shifted_roads_is_held(tmp_path):
    published(tmp_path, grid={"spacing": 100})
    assert "100 % have no level any more" in held(tmp_path, grid={"spacing": 100}, north_m=2000)


def test_a_feed_under_a_new_name_or_with_a_new_title_is_still_judged(town):
    assert "(tuesday.csv)" in held(town, times(1 / 4), file="tuesday.csv", name="Tuesday's map")


def test_a_closure_and_a_sunday_pass_and_a_fault_after_them_is_held(town):
    for traffic in (times(0, [4]), USUAL, USUAL.assign(light_flow=USUAL.light_flow * 0.7, heavy_flow=6)):
        assert published(town, traffic)["published"]
    held(town, times(1 / 4))


def test_a_diversion_through_a_quiet_street_passes_only_while_a_road_is_closed(tmp_path):
    published(tmp_path, times(1 / 20, [11]))
    assert published(tmp_path, times(0, [4]))["published"]
    assert "by up to 13.0 dB since version 1: feature 11." in held(tmp_path)


def test_a_fault_is_held_though_the_baseline_and_the_last_night_were_quiet(tmp_path):
    for factor in (0.5, 1, 1.01, 1.02, 0.51):
        published(tmp_path, times(factor))
    assert "typically by -6." in held(tmp_path, times(1 / 4))


def test_a_busy_day_passes_after_a_sunday_and_over_a_sunday_s_baseline(tmp_path):
    sunday = 10**-0.43
    for factor in (sunday, 1, 1.25, 1, sunday, 1.26):
        assert published(tmp_path, times(factor))["published"]
    for factor in (1.3, 1.5, 1.7):
        published(tmp_path, times(factor))
    assert "since version 1: typically by +7.3 dB" in held(tmp_path, times(2))


def test_a_closure_beside_one_of_a_few_points_passes_and_hides_no_fault(tmp_path):
    few = {"kind": "points", "points": points((100, 15), (900, 15), (2100, 15))}
    for traffic in (USUAL, times(0, [4]), times(0, [4]) * [1, 1.1, 1.1], USUAL):
        assert published(tmp_path, traffic.astype({"id": int}), **few)["published"]
    assert "at 50 % of the points" in held(tmp_path, times(0.01, [0]), **few)


def with_railway(local=60.0, freight=4.0, east_m=0, sections=2):
    """It is out of the receivers' reach, as it is for most of a region. Each type of train is a feature."""
    ends = [(east_m + 100 * n, 9000) for n in range(sections + 1)]
    lines = [LineString(pair) for pair in pairwise(ends) for _ in range(2)]
    trains = layer(lines, trains=[local, freight] * sections, train_length=[100, 110] * sections, speed=80)
    roads = layer([LineString([(0, 0), (2400, 0)])], lw_1000=80, height=0.5)
    return {"sources": [roads, trains | {"name": "rail", "emission": "kilde"}], "kind": "points"}


@pytest.mark.parametrize("sections", [2, 6])
def test_a_railway_is_judged_by_itself_and_a_day_without_freight_passes(tmp_path, sections):
    railway = partial(with_railway, sections=sections)
    published(tmp_path, **railway())
    assert "moved by -6.0 dB" in held(tmp_path, **railway(15, 1))
    assert "louder by up to 8.5 dB" in held(tmp_path, **railway(420, 28))
    assert "and now has 0" in held(tmp_path, **railway(0, 0))
    assert "has moved as a whole, by 2,000 m" in held(tmp_path, **railway(east_m=2000))
    for night in (railway(45, 0), railway(75, 5)):
        assert published(tmp_path, **night)["published"]


def test_shifted_buildings_are_held(town):
    elsewhere = layer([box(200 * n + 90, 2025, 200 * n + 110, 2035) for n in range(LINKS)], height=7)
    assert "[buildings] has moved as a whole, by 2,000 m" in held(town, buildings=elsewhere)


def test_another_day_of_the_same_file_is_another_feed(tmp_path):
    def night(day):
        return refresh(tmp_path, sources=[archive | {"where": f"day = '2027-03-0{day}'"}])

    days = [f"2027-03-0{n}" for n in range(1, 5)]
    archive = layer([LineString([(0, 0), (2400, 0)])] * 4, day=days, light_flow=[400, 100, 800, 440], speed=50)
    archive |= {"name": "roads", "emission": "cnossos-road"}
    assert (first := night(1)).status == 0, first.stderr
    assert 'Changed: [[sources]] "roads" (2027-03-02)' in night(2).stderr
    assert night(3).status == command("versions", "rollback", tmp_path / "store").status == 0
    assert "rolled back" in night(3).stderr and night(4).status == 0


def test_a_feed_from_a_server_is_judged_as_a_file_is(tmp_path):
    def night(traffic):
        project = write_town(tmp_path, traffic)
        return command("refresh", project, "--store", tmp_path / "store", "--set", f'sources.roads.join.path="{url}"')

    [port] = free_ports(1)
    url = f"http://127.0.0.1:{port}/traffic.csv"
    server = Server([sys.executable, "-m", "http.server", port, "--bind", "127.0.0.1"], tmp_path)
    try:
        wait_until(lambda: is_listening(port))
        assert (first := night(USUAL)).status == 0, first.stderr
        message = night(USUAL.drop(columns="heavy_flow")).stderr
    finally:
        server.kill()
    assert "has lost its column of heavy_flow" in message and f'"roads" ({url})' in message


def test_a_slow_drift_is_held_though_its_start_was_pruned(town):
    for night in (1, 2):
        published(town, times(10 ** (0.2 * night)))
        assert command("versions", "prune", town / "store", "--keep", 1).status == 0
    assert "since version 1: typically by +6.0 dB" in held(town, times(10**0.6))
    published(town, times(10**0.6), "--force")
    assert published(town, times(10**0.7))["published"]


def test_a_held_night_can_be_looked_at_and_is_published_by_force_without_tracing(town, monkeypatch):
    store, checked = town / "store", Store(town / "store").last_refresh()
    for _ in range(2):
        assert "held as version 2" in held(town, north_m=2000)
    report = json.loads(refresh(town, USUAL, "--json", north_m=2000).stdout)
    assert (report["version"], report["published"]) == (2, False) and "moved" in report["held"][0]
    assert Store(store).last_refresh() == checked
    first, second = command("versions", "list", store).stdout.splitlines()
    assert first.startswith("*") and 'held: [[sources]] "roads" has moved' in second
    levels = open_result(f"{store}@2").grid.laeq.load()
    assert levels.max() < open_result(store).grid.laeq.min() - 10
    assert command("compare", store, f"{store}@2", "--out", town / "difference").status == 0
    assert command("versions", "rollback", store, "--to", 2).status == 2
    assert command("versions", "prune", store, "--keep", 1).status == 0
    assert command("versions", "verify", store).stdout == "version 1: whole\nversion 2: whole\n"
    monkeypatch.delattr("gridcalc.tiles.tasks.Tracer")
    assert published(town, USUAL, "--force", north_m=2000)["version"] == 2
    assert open_result(store).grid.laeq.equals(levels) and open_result(store).summary["self_check"]
    assert published(town, times(1.1), north_m=2000)["version"] == 3


def test_held_nights_displace_no_version_and_are_pruned_in_their_turn(town):
    store = town / "store"
    published(town, times(1.1))
    for factor in (7, 8, 9):
        held(town, times(factor))
    assert "removed: 3." in command("versions", "prune", store, "--keep", 2).stdout
    assert published(town, times(1.2))["version"] == 6
    assert command("versions", "rollback", store).stdout.endswith("@2.\n")
    assert "removed: 1, 4, 5." in command("versions", "prune", store, "--keep", 1).stdout


def test_the_limits_are_the_project_s(town):
    held(town, times(1.25), refresh={"most_change_db": 0.5})
    assert published(town, times(1 / 4), refresh={"most_change_db": 7})["published"]
    held(town, times(0, [4]), refresh={"most_change_db": 7, "most_changed_share": 0.02})
    assert published(town, times(30), refresh={"most_changed_share": 1})["published"]
    assert refresh(town, refresh={"most_changed_share": 20}).status == 2


def test_a_change_of_the_project_is_published_and_is_the_new_baseline(town):
    louder = "--set", "sources.roads.columns={light_flow = 'light_flow * 9', heavy_flow = 'heavy_flow * 9'}"
    assert published(town, times(1.1), *louder)["version"] == 2
    assert published(town, times(1.2), *louder)["version"] == 3
    assert "since version 3: typically by -6.0" in refresh(town, times(0.3), *louder).stderr


def test_a_new_engine_is_published_but_hides_no_broken_feed(town, monkeypatch):
    near = {"calculation": {"reflection_order": 0, "search_radius": 10}}
    assert "median sound power that moved by -6.0 dB" in held(town, times(1 / 4), **near)
    monkeypatch.setattr("gridcalc.pipeline.refresh.guard.night.worker_version", lambda: "another")
    assert "has moved as a whole, by 2,000 m" in held(town, times(1.1), north_m=2000)
    assert published(town, times(1.1), north_m=200)["published"]
    assert published(town, times(1.2), north_m=200)["published"]


def test_the_feed_of_a_case_is_judged_and_an_edited_case_is_published(town):
    def night(forecast, gain=0):
        forecast.to_csv(town / "forecast.csv", index=False)
        case = {"name": "2040", "set": {"sources.roads.join.path": "forecast.csv"}}
        return {"cases": [case | {"changes": [{"layer": "roads", "gain": gain}]}]}

    published(town, **night(times(1.3)))
    message = held(town, **night(times(0.3)))
    assert 'In case "2040", LAeq' in message and 'Changed: case "2040" (forecast.csv)' in message
    assert published(town, times(1.1), **night(times(1.3), -10))["published"]


def test_a_damaged_sample_does_not_open_the_guard(town):
    [sample] = Store(town / "store").version().manifest["samples"]
    next((town / "store/objects").rglob(sample["object"])).write_bytes(b"bad")
    assert "typically by -6.0 dB" in held(town, times(1 / 4))


def test_the_input_of_a_version_that_was_rolled_back_is_not_published_again(town):
    store, wrong = town / "store", times(2)
    published(town, wrong)
    assert command("versions", "rollback", store).status == 0
    assert "version 2, which was rolled back" in held(town, wrong)
    assert not published(town)["published"]
    held(town, wrong[::-1], name="Exported again")
    assert published(town, times(1.1))["version"] == 3
    assert command("versions", "prune", store, "--keep", 1).status == 0
    held(town, wrong)
    assert published(town, wrong, "--force")["version"] == 4
    published(town)
    assert published(town, wrong)["version"] == 6


def test_a_version_that_was_never_pointed_to_does_not_count_as_rolled_back(town):
    pointers = {name: (town / "store" / name).read_bytes() for name in ("latest.json", "last_refresh.json")}
    published(town, times(2))
    for name, data in pointers.items():
        (town / "store" / name).write_bytes(data)
    assert published(town, times(2))["published"]
