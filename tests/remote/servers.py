"""Real geodata servers on 127.0.0.1, and a small one that answers as a test tells it to."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import psycopg
import pytest

from tests.servers import HOST, Server, free_ports, is_listening, wait_until

POSTGIS = next(Path("/usr/share/postgresql").glob("*/extension/postgis.control"), None)
MAPSERVER = shutil.which("mapserv")
PYGEOAPI = shutil.which("pygeoapi", path=Path(__file__).parents[2] / ".tools" / "pygeoapi" / "bin")
PASSWORD = "s3cr3t/p@ss word"


def need(program, name):
    if not program:
        (pytest.fail if os.environ.get("GRIDCALC_REQUIRE_SERVERS") else pytest.skip)(f"{name} is not installed")


class Database(NamedTuple):
    url: str
    connection: psycopg.Connection


@contextmanager
def postgis():
    need(POSTGIS, "PostGIS")
    programs = Path("/usr/lib/postgresql") / POSTGIS.parts[-3] / "bin"
    user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] * (os.geteuid() == 0)
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to that user
        folder, [port] = Path(name), free_ports(1)
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, "postgres")
        setup = ["-D", "data", "-U", "gis", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-sync"]
        subprocess.run([*user, programs / "initdb", *setup], cwd=folder, check=True, capture_output=True)
        flags = ["-D", "data", "-h", HOST, "-p", port, "-k", "", "-F", "-c", "jit=off"]
        server, url = Server([*user, programs / "postgres", *flags], folder), f"postgresql://gis@{HOST}:{port}/postgres"

        def connect():
            with suppress(psycopg.OperationalError):
                return psycopg.connect(url, password=PASSWORD, autocommit=True)

        try:
            with wait_until(connect) as connection:
                connection.execute("CREATE EXTENSION postgis")
                yield Database(url, connection)
        finally:
            server.process.send_signal(2)  # a fast shutdown, which frees its shared memory
            server.process.wait(30)


@contextmanager
def pygeoapi(folder, files, page):
    """It offers GeoJSON files in degrees, whose features have an id."""
    need(PYGEOAPI, "pygeoapi")
    [port] = free_ports(1)
    url, words = f"http://{HOST}:{port}", {"title": "t", "description": "d", "keywords": ["k"]}
    resources = {
        file.stem: words
        | {"type": "collection", "extents": {"spatial": {"bbox": [-180, -90, 180, 90]}}}
        | {"providers": [{"type": "feature", "name": "GeoJSON", "data": str(file), "id_field": "id"}]}
        for file in files
    }
    named = {"name": "n", "url": url}
    about = {"identification": words | {"url": url, "terms_of_service": url}, "license": named, "provider": named}
    settings = {"bind": {"host": HOST, "port": port}, "url": url, "mimetype": "application/json", "encoding": "utf-8"}
    settings |= {"languages": ["en"], "limits": {"default_items": page, "max_items": page}, "map": named}
    config = {"server": settings, "logging": {"level": "ERROR"}, "metadata": about | {"contact": named}}
    (folder / "config.json").write_text(json.dumps(config | {"resources": resources}))
    (folder / "openapi.json").write_text('{"openapi": "3.0.2", "paths": {}}')
    environment = {"PYGEOAPI_CONFIG": str(folder / "config.json"), "PYGEOAPI_OPENAPI": str(folder / "openapi.json")}
    flask = [Path(PYGEOAPI).with_name("flask"), "--app", "pygeoapi.flask_app:APP", "run", "-h", HOST, "-p", port]
    server = Server(flask, folder, environment)
    try:
        wait_until(lambda: is_listening(port) or server.process.poll() is not None)
        assert server.process.poll() is None, (folder / "log.txt").read_text()
        yield url, server
    finally:
        server.kill()


class Answer(NamedTuple):
    body: bytes
    status: int = 200
    headers: tuple = ()
    length: int | None = -1  # that it promises. -1: the true one


class Web:
    """`answer` is given each request, and may be changed at any time."""

    def __init__(self, answer):
        self.answer, self.requests = answer, []
        web = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                web.requests.append(self)
                body, status, headers, length = web.answer(self)
                self.sent = len(body)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in headers:
                        self.send_header(name, value)
                    if length is not None:
                        self.send_header("Content-Length", len(body) if length < 0 else length)
                    self.end_headers()
                    self.wfile.write(body)

            def do_POST(self):
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        self.url = f"http://{HOST}:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def files_in(folder):
    """With ranges."""

    def answer(request):
        file = folder / request.path.partition("?")[0].lstrip("/")
        if not file.is_file():
            return Answer(b"no such file", 404)
        data, edition = file.read_bytes(), ("ETag", f'"{file.stat().st_mtime_ns}"')
        if not (wanted := request.headers.get("Range")):
            return Answer(data)
        first, last = map(int, wanted.removeprefix("bytes=").split("-"))
        part = data[first : last + 1]
        return Answer(part, 206, (edition, ("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(data)}")))

    return answer


def mapserver(folder, layers, page):
    """MapServer's WFS and WCS, as a CGI program. `layers` are those of its map file."""
    need(MAPSERVER, "MapServer")
    (folder / "mapserver.conf").write_text('CONFIG ENV MS_MAP_NO_PATH "1" END END')

    def answer(request):
        (folder / "city.map").write_text(f"""MAP NAME "city" EXTENT 600000 6800000 800000 7000000 MAXSIZE 1100
            PROJECTION "init=epsg:2154" END
            OUTPUTFORMAT NAME "tif" DRIVER "GDAL/GTiff" MIMETYPE "image/tiff" IMAGEMODE FLOAT32 END
            WEB METADATA "ows_enable_request" "*" "ows_onlineresource" "http://{request.headers["Host"]}/ows?"
            "wfs_maxfeatures" "{page}" END END {layers} END""")
        environment = {"REQUEST_METHOD": "GET", "QUERY_STRING": request.path.partition("?")[2]}
        environment |= {"MAPSERVER_CONFIG_FILE": folder / "mapserver.conf", "MS_MAPFILE": folder / "city.map"}
        head, _, body = subprocess.run([MAPSERVER], env=environment, capture_output=True).stdout.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        return Answer(body, int(headers.pop("Status", "200")[:3]), tuple(headers.items()))

    return answer
