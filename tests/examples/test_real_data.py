import geopandas
import numpy as np
import pytest
import shapely

from tests.line_sources import pieces
from tests.projects import run_project

TRAIN_LENGTH_M = 200  # assumed: the data give none


def test_a_real_railway_maps_at_its_receivers(shared, tmp_path):
    data = shared / "data/rail"
    columns = {
        **{f"trains_{period}": f"T{period.upper()}" for period in ("day", "evening", "night")},
        "speed": "min(TRAINSPD, TRACKSPD)",
        "train_type": "TRAINTYPE",
        "tunnel": "IDTUNNEL is not null",
    }
    railway = {
        "path": data / "RAIL_SECTIONS.shp",
        "emission": "kilde",
        "join": {"path": data / "RAIL_TRAFFIC.dbf", "key": "IDSECTION"},
        "columns": columns,
        "values": {"train_length": TRAIN_LENGTH_M},
        "z": "ignore",
    }
    points = run_project(
        tmp_path,
        periods={"day": 6, "evening": 18, "night": 22},
        sources=[railway],
        points={"path": data / "receivers_Railway_.shp", "z": "height"},
    ).points
    assert len(points) == 688 and np.isfinite(points[["laeq", "lden", "lamax"]]).all(axis=None)
    assert (points.lamax > points.laeq).all()

    # With nothing in the way, Kilde's LAeq is the integral of K / r² along the tracks.
    traffic = geopandas.read_file(data / "RAIL_TRAFFIC.dbf")
    rows = geopandas.read_file(data / "RAIL_SECTIONS.shp").query("IDTUNNEL.isna()").merge(traffic, on="IDSECTION")
    metres = (rows.TDAY + rows.TEVENING + rows.TNIGHT) * TRAIN_LENGTH_M
    rows["k"] = 1e7 / np.pi * metres / 1000 * (np.minimum(rows.TRAINSPD, rows.TRACKSPD) / 80) ** 2.35
    sections = (
        rows[rows.distance(points.geometry[0]) < 6000].groupby("IDSECTION").agg({"geometry": "first", "k": "sum"})
    )
    middles, steps, row = pieces(sections["geometry"], 1)
    step_m, k = np.hypot(*steps.T), sections.k.to_numpy()[row]
    for point in points[::10].itertuples():
        plan_m = np.hypot(*(middles - [point.x, point.y]).T)
        energy = np.sum(k * step_m * (plan_m <= 5000) / (plan_m**2 + 3.5**2))
        assert point.laeq == pytest.approx(10 * np.log10(energy), abs=0.1)


def test_lorient_gives_facade_levels(shared, tmp_path):
    data = shared / "data/lorient"
    buildings = geopandas.read_file(data / "buildings.shp").cx[223_900:224_050, 6_757_700:6_757_850]
    buildings.to_file(tmp_path / "buildings.gpkg")
    roads = {"path": data / "ROADS2.shp", "z": "ignore", "values": {"height": 0.5}}
    roads["columns"] = {"lw_1000": "50 + 10 * log10(TV_D)"}
    facades = run_project(
        tmp_path,
        calculation={"reflection_order": 0, "search_radius": 60},
        buildings={"path": "buildings.gpkg", "columns": {"id": "ID_WAY"}},
        sources=[roads],
        facades={"heights": [2]},
    ).facades
    traffic = geopandas.read_file(data / "ROADS2.shp").cx[223_800:224_150, 6_757_600:6_757_950]
    middles, steps, row = pieces(traffic.geometry)
    power, footprints = 1e5 * traffic.TV_D.to_numpy()[row] * np.hypot(*steps.T), buildings.union_all()
    shapely.prepare(footprints)
    in_view = 0
    for point in facades[::2].itertuples():
        near = np.flatnonzero((plan_m := np.hypot(*(middles - [point.x, point.y]).T)) <= 60)
        slant_m = np.hypot(plan_m[near], 1.5)
        energy = power[near] / (2 * np.pi * slant_m**2) * 10 ** (-3.66e-4 * slant_m)
        sight_lines = shapely.linestrings(np.stack(np.broadcast_arrays(middles[near], [point.x, point.y]), axis=1))
        is_hidden = shapely.intersects(footprints, sight_lines)
        if energy[is_hidden].sum() < 0.1 * energy.sum():  # behind a screen, that adds less than 0.1 dB
            assert point.laeq == pytest.approx(10 * np.log10(energy[~is_hidden].sum()), abs=0.3)
            in_view += 1
    assert in_view > 20
    assert set(facades.building) >= set(buildings[buildings.area > 5].ID_WAY.astype(str))
    own = buildings.set_index(buildings.ID_WAY.astype(str)).geometry[facades.building].to_numpy()
    assert np.median(shapely.distance(own, facades.geometry.to_numpy())) == pytest.approx(1, abs=1e-4)
    assert not facades.intersects(buildings.union_all()).any()
    exposed_m = buildings.buffer(0.5).union_all().buffer(-0.5).length  # the data leave slits for party walls
    assert len(facades) == pytest.approx(exposed_m / 5, rel=0.2)
    extremes = geopandas.read_file(tmp_path / "out/facades.gpkg", layer="buildings")
    loudest = extremes[extremes.facade == "loudest"].set_index("building").laeq
    assert loudest.to_dict() == facades.groupby("building").laeq.max().to_dict()
