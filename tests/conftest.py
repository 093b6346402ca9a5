from pathlib import Path

import pytest
from hypothesis import settings

from tests.servers import SeaweedFS

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of published cases and real data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.fixture(scope="module")
def without_pictures():
    """Runs in this process skip contours, GeoTIFFs and map.png, which are most of the time of a small one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridcalc.pipeline.draw.draw_maps", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def in_this_process():
    """No cluster is started, however long a run is expected to take."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridcalc.tiles.pool.usable_cores", lambda: 1)
        yield


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    server = SeaweedFS(tmp_path_factory.mktemp("s3"))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in server.environment.items():
            patch.setenv(name, value)
        try:
            server.wait()
            yield server
        finally:
            server.server.kill()
