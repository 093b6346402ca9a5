import pytest


@pytest.fixture(autouse=True)
def without_zone_pictures(request, monkeypatch):
    """They are most of the time of a small run. The example draws them."""
    if "example" not in request.node.name:
        monkeypatch.setattr("gridcalc.assess.noise_zones.picture.draw_zoning", lambda *given: given[-1].touch())
