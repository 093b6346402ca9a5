"""end.gpkg, for a source whose bands are rings."""

import numpy as np
import pyogrio
import pytest
from pyproj import Transformer
from shapely import Point, box

from tests.projects import CRS, command, layer, run_project, write_project

X, Y = 700_000, 6_600_000
LDEN_AT_1_M = 100 - 11 + 6.4


def works(**changes):
    """Lden is 62 dB at the house, and Lnight 55.6 dB."""
    return {
        "sources": [layer([Point(X, Y)], height=4, lwa=100) | {"propagation": "kilde"}],
        "buildings": layer([box(X + 47, Y - 2, X + 51, Y + 2)], height=6, inhabitants=7),
        "calculation": {"reflection_order": 0},
        "periods": {},
        "grid": {"spacing": 4, "bounds": [X - 120, Y - 120, X + 120, Y + 120]},
        "exposure": {"end_export": True, "agglomeration": "AG_FR_00_1"},
    } | changes


def test_it_has_the_bands_in_the_european_grid_and_the_people(tmp_path, without_pictures, in_this_process):
    result, path = run_project(tmp_path, **works()), tmp_path / "out/end.gpkg"
    table = pyogrio.read_dataframe(path, "ExposureValueInAgglomeration").set_index("noiseLevel")
    lden = ["Lden5559", "Lden6064", "Lden6569", "Lden7074", "LdenGreaterThan75"]
    assert list(table.index) == [*lden, "Lnight5054", "Lnight5559", "Lnight6064", "Lnight6569", "LnightGreaterThan70"]
    assert table["exposedPeople"][table["exposedPeople"] > 0].to_dict() == {"Lden6064": 7, "Lnight5559": 7}
    assert {*table["noiseSource"], *table["agglomerationIdIdentifier"]} == {"agglomerationIndustry", "AG_FR_00_1"}

    bands = pyogrio.read_dataframe(path, "NoiseContours_industryInAgglomeration_Lden").set_index("category")
    assert bands.crs == "EPSG:3035" and set(bands.geom_type) == {"MultiPolygon"} and bands.is_valid.all()
    assert sorted(bands.index) == lden and bands.union_all().area == pytest.approx(bands.area.sum())
    outer_m, inner_m = 10 ** ((LDEN_AT_1_M - np.array([65, 70])) / 20)
    ring, middle = bands.geometry["Lden6569"], Transformer.from_crs(CRS, 3035, always_xy=True).transform(X, Y)
    assert ring.area == pytest.approx(np.pi * (outer_m**2 - inner_m**2), rel=0.03)
    assert ring.centroid.distance(Point(middle)) < 0.1

    said = [pyogrio.read_info(path, name)["layer_metadata"]["DESCRIPTION"] for name, _ in pyogrio.list_layers(path)]
    said.append(" ".join(result.assessment["exposure"]["notes"]))
    assert len(said) == 4 and all("not checked against the official template" in text for text in said)


def test_local_metres_are_refused_before_any_work(tmp_path):
    outcome = command("check", write_project(tmp_path, crs=None, **works()))
    assert outcome.status == 2 and "end_export" in outcome.stderr
