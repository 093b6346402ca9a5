"""The tutorial, block by block as it is printed."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from tests.projects import command
from tests.published import SHARED

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def follow(block, folder):
    if block.info == "sh":
        for words in map(shlex.split, block.content.splitlines()):
            if words[0] == "gridcalc":
                outcome = command(*words[1:])
                assert outcome.status == 0, outcome.stderr
            else:
                subprocess.run(words, check=True)
    else:
        name, _, place = block.info.split('"')[1].partition(", ")
        with (folder / name).open("a" if place else "w") as file:
            file.write(block.content)


@pytest.mark.skipif(not SHARED.exists(), reason="needs the extract of Le Mans")
@pytest.mark.usefixtures("in_this_process")
def test_the_tutorial_leads_to_a_barrier_that_meets_its_limit_and_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SHARED / "data" / "osm" / "map.osm.pbf", tmp_path)
    for token in MarkdownIt().parse(TUTORIAL.read_text()):
        if token.type == "fence":
            follow(token, tmp_path)
    [built] = Path("out/cases").iterdir()
    before, after = (pd.read_csv(folder / "compliance.csv") for folder in (Path("out"), built))
    assert set(before["verdict"]) == {"exceeds"} and set(after["verdict"]) == {"complies"}
    assert all(Path("out", name).stat().st_size for name in ("map.png", "contours.gpkg", "report.pdf"))
