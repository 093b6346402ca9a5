import re

import pytest
from shapely import box

from gridcalc.errors import InputError
from gridcalc.project import load_project
from tests.inputs.helpers import read, refusal, usual
from tests.projects import layer, write_project


def calculation(folder, **keys):
    return load_project(write_project(folder, **usual({"calculation": keys}))).calculation


def test_favourable_by_period_and_direction(tmp_path):
    keys = {"favourable": {"day": 0.5, "evening": [0.2, 0.4, 0.6, 0.8], "night": 1}}
    periods = read(tmp_path, calculation=keys).periods
    assert calculation(tmp_path, **keys).favourable_by_period(periods) == ((0.5,) * 4, (0.2, 0.4, 0.6, 0.8), (1,) * 4)
    assert "is given for day, but" in refusal(tmp_path, calculation={"favourable": {"day": 0.5}})


@pytest.mark.parametrize(
    ("sky", "wind_speed", "stability"),
    [
        ("strong-sun", 1.5, "A"),
        ("strong-sun", 1.6, "A-B"),
        ("moderate-sun", 6, "C-D"),
        ("moderate-sun", 6.1, "D"),
        ("clear-night", 0.4, "G"),
        ("clear-night", 2.5, "F"),
        ("cloudy-night", 2.5, "E"),
        ("twilight", 0, "D"),
    ],
)
def test_stability_follows_from_sky_and_wind(tmp_path, sky, wind_speed, stability):
    weather = {"sky": sky, "wind_speed": wind_speed, "wind_direction": 270}
    assert calculation(tmp_path, concawe=weather).method_settings["weather"]["day"].stability == stability


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"favourable": 50}, "calculation.favourable is 50, but should be less than or equal to 1"),
        ({"favourable": {"day": [0.1, 0.2], "night": [0.1, 0.2, 0.3]}}, "the same directions"),
        ({"concawe": {"category": 5, "stability": "d"}}, "has both category and stability"),
        ({"concawe": {"stability": "D", "wind_speed": 3}}, "no wind_direction"),
        ({"concawe": {"wind_speed": 3, "wind_direction": 0}}, "needs stability or sky"),
        ({"cortn": {"fasade": True}}, "Did you mean facade?"),
    ],
)
def test_refusals(tmp_path, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        calculation(tmp_path, **keys)


def test_the_example_of_the_interface_loads_as_it_is(tmp_path, shared):
    [example] = re.findall(r"```toml\n(.*?)```", (shared / "interface.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "project.toml").write_text(example, "utf-8")
    assert load_project(tmp_path).calculation.favourable == 0.5
    houses = layer([box(10, 10, 20, 20)], height=6, POP=3) | {"columns": {"inhabitants": "POP"}}
    assert len(read(tmp_path, buildings=houses).site.buildings) == 1
