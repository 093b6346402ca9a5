import csv
import json

import pytest

from tests.projects import command
from tests.published import published_cases

CARS = {
    "id": "cars",
    "edition": "2021",
    "input": {
        "flow_per_h": {"1": 700},
        "speed_kmh": {"1": 70},
        "surface": "reference",
        "temperature_c": 20,
        "gradient_percent": 0,
        "two_way": False,
        "junction": None,
        "junction_distance_m": 0,
        "studded_months": 0,
        "studded_share": 0,
    },
    "expected_lw_per_m_db": [None] * 4 + [80.22] + [None] * 3,  # 100.1 and 84.7 dB, for one car in 100 m
    "tolerance_db": 0.02,
}


def validate(folder, *cases):
    (folder / "mine.json").write_text(json.dumps({"cases": cases}))
    return command("validate", folder / "mine.json", "--out", folder / "table.csv")


def test_the_built_in_cases_pass(tmp_path):
    outcome = command("validate", "--out", tmp_path / "table.md")
    assert (outcome.status, "13 of 13 cases pass" in outcome.stdout) == (0, True), outcome
    assert (tmp_path / "table.md").read_text("utf-8") == outcome.stdout


def test_every_published_case_passes(shared):
    outcome = command("validate", shared / "cases")
    names = ("cnossos_rail", "cnossos_road", "iso17534", "iso17534_4")
    count = sum(len(published_cases(f"{name}.json")) for name in names)
    assert f"{count} of {count} cases pass" in outcome.stdout, outcome.stderr
    assert "peer_lorient.json: it holds no cases" in outcome.stderr


def test_a_miss_is_named_and_fails_the_command(tmp_path):
    outcome = validate(tmp_path, CARS, CARS | {"id": "=loud|cars", "expected_lw_per_m_db": [None] * 4 + [81] * 4})
    assert (outcome.status, "1 of 2 cases pass" in outcome.stdout) == (1, True)
    assert "=loud\\|cars" in outcome.stdout
    assert "miss their tolerance: mine =loud|cars" in outcome.stderr
    good, bad, *_ = csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines())
    assert (good["result"], bad["result"], bad["case"]) == ("pass", "FAIL", "'=loud|cars")
    assert [float(bad[name]) for name in ("expected", "computed", "deviation")] == pytest.approx(
        [81, 80.22, -0.78], abs=0.01
    )


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        ([], "holds no cases in a known format"),
        ([CARS, {"id": "odd"}], "case 2 is in no known format"),
        ([CARS | {"input": CARS["input"] | {"surface": "NL99"}}], "case cars needs 'NL99'"),
        ([CARS | {"tolerance_db": "tight"}], "case cars has a value that cannot be used"),
        ([CARS | {"expected_lw_per_m_db": [None] * 8}], "expects no level"),
    ],
)
def test_a_broken_case_file_is_bad_input(tmp_path, cases, words):
    outcome = validate(tmp_path, *cases)
    assert (outcome.status, words in outcome.stderr) == (2, True), outcome.stderr


def test_a_file_that_is_absent_or_no_json_is_bad_input(tmp_path):
    (tmp_path / "notes.json").write_text("cases: none")
    assert [command("validate", tmp_path / name).status for name in ("notes.json", "absent.json")] == [2, 2]
