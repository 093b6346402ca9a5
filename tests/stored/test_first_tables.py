"""The tables of format 1 keep their meaning when a case or a waiting job reads them again."""

import numpy as np
import pytest
from shapely import LineString, Point

import gridcalc
from gridcalc.errors import InputError
from gridcalc.model import apply_case, read_model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.store.versions import open_result
from tests.projects import layer, points, write_project
from tests.stored.test_first_defaults import as_format_1, rewrite

LINES = [LineString([(0, y), (100, y)]) for y in (0, 9, 18)]
TRAIN = {"train_length": 100, "speed": 80}
ROAD, CORTN, RAIL = ({"emission": name} for name in ("cnossos-road", "cortn", "kilde"))
FAN = {"at": [9, 40], "height": 2, "values": {"lwa": 90}}
NAMES = ("gaps", "years", "order_0", "rail", "plant")


def as_written(folder):
    folder.mkdir()
    (folder / "years.csv").write_text("id,year,light_flow,Speed (mph)\nA,2018,15000,70\nA,2019,15000,70\n")
    gaps = {"light_flow": 900, "heavy_flow_day": [90, None, 0], "one_way": "no", "tunnel": ["no", "no", "nej"]}
    sources = [
        layer(LINES, speed=50, **gaps) | ROAD,
        layer(LINES[:1], id="A") | ROAD | {"join": {"path": "years.csv", "key": "id"}, "values": {"speed": 50}},
        layer(LINES[:1], flow_18h="1.800", speed=50) | CORTN,
        layer(LINES[:1], trains=48, trains_night=5, **TRAIN) | RAIL,
        layer([Point(0, 40)], height=2, lwa=90, lwa_125=80, lw_400=99),
    ]
    return project(folder, sources, periods={"night": 22})


def as_meant(folder):
    sources = [
        layer(LINES[:2], speed=50, light_flow=900, heavy_flow_day=[90, 0], heavy_flow_night=0) | ROAD,
        layer(LINES[:1], speed=50, light_flow=300) | ROAD,
        layer(LINES[:1], flow=0.1, heavy_percent=0, speed=50) | CORTN,
        layer(LINES[:1], trains_day=30, trains_night=5, **TRAIN) | RAIL,
        layer([Point(0, 40)], height=2, lw_500=93.2),
    ]
    tables = {"periods": {"day": 7, "night": 22}, "calculation": {"temperature": 10}}
    layers = read_model(project(folder, sources, "abcde", **tables)).inputs.layers
    return [each.power * factor for each, factor in zip(layers, (1, 100, 1, 1, 1), strict=True)]


def project(folder, sources, names=NAMES, **tables):
    named = [source | {"name": name} for source, name in zip(sources, names, strict=True)]
    return load_project(write_project(folder, sources=named, points=points((50, 60)), **tables))


def without_later_keys(index):
    index["project"]["periods"] = {"night": 22}
    del index["settings"]["own_temperatures"]
    for table in (*index["tables"]["sources"], *index["tables"]["by_role"].values()):
        del table["is_from_format_1"], table["decimals"]


def test_a_waiting_job_and_a_case_on_a_stored_result_read_tables_as_then(tmp_path):
    written, meant = as_written(tmp_path / "then"), as_meant(tmp_path / "now")
    with pytest.raises(InputError):
        read_model(written)
    out = tmp_path / "then/out"
    gridcalc.run(written.as_in_format_1())
    of_the_job = read_snapshot(open_result(out))
    as_format_1(out, 3, 5000)
    rewrite(out / "map.scene/index.json", without_later_keys)

    quieter = Case(name="quieter", changes=[{"layer": name, "gain": -10} for name in NAMES], sources=[FAN])
    for stored in (of_the_job, read_snapshot(open_result(out))):
        edited = apply_case(stored, quieter)
        *layers, added = edited.inputs.layers
        for before, after, power in zip(stored.inputs.layers, layers, meant, strict=True):
            np.testing.assert_allclose(before.power, power)
            np.testing.assert_allclose(after.power, power / 10)
        np.testing.assert_allclose(added.power, meant[-1])
        assert edited.settings.temperature_for("cnossos") == 10
