"""A straight track between two long walls, whose every order is a known sum of images."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, box

from tests.projects import command, layer, points, street, write_project

RADIUS_M, WALL_Y, LOSS_DB, PLACES_Y = 2000, 30, 3, (10, 20)
TRACK = layer([LineString([(-3000, 0), (3000, 0)])], trains=10, train_length=100, speed=80, engine_correction=-99)


def image_sum_db(y, order, loss_db=LOSS_DB, radius_m=RADIUS_M):
    """Kilde's 50 + 10 lg(l24 / 1000) - 10 lg(d / 100) for each image of the track, cut at the radius."""
    image = np.arange(-order, order + 1)
    plan_m = np.abs(2 * WALL_Y * image - y)
    slant_m = np.hypot(plan_m, 1.5)
    seen = 2 * np.arctan(np.sqrt(np.maximum(radius_m**2 - plan_m**2, 0)) / slant_m) / np.pi
    return 10 * np.log10(np.sum(1e7 / slant_m * seen * 10 ** (-loss_db * np.abs(image) / 10)))


@pytest.fixture(scope="module")
def canyon(tmp_path_factory):
    project = write_project(
        tmp_path_factory.mktemp("canyon"),
        name="<script>alert(1)</script> & Co",
        calculation={"quality": "exact", "search_radius": RADIUS_M},
        sources=[TRACK | {"emission": "kilde"}],
        buildings=layer(
            [box(-3000, y, 3000, y + 5) for y in (WALL_Y, -WALL_Y - 5)], height=30, reflection_loss=LOSS_DB
        ),
        points=points(*((0, y, 2) for y in PLACES_Y), (0, 60, 2), (0, 32, 2), ids=["=1+1", "<b>", "behind", "indoors"]),
    )
    outcome = command("study", project, "--orders", "3,0,1,5", "--tolerance", 0.15, "--radii", 100, "--losses", 6)
    assert outcome.status == 0, outcome.stderr
    out = project.parent / "out"
    return out, json.loads((out / "study.json").read_text()), outcome.stdout


def swept(figures, label):
    return next(row for row in figures["sweeps"] if row["label"] == label and row["indicator"] == "laeq")


def test_each_order_is_the_sum_of_its_images(canyon):
    table = pd.read_csv(canyon[0] / "study_receivers.csv")
    for order in (0, 1, 3, 5):
        assert table[f"laeq_order_{order}"][:2].tolist() == pytest.approx(
            [image_sum_db(y, order) for y in PLACES_Y], abs=0.05
        )
    assert table["id"].tolist() == ["'=1+1", "<b>", "behind", "indoors"]
    assert table["view"][:3].tolist() == ["open", "open", "none"]


def test_differences_are_split_by_view(canyon):
    figures = canyon[1]
    difference = figures["differences"][0]
    rises = [image_sum_db(y, 3) - image_sum_db(y, 1) for y in PLACES_Y]
    assert (difference["indicator"], difference["low"], difference["high"]) == ("laeq", 1, 3)
    assert [difference["sees_source"][point] for point in ("min", "max")] == pytest.approx(rises, abs=0.02)
    assert [difference[group]["count"] for group in ("all", "view_open", "view_none")] == [3, 2, 1]
    assert figures["receivers"]["with_level"] == 3


def test_every_order_is_timed(canyon):
    table = pd.read_csv(canyon[0] / "study.csv")
    assert table["order"].tolist() == [0, 1, 3, 5]
    assert (table["cpu_ms_per_receiver"] > 0).all()


def test_sweeps_change_what_they_name(canyon):
    figures = canyon[1]
    for label, change in (("Radius 100 m", {"radius_m": 100}), ("Buildings lose 6 dB", {"loss_db": 6})):
        expected = [image_sum_db(y, 3, **change) - image_sum_db(y, 3) for y in PLACES_Y]
        found = [swept(figures, label)["change"][point] for point in ("min", "median", "max")]
        assert all(np.abs(np.array(found) - each).min() < 0.05 for each in expected)
    one, both, absorptive = (
        row["mean_by_order"] for row in figures["sweeps"] if row["sweep"] == "barriers" and row["indicator"] == "laeq"
    )
    # The receivers all stand on the side that has a barrier. Each scene draws its own rays.
    assert [both["0"], absorptive["0"]] == pytest.approx([one["0"]] * 2, abs=0.03)
    assert absorptive["5"] < both["5"]
    iso = swept(figures, "ISO 9613-2 in place of Kilde")
    assert iso["change"]["count"] == 3 and 0 < abs(iso["change"]["median"]) < 3


def test_the_page_is_self_contained_and_keeps_text_as_text(canyon):
    page = (canyon[0] / "study.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;alert(1)&lt;/script&gt; &amp; Co" in page
    sources = re.findall(r'(?:src|href)="(.{22})', page)
    assert sources == ["data:image/png;base64,"] * (5 + len(canyon[1]["worst"]))
    assert len(canyon[1]["worst"]) >= 2


def test_the_lowest_order_that_meets_the_tolerance_need_not_be_a_listed_one(tmp_path):
    walls = layer([LineString([(-3000, y), (3000, y)]) for y in (WALL_Y, -WALL_Y)], height=30, reflection_loss=LOSS_DB)
    project = write_project(
        tmp_path,
        calculation={"quality": "exact", "search_radius": RADIUS_M},
        sources=[TRACK | {"emission": "kilde"}],
        barriers=walls,
        points=points((0, 10, 2)),
    )
    assert image_sum_db(10, 6) - image_sum_db(10, 2) < 0.15 < image_sum_db(10, 6) - image_sum_db(10, 1)
    outcome = command("study", project, "--orders", "0,6", "--tolerance", 0.15, "--sweeps", "none")
    assert "Order 2 is the lowest that keeps 95 % of receivers within 0.15 dB of order 6." in outcome.stdout
    assert "not settled" not in outcome.stdout
    outcome = command("study", project, "--orders", "0,2", "--tolerance", 0.5, "--sweeps", "none")
    assert f"order 2 alone still adds {image_sum_db(10, 2) - image_sum_db(10, 1):.2f} dB" in outcome.stdout


def test_a_grid_is_sampled_and_a_foreign_file_is_kept(tmp_path):
    project = write_project(tmp_path, **street(3))
    options = ["--orders", "0,1", "--receivers", 30, "--sweeps", "method"]
    (tmp_path / "study.csv").write_text("mine")
    refused = command("study", project, *options, "--out", tmp_path)
    assert refused.status == 2 and (tmp_path / "study.csv").read_text() == "mine"
    assert command("study", project, *options).status == 0
    page = (tmp_path / "out/study.html").read_text()
    assert "30 receivers, an even sample of 108" in page and "The method sweep does not apply" in page


@pytest.mark.parametrize(
    "option",
    [
        *(("--orders", orders) for orders in ("3", "3,3", "1,21", "1,2.5", "1;3", "-1,2", "")),
        ("--tolerance", "nan"),
        ("--sweeps", "weather"),
        ("--barrier", "5"),
        ("--radii", "0"),
    ],
)
def test_a_bad_option_is_named(tmp_path, option):
    outcome = command("study", tmp_path, "=".join(option))
    assert outcome.status == 2 and outcome.stderr.startswith(f"error: {option[0]}")


def test_receivers_out_of_reach_give_a_message(tmp_path):
    project = write_project(
        tmp_path, calculation={"search_radius": 50}, sources=[TRACK | {"emission": "kilde"}], points=points((0, 90))
    )
    outcome = command("study", project)
    assert outcome.status == 2 and "search_radius" in outcome.stderr
