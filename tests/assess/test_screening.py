"""MBS 010 through `gridcalc run`."""

import pyogrio
import pytest
from shapely import LineString, MultiPolygon, box

from tests.assess.judging import Run, refusal
from tests.projects import command, layer, points

EVERYWHERE = layer([box(-500, -500, 5000, 500)])


def along_x(west=-100, east=900, y=0):
    return LineString([(west, y), (east, y)])


def categories(run):
    return run.table("screening").groupby("id", sort=False)["category"].first().fillna(0).to_dict()


def test_the_highest_category_whose_distance_is_greater_holds(tmp_path):
    """The distance is that of the footprint's nearest part."""
    houses = [box(100, 34, 110, 60), MultiPolygon([box(200, 90, 210, 99), box(200, 35, 210, 45)]), box(0, 100, 9, 110)]
    screening = {"overlay": EVERYWHERE, "roads": layer([along_x()], road_type="Type A", speed=60)}
    run = Run(tmp_path, screening=screening, buildings=layer(houses, id=["34", "35", "100"], height=5))
    assert categories(run) == {"R1": 4, "34": 3, "35": 2, "100": 0}
    assert run.table("screening")["reason"].tolist() == ["", "", "", "no source is near enough"]
    assert len(run.warnings("unverified")) == 1
    assert run.json("assessment.json")["screening"]["categories"] == {"2": 1, "3": 1, "4": 1}


def test_every_row_of_the_table_at_24_m(tmp_path):
    kinds = [(kind, speed) for kind in "ABR" for speed in (60, 90, 91)]
    lines = [along_x(400 * n, 400 * n + 1, -24) for n in range(11)]
    screening = {
        "overlay": EVERYWHERE,
        "roads": layer(lines[:9], road_type=[kind for kind, _ in kinds], speed=[speed for _, speed in kinds]),
        "railways": layer(lines[9:], rail_type=["train", "tram"]),
    }
    run = Run(tmp_path, screening=screening, points=points(*[(400 * n + 1, 0) for n in range(11)]))
    assert list(categories(run).values()) == [3, 4, 4, 2, 3, 3, 2, 2, 2, 2, 0]


def test_each_source_is_listed_and_only_inside_the_overlay_or_the_contours(tmp_path):
    screening = {
        "overlay": layer([box(50, 0, 150, 100)]),
        "aircraft": layer([box(90, 0, 350, 100), box(290, 0, 350, 100)], anr=[28, 36], id=["outer", "inner"]),
        "railways": layer([along_x(east=150)], id="main") | {"values": {"rail_type": "train"}},
        "roads": layer([box(50, 44, 150, 60)], road_type="A", speed=50, id="corridor"),  # 32 m away, and 3 more
        "mixed_use": layer([box(0, 0, 150, 100)]),
    }
    run = Run(tmp_path, screening=screening, points=points((100, 12), (300, 12), (20, 12)))
    table = pyogrio.read_dataframe(run.out / "screening.gpkg").fillna(0)
    assert table[["id", "applies", "category", "source", "distance", "source_category"]].to_numpy().tolist() == [
        ["R1", True, 3, "aircraft", 0, 3],
        ["R1", True, 3, "train", 12, 2],
        ["R1", True, 3, "type A road", 35, 2],
        ["R1", True, 3, "mixed-use zone", 0, 1],
        ["R2", True, 5, "aircraft", 0, 5],
        ["R2", True, 5, "aircraft", 0, 3],
        ["R3", False, 0, "", 0, 0],
    ]


def test_aircraft_categories_and_a_file_of_ones_own(tmp_path):
    anr = [23.9, 24, 27.9, 28, 32, 36]
    screening = {"aircraft": layer([box(100 * n, 0, 100 * n + 50, 50) for n in range(6)], anr=anr)}
    places = points(*[(100 * n + 9, 9) for n in range(6)])
    assert list(categories(Run(tmp_path, screening=screening, points=places)).values()) == [1, 2, 2, 3, 4, 5]
    (tmp_path / "mine.toml").write_text(command("criteria", "mbs-010").stdout.replace("3 = 28", "3 = 27"))
    assert categories(Run(tmp_path, screening=screening | {"file": "mine.toml"}, points=places))["R3"] == 3


@pytest.mark.parametrize(
    ("screening", "message"),
    [
        ({"roads": layer([along_x()])}, "neither overlay nor aircraft"),
        ({"aircraft": EVERYWHERE}, "have no anr"),
        ({"overlay": EVERYWHERE, "roads": layer([along_x()], speed=60)}, "have no road_type"),
        ({"overlay": EVERYWHERE, "roads": layer([along_x()], road_type="A")}, "have no speed"),
        ({"overlay": EVERYWHERE, "railways": layer([along_x()], rail_type="bus")}, "train, tram"),
    ],
)
def test_bad_layers_are_refused(tmp_path, screening, message):
    assert message in refusal(tmp_path, screening=screening)
