import codecs
from pathlib import Path

import pytest

from gridcalc.errors import InputError
from gridcalc.project import Project, load_project
from tests.projects import command

LEAST = '[[sources]]\npath = "roads.shp"\n[grid]\n'


def load(folder, text=LEAST, *overrides):
    (folder / "project.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_project(folder / "project.toml", overrides)


def test_paths_are_relative_to_the_file(tmp_path):
    project = load(tmp_path, LEAST + "area = 'gis\\district.gpkg'\n")
    assert project.sources[0].path == tmp_path / "roads.shp"
    assert project.grid.area.path == tmp_path / "gis" / "district.gpkg"
    assert project.output.path == tmp_path / "out"
    assert project.sources[0].name == "roads"


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("", {"all": 24}),
        ("[periods]\n", {"day": 12, "evening": 4, "night": 8}),
        ("[periods]\nday = 6\nnight = 22\n", {"day": 16, "night": 8}),
        ("[periods]\nday = 8\nevening = 20.5\nnight = 0\n", {"day": 12.5, "evening": 3.5, "night": 8}),
    ],
)
def test_periods(tmp_path, text, hours):
    periods = load(tmp_path, LEAST + text).periods
    assert (dict(periods.of_day()) if periods else {"all": 24}) == hours


def test_overrides_take_values_with_or_without_quotes(tmp_path):
    project = load(
        tmp_path,
        '[[sources]]\nname = "a"\npath = "a.shp"\n' + LEAST,
        "calculation.reflection_order=auto",
        "grid.bounds=[0, 0, 10, 20]",
        "sources.a.values.height=2",
        "sources[1].where=TYPE = 'main'",
        "output.by_order=true",
    )
    assert project.calculation.reflection_order == "auto"
    assert project.grid.bounds == (0, 0, 10, 20)
    assert project.sources[0].values == {"height": 2}
    assert project.sources[1].where == "TYPE = 'main'"
    assert project.output.by_order


@pytest.mark.parametrize(
    ("text", "overrides", "words"),
    [
        (LEAST + "spaceing = 5", [], ["grid.spaceing", "Did you mean spacing?"]),
        (LEAST + "[bildings]\npath = 'b.shp'", [], ["Did you mean buildings?"]),
        (LEAST + "temperature = 5", [], ["It belongs in [calculation]"]),
        (LEAST + "[buildings]\npath = 'b.shp'\nheight = 6", [], ["values = { height = ... }"]),
        (LEAST + "spacing = 2,5", [], ["line 4", "decimals with a point"]),
        (LEAST + "spacing = nan", [], ["grid.spacing", "finite"]),
        (LEAST + "spacing = true", [], ["spacing is not a switch"]),
        (LEAST + "bounds = [9, 0, 0, 9]", [], ["west below east"]),
        (LEAST + "[periods]\nday = 19\nevening = 7\nnight = 23", [], ["in the order day, evening, night"]),
        (LEAST + "[facades]", [], ["no [buildings]"]),
        (LEAST + "a = " + "[" * 5000 + "]" * 5000, [], ["nested too deeply"]),
        ("[sources]\npath = 'a.shp'\n[grid]", [], ["[[sources]]"]),
        ("[[sources]]\npath = 'a.shp'", [], ["no receivers", "[grid]"]),
        ("[grid]", [], ["no sources"]),
        (LEAST, ["calculation.reflection_order=21"], ["reflection_order is 21", "20", "auto"]),
        (LEAST, ["calculation.reflexion_order=1"], ["Did you mean reflection_order?"]),
        (LEAST, ["quality"], ["KEY=VALUE"]),
        (LEAST, ["sources.values.height=1"], ["sources.0.values.height=1"]),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_mistakes_get_their_remedy(tmp_path, text, overrides, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text, *overrides)
    assert all(word in str(caught.value) for word in words), caught.value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings_line_ends_and_letter_case(tmp_path, encoding):
    clean = load(tmp_path, 'name = "Orléans"\n[calculation]\nquality = "exact"\n' + LEAST)
    typed = 'Name = "Orléans"\r\n\r\n[Calculation]\r\nQuality = "Exact"\r\n[[SOURCES]]\r\nPath = "roads.shp"\r\n[Grid]'
    assert load(tmp_path, codecs.encode(typed, encoding)) == clean


def test_a_missing_project_is_a_usage_error(tmp_path):
    outcome = command("check", tmp_path / "nothing.toml")
    assert outcome.status == 2
    assert "gridcalc init" in outcome.stderr


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    schema = Project.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    assert {key for key in keys if not any(f"{mark}{key}" in manual for mark in "`[.")} == set()
