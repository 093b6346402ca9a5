import geopandas
import numpy as np
import pytest
import shapely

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
    vertices, line = shapely.get_coordinates(shapely.segmentize(sections["geometry"].to_numpy(), 1), return_index=True)
    step_m = np.hypot(*np.diff(vertices, axis=0).T) * (np.diff(line) == 0)
    middles, k = (vertices[1:] + vertices[:-1]) / 2, sections.k.to_numpy()[line[1:]]
    for point in points[::10].itertuples():
        plan_m = np.hypot(*(middles - [point.x, point.y]).T)
        energy = np.sum(k * step_m * (plan_m <= 5000) / (plan_m**2 + 3.5**2))
        assert point.laeq == pytest.approx(10 * np.log10(energy), abs=0.1)


def test_lorient_gives_facade_levels(shared, tmp_path):
    data = shared / "data/lorient"
    buildings = geopandas.read_file(data / "buildings.shp").cx[223_900:224_050, 6_757_700:6_757_850]
    buildings.to_file(tmp_path / "buildings.gpkg")
    roads = {"path": data / "ROADS2.shp", "z": "height", "columns": {"lwa": "50 + 10 * log10(TV_D)"}}
    facades = run_project(
        tmp_path,
        calculation={"reflection_order": 1, "search_radius": 200},
        buildings={"path": "buildings.gpkg", "columns": {"id": "ID_WAY"}},
        sources=[roads],
        facades={"heights": [2]},
    ).facades
    assert facades.laeq.between(20, 90).all()
    assert set(facades.building) >= set(buildings[buildings.area > 5].ID_WAY.astype(str))
    own = buildings.set_index(buildings.ID_WAY.astype(str)).geometry[facades.building].to_numpy()
    assert np.median(shapely.distance(own, facades.geometry.to_numpy())) == pytest.approx(1, abs=1e-4)
    assert not facades.intersects(buildings.union_all()).any()
    exposed_m = buildings.buffer(0.5).union_all().buffer(-0.5).length  # the data leave slits for party walls
    assert len(facades) == pytest.approx(exposed_m / 5, rel=0.2)
    extremes = geopandas.read_file(tmp_path / "out/facades.gpkg", layer="buildings")
    loudest = extremes[extremes.facade == "loudest"].set_index("building").laeq
    assert loudest.to_dict() == facades.groupby("building").laeq.max().to_dict()
