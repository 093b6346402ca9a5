"""The results in which the tests look for buildings, and a server of base map tiles."""

import io
import shutil
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import shapely
from PIL import Image

import gridcalc
from tests.projects import command, layer, write_project
from tests.service.conftest import hurried
from tests.viewer.site import MARKUP, at, ground_m

ROOT = Path(__file__).parents[2]
FLATS, COTTAGE, STREET, CASE = f"12 Rue de l'Église {MARKUP}", "Mühlenstraße 7", "Rue du Port", "Busier"
WING, WING_ID = "Conciergerie", "9/b: #&?% ü+"
SECTION = "Cut #1 & 50 %"
BASEMAP_RGB = (90, 90, 90)


def write_village(folder, *, with_case):
    """High on a slope, beside a lane so quiet that the map's far corners lie below 35 dB."""
    corners = [at(east, north) for east in (-300, 400) for north in (-300, 300)]
    footprints = [shapely.box(*at(x, 10), *at(x + width, 24)) for x, width in ((10, 50), (70, 14), (95, 10))]
    footprints.append(shapely.box(*at(12, 12), *at(22, 22)))  # an address of its own within the flats
    lane = layer([shapely.LineString([at(0, 0), at(120, 0)])], id="L7", name=STREET, height=0.5, lw_1000=62)
    return write_project(
        folder,
        calculation={"reflection_order": 1, "search_radius": 200},
        terrain=layer([shapely.Point(*corner, 2000 + ground_m(corner)) for corner in corners]),
        buildings=layer(
            footprints,
            id=["BAT00041", "BAT00042", "BAT00043", WING_ID],
            address=[FLATS, COTTAGE, "", WING],
            height=[18, 6, 3, 18],
            floors=[6, 2, 1, 6],
            residential=[1, 1, 0, 1],
        ),
        sources=[lane | {"name": "lane"}],
        grid={"spacing": 5, "bounds": [*at(0, -30), *at(120, 60)]},
        facades={"spacing": 12},
        points=layer([shapely.Point(at(110, -20))], id="P1", name="École du Port", height=1.5),
        criteria=[{"name": "By-law", "limits": {"laeq": 45}}],
        sections=[{"name": SECTION, "line": [at(40, -10), at(40, 30)], "top": 10, "spacing": 5}],
        cases=[{"name": CASE, "changes": [{"layer": "lane", "gain": 4}]}] * with_case,
    )


@hurried()
def make_results(folder):
    """`rail` is the example, `village` a store whose first version lacks the case, and `out` is from release 0.1."""
    project = Path(shutil.copytree(ROOT / "configs/rail-upgrade", folder / "example")) / "project.toml"
    project.write_text(project.read_text("utf-8").partition("[exposure]")[0], "utf-8")  # the rest moves no verdict
    gridcalc.run(project, out=folder / "rail", workers=1)
    for with_case in (False, True):
        project = write_village(folder / "inputs", with_case=with_case)
        outcome = command("refresh", project, "--store", folder / "village", "--workers", 1, "--force")
        assert outcome.status == 0, outcome.stderr
    with tarfile.open(ROOT / "tests/stored/1.tar.xz") as archive:
        archive.extractall(folder / "first", filter="data")
    return [folder / "rail", folder / "village", folder / "first/out"]


class _Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        Image.new("RGB", (256, 256), BASEMAP_RGB).save(picture := io.BytesIO(), "PNG")
        self.send_response(200)
        self.send_header("Content-Type", "image/png")
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(picture.getvalue())

    def log_message(self, *_):
        pass


@contextmanager
def tile_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
