"""Checks how the service is set up, and runs it."""

import hashlib
import os
import signal
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import uvicorn
from platformdirs.unix import Unix

from gridcalc.errors import InputError, RunError
from gridcalc.progress import say, warn
from gridcalc.project.urls import Url, is_url, without_secrets
from gridcalc.service.access import TOKEN_VARIABLE, Access
from gridcalc.service.app import create_app
from gridcalc.service.catalog import Catalog
from gridcalc.service.jobs import Queue
from gridcalc.service.runner import Runner, Workplace
from gridcalc.service.viewer.page import Basemap
from gridcalc.tiles.pool import Resources

MOST_CONNECTIONS = 900  # under the usual limit of open files. The guard admits fewer, so that probes still get in
SHUTDOWN_SECONDS = 5


def serve(
    locations: Sequence[str],
    address: tuple[str, int],
    *,
    data: Path | None,
    jobs: Path | None,
    most_jobs: int,
    job_hours: float,
    public: bool,
    hosts: Sequence[str],
    origins: Sequence[str],
    urls: Sequence[str],
    resources: Resources,
    basemap: Basemap | None,
) -> None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if data and not data.is_dir():
        raise InputError(f"--data {data}: there is no such folder. Name the one that holds the projects' files.")
    if data and not token:
        warn(f"{TOKEN_VARIABLE} is not set, so every request for a job will be refused.")
    listed = list(map(_allowed, urls))
    with ExitStack() as stack:
        catalog = Catalog(locations, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridcalc-"))))
        stores, runner = {name: str(served.storage) for name, served in catalog.maps.items()}, None
        if data:
            queue = stack.enter_context(_own_queue(jobs or _default_jobs_folder(stores), most_jobs))
            workplace = Workplace(data.resolve(), stores, resources.workers, resources.scheduler, listed)
            runner = Runner(queue, workplace, job_hours)
        else:
            _check_something_to_serve(catalog)
        listener = stack.enter_context(_listen(*address))
        host, port = listener.getsockname()[:2]
        access = Access.at(host, token, public=public, hosts=hosts, origins=origins)
        app = create_app(catalog, runner, access, basemap, resources)
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        say(f"Serving {', '.join(stores)} at {url}")
        if access.own:
            say(f"Open {url}/#token={access.own} to view it and to save cases.")
        limits = {"limit_concurrency": MOST_CONNECTIONS, "timeout_graceful_shutdown": SHUTDOWN_SECONDS}
        config = uvicorn.Config(app, ws="none", **limits)  # type: ignore[arg-type]
        # uvicorn sends itself the signal again once it has shut down, and SIGTERM would then skip our own tidying.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _allowed(text: str) -> Url:
    try:
        if not is_url(text):
            raise ValueError("must begin with https://, http:// or postgresql://")
        return Url.checked(text)
    except ValueError as error:
        raise InputError(f"--allow-url {without_secrets(text)} {error}.") from None


def _check_something_to_serve(catalog: Catalog) -> None:
    for served in catalog.maps.values():
        if not (served.is_plain or served.store):
            raise InputError(
                f"{served.storage} is neither a finished result nor a store.\n"
                "  Name the output of gridcalc run or the store of gridcalc refresh. With --data, a job can make it."
            )


def _default_jobs_folder(stores: dict[str, str]) -> Path:
    """The same for the same maps, from whatever folder the service is started."""
    home = Unix("gridcalc").user_state_path  # the documented folder, on every system
    return home / f"jobs-{hashlib.sha256(repr(sorted(stores.values())).encode()).hexdigest()[:12]}"


@contextmanager
def _own_queue(folder: Path, most_jobs: int) -> Iterator[Queue]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(folder / "lock").acquire(timeout=0)
    except filelock.Timeout:
        raise RunError(f"another service keeps its jobs in {folder}. Stop it, or name another with --jobs.") from None
    with held:
        yield Queue(folder.resolve(), most_jobs)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
    # Connections inherit this. Without it, the body of each small answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
