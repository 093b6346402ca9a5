"""The example's week of nights, as the manual has it."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from gridcalc.maps.picture import Sheet
from gridcalc.store.versions import Store
from tests.projects import command

CITY = Path(__file__).parents[2] / "configs/city-nights"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    city = shutil.copytree(CITY, tmp_path_factory.mktemp("week") / "city", ignore=shutil.ignore_patterns("store"))
    with pytest.MonkeyPatch.context() as patch:
        for day in range(23, 30):
            patch.setattr(sys, "argv", ["feed.py", f"2026-03-{day}"])
            runpy.run_path(str(city / "feed.py"))
            keys = "--set", "grid.spacing=50", "--set", f"sources.trams.timetable.date=2026-03-{day}"
            outcome = command("refresh", city, "--store", city / "store", *keys)
            assert outcome.status == 0, outcome.stderr
    return city / "store"


def test_a_week_is_published_with_its_dates_and_dead_detectors(store):
    nights = [Store(store).version(number).result for number in range(1, 8)]
    roads = [night.summary["traffic"]["roads"] for night in nights]
    assert [facts["from"] for facts in roads] == [f"2026-03-{day}" for day in range(23, 30)]
    assert [facts["dead"] for facts in roads] == [0, 0, 0, 1, 1, 2, 1]
    assert [night.summary["tiles"]["computed"] for night in nights[1:]] == [0] * 6
    sunday = nights[-1].grid
    assert 10 * np.log10((10 ** (sunday.laeq_by_hour / 10)).mean("hour")).values == pytest.approx(
        sunday.laeq.values, abs=0.001, nan_ok=True
    )


def test_the_map_and_the_report_give_the_date(store, tmp_path, monkeypatch):
    docx = pytest.importorskip("docx")
    written, write = [], Sheet._text
    monkeypatch.setattr(
        Sheet, "_text", lambda sheet, *args, **keys: (written.append(args[2]), write(sheet, *args, **keys))
    )
    assert command("versions", "export", store, tmp_path / "sunday").status == 0
    assert any("Sunday 29 March 2026" in text for text in written)
    assert command("report", tmp_path / "sunday", "--out", tmp_path).status == 0
    paragraphs = [each.text for each in docx.Document(tmp_path / "report.docx").paragraphs]
    assert any("is that of Sunday 29 March 2026, comes from 4 detectors, 1 of them dead" in text for text in paragraphs)
