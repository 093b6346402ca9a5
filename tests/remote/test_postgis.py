"""Layers and joins from a real PostGIS."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.projects import command, contents
from tests.remote import city
from tests.remote.servers import PASSWORD, postgis
from tests.servers import wait_until


@pytest.fixture(scope="module")
def database():
    with postgis() as served, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        run = served.connection.execute
        run('CREATE SCHEMA "City"')
        run("CREATE TABLE roads (gid int PRIMARY KEY, height real, geom geometry(LineString, 2154))")
        run("CREATE TABLE power (road text, lw_1000 numeric)")
        run('CREATE TABLE "City"."Houses; all" (id text, height float8, shape geography)')
        for road in city.ROADS.itertuples():
            run("INSERT INTO roads VALUES (%s, 0.5, ST_GeomFromText(%s, 2154))", [road.id, road.geometry.wkt])
            run("INSERT INTO power VALUES (%s, %s)", [f"{road.id:03}", road.lw_1000])
        for house in city.HOUSES.to_crs(4326).itertuples():
            run(
                'INSERT INTO "City"."Houses; all" VALUES (%s, %s, %s)', [house.id, house.height, house.geometry.wkb_hex]
            )
        yield served


def layers(url, roads="roads"):
    join = {"path": url, "layer": "power", "key": "road", "layer_key": "gid"}
    return {
        "sources": [{"path": url, "layer": roads, "join": join}],
        "buildings": {"path": url, "layer": "City.Houses; all"},
    }


def test_tables_give_the_levels_of_files_and_only_the_area_is_read(tmp_path, database, from_files):
    result = city.run(tmp_path, **layers(database.url))
    assert result.points["laeq"].to_numpy() == pytest.approx(from_files, abs=0.011)
    assert (result.summary["counts"]["roads sources"], result.summary["counts"]["buildings"]) == (3, 5)
    assert not any("match no feature" in text for text in result.summary["warnings"] + result.summary["notes"])
    assert f"{database.url} (roads)" in result.summary["input_hashes"]
    assert not any(b"s3cr3t" in data or b"gridcalc-download" in data for data in contents(tmp_path).values())


def test_a_refresh_notices_a_change_in_the_database(tmp_path, database):
    assert city.refresh(tmp_path, **layers(database.url)).status == 0
    assert city.refresh(tmp_path, **layers(database.url)).status == 0
    assert len([*(tmp_path / "store/versions").iterdir()]) == 1
    database.connection.execute("UPDATE power SET lw_1000 = lw_1000 + 1")
    try:
        assert city.refresh(tmp_path, **layers(database.url)).status == 0
    finally:
        database.connection.execute("UPDATE power SET lw_1000 = lw_1000 - 1")
    assert len([*(tmp_path / "store/versions").iterdir()]) == 2


@pytest.mark.parametrize("end", ["dies", "freezes"])
def test_a_server_that_fails_within_a_table_publishes_nothing(tmp_path, database, monkeypatch, end):
    run = database.connection.execute
    run("CREATE OR REPLACE VIEW slow AS SELECT * FROM roads WHERE gid < 3 OR pg_sleep(60) IS NOT NULL")
    assert city.refresh(tmp_path, **layers(database.url)).status == 0
    before = city.published(tmp_path)
    monkeypatch.setattr("gridcalc.inputs.remote.postgis.BATCH", 1)
    monkeypatch.setenv("GRIDCALC_REMOTE_SECONDS", "60" if end == "dies" else "0.5")
    with ThreadPoolExecutor() as threads:

        def stop():
            sleeping = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
            [pid] = wait_until(lambda: run(sleeping).fetchone(), 30)
            os.kill(pid, signal.SIGTERM if end == "dies" else signal.SIGSTOP)
            return pid

        stopped = threads.submit(stop)
        outcome = city.refresh(tmp_path, **layers(database.url, "slow"))
    if end == "freezes":
        os.kill(stopped.result(), signal.SIGTERM), os.kill(stopped.result(), signal.SIGCONT)
    assert outcome.status == 1
    assert ("terminating" if end == "dies" else "silent") in outcome.stderr
    assert city.published(tmp_path) == before


def test_mistakes_are_named_and_no_password_is(tmp_path, database, monkeypatch):
    outcome = command("check", city.project(tmp_path, **layers(database.url, "rods")))
    assert outcome.status == 2 and "public.roads" in outcome.stderr
    typed = database.url.replace("gis@", "gis:hunter2@")
    for arguments in ([city.project(tmp_path / "a", **layers(typed))], [tmp_path, "--set", f"buildings.path={typed}"]):
        outcome = command("check", *arguments)
        assert outcome.status == 2 and "PGPASSWORD" in outcome.stderr and "hunter2" not in outcome.stderr
    monkeypatch.setenv("PGPASSWORD", "hunter2")
    outcome = command("check", city.project(tmp_path, **layers(database.url)))
    assert outcome.status == 2 and "authentication failed" in outcome.stderr and "hunter2" not in outcome.stderr
    monkeypatch.setenv("GRIDCALC_SECRET_GIS", PASSWORD)
    named = database.url.replace("gis@", "gis:${GRIDCALC_SECRET_GIS}@")
    assert command("check", city.project(tmp_path, **layers(named))).status == 0


def test_detectors_rows_give_the_levels_of_their_means(tmp_path, database):
    database.connection.execute("""
        CREATE TABLE counts AS SELECT gid, start, 50 + 10 * (n % 2) AS light_flow FROM roads,
        generate_series(timestamptz '2026-03-03 23:00Z', '2026-03-04 22:45Z', '15 min') WITH ORDINALITY t(start, n)""")
    source = {"path": database.url, "layer": "roads", "emission": "cnossos-road"}
    means = source | {"values": {"speed": 50, "light_flow": 220}}
    join = {"path": database.url, "layer": "counts", "key": "gid", "time": "start", "interval": 15}
    found = city.run(tmp_path, sources=[source | {"join": join, "values": {"speed": 50}}], timezone="Europe/Paris")
    expected = city.run(tmp_path / "means", sources=[means]).points["laeq"]
    assert found.points["laeq"].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.05)
    assert found.summary["traffic"]["roads"]["from"] == found.summary["traffic"]["roads"]["to"] == "2026-03-04"
