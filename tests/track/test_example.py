import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import xarray

from gridcalc.project.tracks import Track
from tests.projects import command

ROOT = Path(__file__).parents[2]


def test_the_examples_commands_give_three_maps_their_differences_and_the_spectra(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "configs/track-designs", tmp_path / "a", ignore=lambda *_: ["out"]))
    for line in re.findall(r"#   gridcalc (.*)", Path("project.toml").read_text()):
        coarse = ["--set", "grid.spacing=20", "--workers", "1"] * line.startswith("run")
        outcome = command(*shlex.split(line), *coarse)
        assert outcome.status == 0, outcome.stderr
    pictures = ("map.png", "cases/slab/map.png", "cases/soft-pads/map.png", "track/spectra.png")
    assert all(Path("out", name).is_file() for name in pictures)

    designs = json.loads(Path("out/track/spectra.json").read_text())["designs"]
    for name in ("slab", "soft-pads"):
        assert Path(f"out/{name}-minus-ballast/difference.png").is_file()
        rise_db = xarray.open_zarr(f"out/{name}-minus-ballast/difference.zarr")["lden"].sel(y=5_599_990)
        source_db = designs[name]["lwa"]["total"] - designs["ballast"]["lwa"]["total"]
        assert source_db > 1
        # 10 m from the middle of the changed stretch, nearly all sound is from it. 90 m beyond its end, little is.
        assert float(rise_db.sel(x=500_010)) == pytest.approx(source_db, abs=0.4)
        assert float(rise_db.sel(x=500_190)) < 0.1 * source_db


def test_the_manual_lists_every_key_with_the_range_that_is_enforced():
    page = (ROOT / "docs/methods/track.md").read_text("utf-8").partition("## `[tracks.NAME]`")[2].partition("\n## ")[0]
    rows = {key: cells.split("|") for key, cells in re.findall(r"^\| `(\w+)` \|(.*)", page, re.MULTILINE)}
    assert list(rows) == list(Track.model_fields)
    for key, (unit, _, span, *_) in rows.items():
        if " to " in span:
            with pytest.raises(ValueError, match=re.escape(f"must be from {span.strip()} {unit.strip()}".strip())):
                Track(**{key: -1})
