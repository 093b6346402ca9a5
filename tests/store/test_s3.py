"""A real S3 server, behind a proxy that makes the faults of a network."""

import http.client
import itertools
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import gridcalc
from gridcalc.store.lease import Lease
from gridcalc.store.storage import open_storage
from gridcalc.store.versions import open_result
from tests.projects import command
from tests.servers import BUCKET, HOST, WEED
from tests.store.nights import LOUDER, Cut, cut_at_move, levels, replace_files, write_night

pytestmark = [
    pytest.mark.skipif(not WEED, reason="SeaweedFS is not installed"),
    pytest.mark.usefixtures("without_pictures", "in_this_process"),
]


class Relay(BaseHTTPRequestHandler):
    """The server's `fault` answers a request, or leaves that to `pass_on`."""

    def relay(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.is_conditional = "If-None-Match" in self.headers
        with suppress(ConnectionError):
            self.server.fault(self)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def ask_server(self):
        with closing(http.client.HTTPConnection(self.server.upstream, timeout=30)) as connection:
            connection.request(self.command, self.path, self.body, dict(self.headers))
            reply = connection.getresponse()
            return reply.status, [pair for pair in reply.getheaders() if pair[0] != "Transfer-Encoding"], reply.read()

    def answer(self, status, headers=(), body=b""):
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def pass_on(self):
        self.answer(*self.ask_server())


@pytest.fixture
def proxy(s3, monkeypatch):
    with ThreadingHTTPServer((HOST, 0), Relay) as server:
        server.upstream, server.fault = s3.environment["AWS_ENDPOINT_URL"].removeprefix("http://"), Relay.pass_on
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{HOST}:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def bucket(s3, tmp_path):
    return open_storage(f"s3://{BUCKET}/{tmp_path.name}")


def first_requests(count, fault):
    numbers = itertools.count()
    return lambda request: fault(request) if next(numbers) < count else request.pass_on()


@pytest.mark.parametrize("reply", ["none", "500"])
def test_a_conditional_write_whose_reply_was_lost_knows_its_own_object(proxy, bucket, reply):
    proxy.fault = first_requests(1, lambda request: request.ask_server() and reply == "500" and request.answer(500))
    bucket.create("lock", b"mine")
    with pytest.raises(FileExistsError):
        bucket.create("lock", b"a rival's")
    assert bucket.read("lock") == b"mine"


def test_a_conflict_is_tried_again(proxy, bucket):
    proxy.fault = first_requests(1, lambda request: request.answer(409))
    bucket.create("lock", b"mine")
    assert bucket.read("lock") == b"mine"


def test_a_slow_read_goes_on_while_bytes_come_and_a_silent_one_starts_again(proxy, bucket, monkeypatch):
    def trickle(request):
        status, headers, body = request.ask_server()
        request.answer(status, headers)
        for byte in body:
            time.sleep(0.1)
            request.wfile.write(bytes([byte]))

    bucket.write("large", data := bytes(range(25)))
    monkeypatch.setattr("gridcalc.store.s3.SILENT_SECONDS", 1)
    monkeypatch.setenv("GRIDCALC_S3_RETRY_SECONDS", "60")
    proxy.fault = first_requests(1, trickle)
    assert bucket.read("large") == data
    over = threading.Event()
    proxy.fault = first_requests(1, lambda request: over.wait())
    assert bucket.read("large") == data
    over.set()


def test_retries_outlast_a_short_outage(proxy, bucket, monkeypatch):
    monkeypatch.delenv("GRIDCALC_S3_RETRY_SECONDS")
    proxy.fault = first_requests(8, lambda request: request.answer(503))
    bucket.write("tile", b"levels")
    assert bucket.read("tile") == b"levels"


def test_a_long_outage_is_waited_for_only_once(proxy, bucket, monkeypatch):
    monkeypatch.setenv("GRIDCALC_S3_RETRY_SECONDS", "1")
    proxy.fault = lambda request: None
    with pytest.raises(OSError, match="AWS_ENDPOINT_URL"):
        bucket.read("tile")
    monkeypatch.setenv("GRIDCALC_S3_RETRY_SECONDS", "200")
    proxy.fault = first_requests(30, lambda request: None)
    with pytest.raises(OSError, match="AWS_ENDPOINT_URL"):
        bucket.delete("tile")


@pytest.mark.parametrize(("verb", "option"), [("run", "--out"), ("refresh", "--store")])
def test_a_server_that_ignores_if_none_match_is_refused(proxy, bucket, tmp_path, verb, option):
    def accept(request):
        status, *rest = request.ask_server()
        request.answer(200, [("ETag", '"any"')]) if status == 412 else request.answer(status, *rest)

    proxy.fault = accept
    outcome = command(verb, write_night(tmp_path), option, bucket)
    assert outcome.status == 2 and "ignores If-None-Match" in outcome.stderr
    assert bucket.sizes().keys() <= {"store.json"}


def test_a_holder_that_sleeps_before_its_last_copy_publishes_nothing(bucket, monkeypatch):
    sleeper, move = Lease(bucket, "refresh"), type(bucket).move

    def oversleep(storage, draft, key):
        monkeypatch.setattr(type(bucket), "move", move)
        sleeper.extend(-1)
        Lease(bucket, "rollback").write(key, b"newer")
        move(storage, draft, key)

    monkeypatch.setattr(type(bucket), "move", oversleep)
    with pytest.raises(gridcalc.RunError, match="taken over"):
        sleeper.write("latest.json", b"older")
    assert bucket.read("latest.json") == b"newer"


def test_a_cut_copy_reads_as_the_new_result_and_the_next_command_finishes_it(bucket, tmp_path, monkeypatch):
    project = write_night(tmp_path)
    expected = levels(gridcalc.run(project, out=str(bucket))) + 10
    bucket.write("points.csv", b"my notes")
    bucket.write("saved-cases/wall.case.json", b"saved")
    with monkeypatch.context() as patch, pytest.raises(Cut):
        cut_at_move(patch, type(bucket), 12, Cut())
        gridcalc.run(project, out=str(bucket), overrides=[LOUDER])
    rival = Lease(open_storage(f"{bucket}/.gridcalc"), "run")
    assert levels(open_result(str(bucket))) == pytest.approx(expected, abs=0.02) and not bucket.exists("run.json")
    rival.release()
    result = open_result(str(bucket))
    assert result.files == bucket and levels(result) == pytest.approx(expected, abs=0.02)
    [kept] = [key for key in bucket.sizes() if key.startswith("superseded-")]
    assert (bucket.read(kept), bucket.read("saved-cases/wall.case.json")) == (b"my notes", b"saved")
    assert not bucket.sizes(".gridcalc/new")


def test_chunks_that_the_new_result_lacks_are_removed(bucket):
    replace_files(str(bucket), {"run.json": "old", "map.zarr/a": "old", "map.zarr/b": "old", "gone.tif": "old"})
    replace_files(str(bucket), {"run.json": "new", "map.zarr/a": "new"})
    found = {key: bucket.read(key) for key in bucket.sizes() if not key.startswith(".")}
    assert found == {"run.json": b"new", "map.zarr/a": b"new"}
