"""The slider of hours, the date of the traffic, and its corrections."""

import pandas as pd
import shapely
from playwright.sync_api import expect

from tests.projects import layer, run_project
from tests.service.conftest import hurried
from tests.service.running import Service
from tests.viewer.page import Viewer
from tests.viewer.site import at


@hurried()
def test_the_slider_shows_each_hour(browser_page, tmp_path):
    times = pd.date_range("2026-03-04", periods=24, freq="h")
    rows = pd.DataFrame(
        {"id": 1, "time": times, "light_flow": [20 if hour == 0 else 2000 + hour for hour in range(24)]}
    )
    rows.to_csv(tmp_path / "rows.csv", index=False)
    road = layer([shapely.LineString([at(0, 0), at(120, 0)])], id=1, speed=50)
    road |= {"emission": "cnossos-road", "join": {"path": "rows.csv", "key": "id", "time": "time"}}
    grid = {"spacing": 10, "bounds": [*at(0, -60), *at(120, 60)]}
    given = layer([shapely.Point(at(60, 20))], laeq=70) | {"corrections": {"road": 2}}
    levels = run_project(
        tmp_path, sources=[road | {"name": "road"}], grid=grid, output={"hourly": True}, measurements=given
    ).grid.sel(x=at(65, -35).x, y=at(65, -35).y)
    with Service(tmp_path / "service", tmp_path / "out") as service, Viewer(browser_page, service.url) as viewer:
        page = viewer.open().page
        expect(page.locator("#subtitle")).to_contain_text("traffic of Wednesday 4 March 2026")
        expect(page.locator("#subtitle")).to_contain_text("calibrated by +2.0 dB for road")
        for hour in (0, 8):
            page.locator("#hour").fill(str(hour))
            expect(page.locator("#legend")).to_contain_text(f"LAeq, {hour}:00 to {hour + 1}:00")
            viewer.shows({at(65, -35): float(levels.laeq_by_hour[hour])})
        viewer.until(lambda: viewer.address.get("hour") == "8")
        viewer.choose("indicator", "lnight")
        expect(page.locator("#hour-text")).to_have_text("all")
