"""The two examples, with fewer receivers."""

import json
import math
from pathlib import Path

import pytest

from tests.projects import command
from tests.report.reading import counts, records, sheets, texts

CONFIGS = Path(__file__).parents[2] / "configs"
pytestmark = pytest.mark.usefixtures("without_pictures")


def reported(name, folder, *settings):
    outcome = command("run", CONFIGS / name, "--report", "--out", folder, *(f"--set={key}" for key in settings))
    assert outcome.status == 0, outcome.stderr
    return texts(folder), {name: records(rows) for name, rows in sheets(folder).items()}


def test_the_rail_upgrade_goes_to_a_report_in_one_command(tmp_path):
    read, book = reported("rail-upgrade", tmp_path, "grid.spacing=16", "facades.spacing=20")
    cases = ["Existing", "Upgrade 2035", "Upgrade with a 2.5 m wall"]
    exceeding = {case: sum(row["Exceed"] for row in book["Verdicts"] if row["Case"] == case) for case in cases}
    assert exceeding["Existing"] == 0 < exceeding["Upgrade 2035"]
    # Kilde: metres of train times speed to the power 2.35, summed over passenger and freight trains
    ratio = (80 * 140 * 90**2.35 + 8 * 650 * 70**2.35) / (48 * 140 * 60**2.35 + 5 * 500 * 50**2.35)
    for row in book["Cases LAeq,24h"]:
        # One of the two may be refined for its verdict, and the other sampled.
        assert row["Upgrade 2035"] - row["Existing"] == pytest.approx(10 * math.log10(ratio), abs=0.2)
    houses = json.loads((CONFIGS / "rail-upgrade/houses.geojson").read_text())["features"]
    night = [row for row in book["Rail bands"] if row["Indicator"] == "Lnight"]
    assert [row["Band (dB)"] for row in night[:3]] == ["below 50", "50-54", "55-59"]
    assert {sum(row[case] for row in night) for case in cases} == {sum(h["properties"]["inhabitants"] for h in houses)}
    area = sum((row["To (m)"] - row["From (m)"]) * row["Height (m)"] for row in book["Barrier"])
    assert counts(read, f"A barrier of {area:.0f} m²") == [2, 2, 2]
    assert counts(read, "A rise of 2 dB in LAeq or 3 dB in LAmax,mean15 is enough.")[:2] == [1, 1]
    assert counts(read, "Elevation of the barrier")[:2] == [1, 1]
    assert counts(read, "screens, roofs and terrain are ISO 9613-2 at 500 Hz") == [1, 1, 1]


def test_the_factory_goes_to_a_report_in_one_command(tmp_path):
    read, book = reported("factory-assessment", tmp_path, "grid.spacing=40")
    limits = {(row["Zone"], row["Check"]): row["Limit"] for row in book["Limits"]}
    assert limits["Neighbourhood", "Day, Lday"] == 59 and limits["Neighbourhood", "Night, Lnight"] == 50
    assert book["Governing cases"][0]["Governing case"] == "Night dispatch"
    assert counts(read, "In “Compressor enclosed”, no limit is exceeded") == [1, 1, 1]
    assert all(row["Place"].startswith("Invented") for row in book["Measurements"])
    assert book["Allowances"][0]["Source"] == "compressor (plant)"
