import pytest

from tests.remote import city


@pytest.fixture(autouse=True)
def quickly(monkeypatch, without_pictures, in_this_process):
    monkeypatch.setattr("gridcalc.inputs.remote.http.PAUSES_S", (0, 0))


@pytest.fixture(scope="module")
def from_files(tmp_path_factory, without_pictures, in_this_process):
    return city.run(tmp_path_factory.mktemp("files")).points["laeq"].to_numpy()
