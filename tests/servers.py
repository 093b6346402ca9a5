"""Real servers on 127.0.0.1, each a process of its own."""

import contextlib
import getpass
import itertools
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

import gridcalc

HOST = "127.0.0.1"
WEED, NGINX = (
    shutil.which(name) or shutil.which(name, path=Path(__file__).parents[1] / ".tools" / "bin")
    for name in ("weed", "nginx")
)
BUCKET = "maps"
# Below those that the system hands out, one of which another process could be given before our server starts.
_PORTS = itertools.islice(itertools.cycle(range(12_000, 32_000)), os.getpid() * 997 % 20_000, None)


def free_ports(count):
    ports = []
    while len(ports) < count:
        with contextlib.suppress(OSError), socket.create_server((HOST, port := next(_PORTS))):
            ports.append(port)
    return ports


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def another_engine(folder, file="acoustics/air.py"):
    """A prefix that runs a command with a changed copy of gridcalc."""
    other = shutil.copytree(Path(gridcalc.__file__).parent, folder / "gridcalc", ignore=lambda *_: ["__pycache__"])
    with (other / file).open("a") as code:
        code.write("\nANOTHER_ENGINE = True\n")
    return ["env", f"PYTHONPATH={folder}"]


def read_only(*folders):
    """A prefix that runs a command which may only read these folders, even as root. None if the system has no way."""
    mounts = "".join(f"mount --bind -o ro {path} {path} && " for path in map(shlex.quote, map(str, folders)))
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mounts + 'exec "$@"', "sh"]
    works = shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if works else None


class Server:
    """It runs in an empty folder of its own, and logs there."""

    def __init__(self, arguments, folder, environment=None):
        self._arguments, self.folder = [str(argument) for argument in arguments], folder
        self._environment = os.environ | (environment or {})
        folder.mkdir(parents=True, exist_ok=True)
        self.start()

    def start(self):
        with (self.folder / "log.txt").open("a") as log:
            self.process = subprocess.Popen(
                self._arguments, cwd=self.folder, env=self._environment, stdout=log, stderr=log
            )

    def kill(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            children = psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []
            self.process.kill()
            for child in children:
                child.kill()
        self.process.wait()


class Cluster:
    """`dask scheduler` and its `dask worker` processes."""

    def __init__(self, folder, *, environment=None, tls=None):
        self._folder, self._environment, self.workers = folder, environment or {}, []
        [self._port] = free_ports(1)
        self.address = f"{'tls' if tls else 'tcp'}://{HOST}:{self._port}"
        self._flags = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
        if tls:
            self._flags += ["--tls-ca-file", tls.certificate, "--tls-cert", tls.certificate, "--tls-key", tls.key]
        self.scheduler = Server([*DASK, "scheduler", "--port", self._port, *self._flags], folder / "scheduler")

    def add_worker(self, *flags, prefix=()):
        arguments = [*prefix, *DASK, "worker", self.address, "--nthreads", 1, "--no-nanny", *self._flags, *flags]
        folder = self._folder / f"worker-{len(self.workers)}"
        self.workers.append(Server([*arguments, "--local-directory", folder], folder, self._environment))
        return self.workers[-1]

    def wait(self):
        """Until the scheduler has logged every worker that is alive."""
        alive = [worker for worker in self.workers if worker.process.poll() is None]
        wait_until(lambda: is_listening(self._port))
        wait_until(lambda: all("Registered to" in (worker.folder / "log.txt").read_text() for worker in alive))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in (*self.workers, self.scheduler):
            server.kill()


DASK = [sys.executable, "-m", "dask"]


class SeaweedFS:
    """An S3 server with one bucket."""

    def __init__(self, folder):
        names = [f"-{part}.port{grpc}" for part in ("s3", "master", "volume", "filer") for grpc in ("", ".grpc")]
        self._ports = dict(zip(names, free_ports(len(names)), strict=True))
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://{HOST}:{self._ports['-s3.port']}",
            "AWS_ACCESS_KEY_ID": "test-key",
            "AWS_SECRET_ACCESS_KEY": "test-secret",
            "AWS_REGION": "us-east-1",
            "GRIDCALC_S3_RETRY_SECONDS": "5",
        }
        identity = {"name": "test", "actions": ["Admin", "Read", "Write", "List"]}
        identity["credentials"] = [{"accessKey": "test-key", "secretKey": "test-secret"}]
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        flags = [f"-ip={HOST}", f"-ip.bind={HOST}", "-master.telemetry=false", "-s3.port.iceberg=0", "-dir=."]
        flags += ["-master.volumeSizeLimitMB=64", "-volume.max=40", "-master.peers=none", "-s3", "-s3.config=s3.json"]
        flags += ["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]
        self.server = Server(
            [WEED, "server", *flags, *(f"{name}={port}" for name, port in self._ports.items())], folder
        )

    def wait(self):
        """Until a write succeeds. The process's AWS_* variables must be `environment`."""
        from gridcalc.store.storage import open_storage

        def can_write():
            with contextlib.suppress(OSError):
                open_storage(f"s3://{BUCKET}").write("ready", b"yes")
                return True

        wait_until(lambda: is_listening(self._ports["-s3.port"]))
        wait_until(can_write)


class Proxy:
    """nginx, which offers a service below a path prefix."""

    def __init__(self, folder, upstream):
        [port] = free_ports(1)
        self.url = f"http://{HOST}:{port}/city/noise/"
        folder.mkdir(parents=True)
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        place = f"location /city/noise/ {{ proxy_pass {upstream}/; proxy_read_timeout 600; }}"
        (folder / "nginx.conf").write_text(
            f"user {getpass.getuser()} {folder.group()}; daemon off; master_process off; pid nginx.pid; events {{}}"
            f"http {{ access_log off; {paths} server {{ listen {HOST}:{port}; {place} }} }}"
        )
        self.server = Server([NGINX, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"], folder)
        wait_until(lambda: is_listening(port))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.kill()
