"""Whatever a layer's cells hold, it gets finite power or a message."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.emission import METHODS
from gridcalc.errors import InputError
from tests.inputs.helpers import read
from tests.projects import layer

LINES = [LineString([(0, 0, 0), (50, 0, 4), (90, 9, 1)]), LineString([(0, 9, 0), (9, 9, 1), (9, 20, 0), (0, 9, 0)])]
TRAIN = {"trains": 40, "train_length": 200, "speed": 80}
SOUND = {
    "cnossos-road": {"light_flow": 100, "speed": 50},
    "cortn": {"flow": 100, "speed": 50, "width": 30},
    "cnossos-rail": {"flow": 10, "speed": 80, "vehicle": "diesel_loco"},
    "track": {"trains": 10, "speed": 80, "train_length": 100},
    "nord2000": TRAIN | {f"{term}_{hz}": 40 for term in "ab" for hz in THIRDS_HZ},
    "nmt96": TRAIN | {f"{term}_{hz}": 30 for term in "ab" for hz in OCTAVES_HZ[:7]},
    "building": {"lpa": 80, "wall_r": 20, "roof_r": 20, "height": [8, 2], "opening_area": 4},
}


def cells(field):
    usual = field.choices or {"switch": [True, False]}.get(field.kind) or [field.low, field.high, 0, 1, 7]
    return st.lists(st.sampled_from([None, *usual]), min_size=2, max_size=2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("emission", SOUND)
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_power_is_finite_or_refused(tmp_path, emission, data):
    fields = dict(SOUND[emission])
    for field in data.draw(st.lists(st.sampled_from(METHODS[emission].fields), max_size=5)):
        ending = data.draw(st.sampled_from(["", "_night"] if field.per_period else [""]))
        fields[field.name + ending] = data.draw(cells(field))
    shapes = [box(0, 0, 20, 10), Point(5, 0)] if emission == "building" else LINES
    keys = {"emission": emission, "z": None if emission == "building" else "height"}
    options = dict.fromkeys(data.draw(st.sets(st.sampled_from(["three_heights", "uphill_speed_loss"]))), True)
    with contextlib.suppress(InputError):
        [sources] = read(
            tmp_path, sources=[layer(shapes, **fields) | keys], calculation={"cortn": options}, tracks={"a": {}}
        ).layers
        assert (np.isfinite(sources.power) & (sources.power >= 0)).all()
