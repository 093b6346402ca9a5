"""A file that is handed on alone still states its corrections."""

import pandas as pd
import pyogrio
import rasterio
from shapely import Point

from gridcalc.maps import picture
from tests.projects import layer, points, run_project, street


def test_each_file_of_a_result_states_the_corrections(tmp_path, monkeypatch):
    subtitles, sheet, said = [], picture.Sheet, "calibrated by +2.0 dB for road"
    monkeypatch.setattr(picture, "Sheet", lambda *parts: subtitles.append(parts[2]) or sheet(*parts))
    given = layer([Point(10, 5)], laeq=70) | {"corrections": {"road": 2}}
    run_project(tmp_path, **street(1, measurements=given, points=points((10, 40)), facades={}))
    out = tmp_path / "out"
    assert subtitles == [f"10 m grid, {said}"]
    assert pd.read_csv(out / "points.csv")["calibration"].tolist() == [said]
    with rasterio.open(out / "laeq.tif") as raster:
        assert raster.tags()["TIFFTAG_IMAGEDESCRIPTION"] == said
    for path in (out / f"{name}.gpkg" for name in ("contours", "points", "facades")):
        for name, _ in pyogrio.list_layers(path):
            assert pyogrio.read_info(path, layer=name)["layer_metadata"]["DESCRIPTION"] == said
