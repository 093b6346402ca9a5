"""A store of published maps, night after night."""

import errno
import json
import shutil
from itertools import pairwise

import geopandas
import numpy as np
import pytest
import shapely
import xarray

import gridcalc
from gridcalc.model.snapshot import read_snapshot
from gridcalc.store.lease import hold_lease
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import DamageError, Store, object_key, open_result
from gridcalc.tiles import tasks
from tests.projects import command, contents, layer, points, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

ROADS = [shapely.LineString([(x, 0), (x + 60, 0)]) for x in range(0, 360, 60)]
NEW_HOUSE = layer([shapely.box(5, 3, 20, 8)], id="new", height=9)["features"]


def town(power_db=80, roads=ROADS, **changes):
    calculation = {"reflection_order": 1, "search_radius": 80}
    sources = [layer(roads, height=0.5, lw_1000=power_db) | {"name": "roads"}]
    return street(12, **{"calculation": calculation, "sources": sources, "facades": {"spacing": 15}, **changes})


def refresh(folder, tables, *flags):
    outcome = command("refresh", write_project(folder, **tables), "--store", folder / "store", "--json", *flags)
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert refresh(folder, town())["tiles"]["reused"] == 0
    return folder / "store"


@pytest.fixture
def store(first_night, tmp_path):
    return shutil.copytree(first_night, tmp_path / "store")


@pytest.fixture
def without_tracing(monkeypatch):
    monkeypatch.delattr(tasks, "Tracer")


def test_a_version_holds_the_results_of_a_run(store, tmp_path):
    expected = gridcalc.run(write_project(tmp_path, **town()))
    assert open_result(store).grid.equals(expected.grid)
    assert open_result(store).facades.equals(expected.facades)
    assert command("versions", "export", store, tmp_path / "copy").status == 0
    assert xarray.open_zarr(tmp_path / "copy/map.zarr").equals(expected.grid)
    assert command("versions", "export", store, tmp_path / "copy").status == 2
    assert {path.name for path in (tmp_path / "copy").iterdir()} == {*expected.summary["files"], "map.scene"}
    bands = geopandas.read_file(tmp_path / "copy/contours.gpkg", layer="laeq")
    assert bands.area.sum() == pytest.approx(360 * 120 - 24 * 18 * 11)  # the map less its houses


def test_no_change_publishes_nothing_even_if_the_files_were_written_anew(store, tmp_path, without_tracing):
    earlier = Store(store).last_refresh()["time"]
    for tables in (town(roads=ROADS[::-1]), town(roads=ROADS[::-1])):
        report = refresh(tmp_path, tables)
        assert (report["published"], report["version"], report["tiles"]["computed"]) == (False, 1, 0)
    assert Store(store).numbers() == [1] and Store(store).last_refresh()["time"] > earlier


def test_ids_and_fields_that_move_no_level_reach_the_scene_but_unread_columns_publish_nothing(tmp_path):
    def night(road="A1", house="H", heavy_speed=50, exported="Monday"):
        fields = {"id": road, "light_flow": 90, "speed": 50, "heavy_speed": heavy_speed, "exported": exported}
        tables = {
            "sources": [layer(ROADS[:1], **fields) | {"emission": "cnossos-road", "propagation": "iso9613"}],
            "buildings": layer([shapely.box(5, 9, 20, 18)], id=house, height=9, exported=exported),
            "points": points((30, 20)),
        }
        report = refresh(tmp_path, tables)
        inputs = read_snapshot(open_result(tmp_path / "store")).inputs
        speed = inputs.frames.sources[0].table["heavy_speed"][0]
        return report["version"], inputs.layers[0].ids[0], inputs.site.buildings.ids[0], speed

    assert night() == night(exported="Tuesday") == (1, "A1", "H", 50)
    assert night("B2") == (2, "B2", "H", 50)
    assert night("B2", "K") == (3, "B2", "K", 50)
    assert night("B2", "K", 30) == (4, "B2", "K", 30)


def test_new_traffic_traces_nothing_and_the_old_version_stays(store, tmp_path, without_tracing):
    report = refresh(tmp_path, town(power_db=81))
    assert report["reasons"] == {"traffic": report["tiles"]["total"]}
    assert (report["tiles"]["computed"], report["tiles"]["from_transfer"]) == (0, report["tiles"]["total"])
    before, after = open_result(f"{store}@1"), open_result(store)
    np.testing.assert_allclose(after.grid.laeq, before.grid.laeq + 1, atol=0.01)
    assert report["grid"]["laeq"]["louder"] == np.isfinite(before.grid.laeq).sum()
    assert [row["after"] - row["before"] for row in report["facades"]] == pytest.approx([1] * 10, abs=0.021)


def test_a_new_building_traces_only_tiles_in_reach_and_shares_the_other_chunks(store, tmp_path):
    tables = town()
    tables["buildings"]["features"] += NEW_HOUSE
    outcome = command("refresh", write_project(tmp_path, **tables), "--store", store)
    # Within 80 m of x = 20 lie two of the six columns of grid tiles. Both façade tiles reach that far west too.
    assert "Of 14 tiles, 6 were traced" in outcome.stdout and "buildings (6 tiles)" in outcome.stdout
    assert " H0 at " in outcome.stdout.split("Façades that changed most:\n")[1].splitlines()[0]
    old, new = (Store(store).version(number).index["files"] for number in (1, 2))
    chunks = [name for name in new if name.startswith("map.zarr/laeq/c/")]
    assert len(chunks) == 12 and 8 <= sum(old[name] == new[name] for name in chunks) < 12
    assert open_result(store).grid.equals(gridcalc.run(tmp_path).grid)


@pytest.mark.parametrize(
    "nights", [[[80, 80, -100, 80, 80, 80]], [[80, 80, -100, 80, 80, 80], [80, 80, 95, 80, 80, 80]]]
)
def test_closing_and_opening_a_road_stays_as_close_to_exact_as_standard_must_be(store, tmp_path, nights):
    for power_db in nights:
        refresh(tmp_path, town(power_db), "--force")
    exact = gridcalc.run(
        tmp_path, overrides=["calculation.quality=exact", "grid.bounds=[90, -30, 210, 30]"], workers=None
    )
    error_db = abs(open_result(store).grid.laeq - exact.grid.laeq).values
    assert np.nanpercentile(error_db, 95) < 0.2 and np.nanmax(error_db) < 1


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (town(roads=ROADS[:2]), '"roads" has shrunk from 6 to 2'),
        (town(power_db=93.8), "moved by +13.8 dB"),
        (town(buildings=street(2)["buildings"]), "[buildings] has shrunk from 24 to 4"),
    ],
)
def test_input_that_looks_broken_is_published_only_by_force(store, tmp_path, tables, words):
    outcome = command("refresh", write_project(tmp_path, **tables), "--store", store)
    assert outcome.status == 2 and words in outcome.stderr and "--force" in outcome.stderr
    assert Store(store).numbers() == [1]
    assert refresh(tmp_path, tables, "--force")["version"] == 2


def test_roll_back_and_prune_keep_what_is_published_and_free_the_rest(store, tmp_path, without_tracing):
    expected = open_result(store).grid.load()
    for power_db in (81, 79):
        refresh(tmp_path, town(power_db))
    assert command("versions", "rollback", store).stdout.endswith("@2.\n")
    assert command("versions", "rollback", store, "--to", 9).status == 2
    assert command("versions", "rollback", store, "--to", 1).status == 0
    assert [line[0] for line in command("versions", "list", store).stdout.splitlines()] == ["*", " ", " "]
    assert "removed: 2." in command("versions", "prune", store, "--keep", 1).stdout
    assert len(list((store / "tiles").iterdir())) == 2 * 14
    assert command("versions", "verify", store).stdout == "version 1: whole\nversion 3: whole\n"
    assert open_result(store).grid.equals(expected)
    assert refresh(tmp_path, town(80.5))["version"] == 4


@pytest.mark.parametrize("victim", ["chunk", "index", "manifest"])
def test_damage_is_found_by_readers_and_by_verify_and_mended_by_the_next_refresh(store, tmp_path, victim):
    refresh(tmp_path, town())
    expected, version = open_result(store).grid.load(), Store(store).version()
    chunk, index = version.index["files"]["map.zarr/laeq/c/0/0"][0], version.manifest["index"]
    path = store / {"chunk": object_key(chunk), "index": object_key(index), "manifest": "versions/1.json"}[victim]
    path.write_bytes(path.read_bytes()[:-3] + b"bad")
    with pytest.raises(DamageError):
        open_result(store).grid.load()
    assert command("versions", "verify", store).status == 1
    assert refresh(tmp_path, town())["tiles"]["computed"] == 0
    assert open_result(store).grid.equals(expected)
    assert command("versions", "prune", store, "--keep", 1).status == command("versions", "verify", store).status == 0


def test_a_damaged_transfer_is_traced_again(store, tmp_path):
    next((store / "transfers").iterdir()).write_bytes(b"bad")
    assert refresh(tmp_path, town(81))["tiles"]["computed"] == 1


@pytest.mark.parametrize("first_refused", ["tiles/", "laeq/c/", "run.json", "objects/", "versions/", "latest.json"])
def test_a_disk_that_fills_at_any_step_leaves_the_published_version_whole(store, tmp_path, monkeypatch, first_refused):
    project, expected, full = write_project(tmp_path, **town(81)), open_result(store).grid.load(), []

    def until_full(step):
        def refusing(storage, key, data_or_new_key):
            if full or any(name.startswith(first_refused) for name in (key, str(data_or_new_key))):
                full.append(key)
                raise OSError(errno.ENOSPC, "No space left on device")
            step(storage, key, data_or_new_key)

        return refusing

    with monkeypatch.context() as patch:
        for name in ("write", "move", "overwrite_json"):
            patch.setattr(LocalStorage, name, until_full(getattr(LocalStorage, name)))
        outcome = command("refresh", project, "--store", store)
    assert outcome.status == 1 and "No space left" in outcome.stderr
    assert open_result(store).grid.equals(expected) and command("versions", "verify", store).status == 0
    refresh(tmp_path, town(81))
    np.testing.assert_allclose(open_result(store).grid.laeq, expected.laeq + 1, atol=0.01)


def test_a_second_writer_is_turned_away_while_readers_go_on(store, tmp_path):
    project = write_project(tmp_path, **town(81))
    with hold_lease(LocalStorage(store), "refresh"):
        for arguments in (["refresh", project, "--store", store], ["versions", "prune", store, "--keep", 1]):
            outcome = command(*arguments)
            assert outcome.status == 1 and "in use by a refresh" in outcome.stderr
        assert command("versions", "verify", store).status == 0


def test_a_folder_with_other_files_does_not_become_a_store(tmp_path):
    project = write_project(tmp_path, **town())
    before = contents(tmp_path)
    for arguments in (["refresh", project, "--store", tmp_path], ["versions", "prune", tmp_path, "--keep", 1]):
        assert command(*arguments).status == 2
    assert contents(tmp_path) == before


def test_levels_by_order_follow_new_traffic(store, tmp_path):
    refresh(tmp_path, town(81))
    refresh(tmp_path, town(81, output={"by_order": True}))
    refresh(tmp_path, town(82, output={"by_order": True}))
    result, expected = open_result(store), gridcalc.run(tmp_path)
    assert result.grid.equals(expected.grid) and result.facades.equals(expected.facades)


TRAINS = {"trains": [40, 10], "train_length": [100, 600], "speed": [100, 80], "train_type": ["local", "freight"]}


def railway(**changes):
    """Two types of train on a bent track of three sections."""
    sections = [shapely.LineString(ends) for ends in pairwise([(-400, -60), (0, 0), (120, 0), (500, -40)])]
    fields = {name: np.tile(np.broadcast_to(value, 2), 3) for name, value in (TRAINS | changes).items()}
    tracks = layer([section for section in sections for _ in range(2)], **fields) | {"emission": "kilde"}
    return street(4, sources=[tracks], grid=None, facades={"spacing": 10}, calculation={"reflection_order": 2})


@pytest.mark.parametrize(
    "changes",
    [
        {"trains": [50, 7]},
        {"speed": [110, 70]},
        {"leq_correction": [0, -2], "wagon_correction": [0, -6]},
        {"engine_correction": [4, 0]},
    ],
)
def test_new_counts_speeds_and_corrections_trace_nothing_for_leq_or_lmax(tmp_path, changes):
    refresh(tmp_path, railway())
    assert refresh(tmp_path, railway(**changes))["tiles"]["computed"] == 0
    fresh = gridcalc.run(tmp_path).facades
    for name in ("laeq", "lamax"):
        np.testing.assert_allclose(open_result(tmp_path / "store").facades[name], fresh[name], atol=0.2)


def test_nights_of_new_traffic_leave_no_trace_in_the_levels(store, tmp_path):
    direct = tmp_path / "direct"
    shutil.copytree(store, direct / "store")
    nights = 80 + 10 * np.log10(np.random.default_rng(0).uniform(0.7, 1.3, (4, len(ROADS))))
    assert [refresh(tmp_path, town(power_db))["tiles"]["computed"] for power_db in nights] == [0] * 4
    refresh(direct, town(nights[-1]))
    assert open_result(store).grid.equals(open_result(direct / "store").grid)
    np.testing.assert_allclose(open_result(store).grid.laeq, gridcalc.run(direct).grid.laeq, atol=0.2)
