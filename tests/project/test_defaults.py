"""What a project gets that names no order and no radius, and what its results say of that."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray
from shapely import LineString, Point, box

import gridcalc
from gridcalc.model import read_case_model, read_model
from gridcalc.project import load_project
from gridcalc.service.results.explanation import explain_place
from gridcalc.service.results.projection import Projection
from tests.assess.judging import plant, spread_db
from tests.projects import CRS, command, layer, points, run_project, street, write_project
from tests.report.reading import counts, texts

ROAD = [LineString([(0, 0), (100, 0)])]


def railway(trains=40):
    return layer(ROAD, trains=trains, train_length=60, speed=60) | {"name": "rail", "emission": "kilde"}


def test_a_source_is_heard_up_to_5_km_away(tmp_path):
    result = run_project(tmp_path, sources=[plant(lwa=130)], points=points((4900, 0), (5100, 0)))
    assert result.points.laeq[0] == pytest.approx(spread_db(130, 4900), abs=0.01)
    [warning] = result.summary["warnings"]
    assert warning.endswith("no source is audible within search_radius = 5,000 m.")
    cut = gridcalc.run(tmp_path, overrides=["calculation.search_radius=4950"]).summary["warnings"]
    assert any("Raise calculation.search_radius" in text for text in cut)
    assert gridcalc.run(tmp_path, overrides=["calculation.search_radius=Auto"]).points.equals(result.points)


def test_sound_from_beyond_5_km_is_warned_of_without_advice_to_reach_it(tmp_path):
    """Both sources would give 42 dB."""
    summary = run_project(
        tmp_path, sources=[plant(), plant((6100, 0), "far", lwa=125.56)], points=points((100, 0))
    ).summary
    [warning] = summary["warnings"]
    assert "3.0 dB louder" in warning and "beyond the range of its method" in warning and "Raise" not in warning


def test_each_layer_states_the_order_and_radius_of_its_method(tmp_path):
    works = layer([Point(0, 20)], height=2, lw_500=90)
    sources = [
        works | {"name": "fan"},
        works | {"name": "flare", "propagation": "concawe"},
        layer(ROAD, flow=900, speed=50, heavy_percent=0) | {"name": "road", "emission": "cortn"},
        railway(),
    ]
    summary = run_project(tmp_path, sources=sources, points=points((50, 40))).summary
    stated = [(each["reflection_order"], each["search_radius"]) for each in summary["layers"]]
    assert stated == [(20, 5000), (20, 2000), (0, 1000), (3, 5000)]
    assert summary["self_check"]["radius"]["receivers"] == 0  # no source lies beyond its radius
    assert (
        "order 20 (fan, flare) and 0 (road) and 3 (rail), "
        "search radius 5,000 m (fan, rail) and 2,000 m (flare) and 1,000 m (road)"
    ) in command("check", tmp_path).stdout


def test_the_sums_that_are_judged_or_counted_keep_the_full_quality(tmp_path):
    sources = [plant(name="a"), plant(name="b"), plant(name="c") | {"kind": "road"}]

    def counted(case=None, **tables):
        path = write_project(tmp_path, sources=sources, points=points((50, 0)), **tables)
        return read_case_model(load_project(path), case).settings.counted

    limits = {"limits": {"laeq": 50}}
    assert counted() == counted(criteria=limits) == ()
    assert counted(criteria=limits | {"sources": ["c", "a"]}) == (("a", "c"),)
    assert counted(criteria={"standard": "who-2018"}) == counted(exposure={}) == (("a", "b"), ("c",))
    assert counted(criteria=limits, treatments={"sources": ["b"]}) == (("b",),)
    added = {"name": "more", "sources": [{"layer": "d", "at": [9, 9], "height": 2, "values": {"lwa": 80}}]}
    assert counted("more", exposure={}, cases=[added]) == (("a", "b", "d"), ("c",))


def test_every_receiver_states_its_sampling_error_which_is_no_indicator(tmp_path):
    tables = street(2, points=points((15, 35)), facades={"spacing": 30})
    tables["grid"] = {"spacing": 10, "bounds": [0, 10, 60, 50]}
    result = run_project(tmp_path, **tables)
    exact = gridcalc.run(tmp_path, overrides=["calculation.quality=exact"], out=tmp_path / "exact")
    grid = xarray.open_zarr(tmp_path / "out/map.zarr").load()
    assert (np.isfinite(grid.sampling_error) == np.isfinite(grid.laeq)).all()
    for sampled, reference in ((grid, exact.grid), (result.facades, exact.facades), (result.points, exact.points)):
        assert np.nanmin(sampled.sampling_error) > 0 == np.nanmax(reference.sampling_error)
        assert np.nanmax(abs(sampled.laeq - reference.laeq) / sampled.sampling_error) < 3
    assert list(pd.read_csv(tmp_path / "out/points.csv").sampling_error) == list(result.points.sampling_error)
    assert "sampling error of laeq: 0." in command("explain", tmp_path, "--at", "15,35").stdout
    assert command("compare", tmp_path / "out", tmp_path / "exact", "--out", tmp_path / "less").status == 0
    assert [path.name for path in tmp_path.glob("*/*.tif") if "laeq" not in path.name] == []
    assert "sampling_error" not in xarray.open_zarr(next((tmp_path / "less").glob("*.zarr")))


def lane(trains=40):
    blocks = layer([box(0, 8, 45, 100), box(55, 8, 100, 100)], height=20)
    return {"sources": [railway(trains)], "buildings": blocks, "points": points((50, 60), (48, 90))}


def test_kilde_says_what_order_10_would_add(tmp_path):
    outcome = command("run", write_project(tmp_path, **lane()))
    found = json.loads((tmp_path / "out/run.json").read_text("utf-8"))["higher_orders"]
    at_3, at_10 = (
        gridcalc.run(tmp_path, overrides=[f"calculation.reflection_order={order}"], out=tmp_path / str(order))
        for order in (3, 10)
    )
    rise_db = (at_10.points.laeq - at_3.points.laeq).mean()
    assert rise_db > 1 and found["indicators"]["laeq"]["mean_db"] == pytest.approx(rise_db, abs=0.15)
    assert "order 10 would add" in found["note"] and found["note"] in outcome.stderr
    assert at_3.summary["higher_orders"] is None
    assert command("report", tmp_path / "out").status == 0
    for words in ("Up to order 3", "5,000 m in plan", "order 10 would add"):
        assert all(counts(texts(tmp_path / "out"), words))


def test_a_click_at_a_lower_order_raises_no_method_above_its_own(tmp_path):
    tables = lane() | {"sources": [railway(), plant((50, 20), lwa=50)]}
    mapped_db = run_project(tmp_path, **tables).points.laeq[0]
    model, projection = read_model(load_project(tmp_path)), Projection(CRS, (0, 0, 100, 100))
    clicked = explain_place(model, projection, (50, 60), 4, order=8)
    assert clicked["levels"]["laeq"] == pytest.approx(mapped_db, abs=0.2)


def test_levels_by_order_end_at_the_order_of_the_method(tmp_path):
    result = run_project(tmp_path, **lane(), output={"by_order": True}, grid={"bounds": [45, 50, 55, 70]})
    assert list(result.grid.order) == [0, 1, 2, 3]
    assert list(result.points.filter(like="laeq_order")) == [f"laeq_order_{order}" for order in range(4)]
    assert list(result.points.laeq_order_3) == list(result.points.laeq)


def test_neither_a_second_run_nor_new_traffic_traces_that_again(tmp_path, monkeypatch):
    first = run_project(tmp_path, **lane()).summary["higher_orders"]
    assert command("refresh", tmp_path, "--store", tmp_path / "store").status == 0
    monkeypatch.delattr("gridcalc.pipeline.higher_orders.timed_levels")
    assert gridcalc.run(tmp_path).summary["higher_orders"] == first | {"reused": True}
    outcome = command("refresh", write_project(tmp_path, **lane(50)), "--store", tmp_path / "store", "--force")
    assert "0 were traced" in outcome.stdout and "found with earlier traffic" in outcome.stderr
