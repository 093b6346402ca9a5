"""The process of one job: python -m gridcalc.service.job FOLDER TERMS"""

import json
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from gridcalc.errors import InputError, RunError, explaining_lack_of_memory
from gridcalc.project import Project
from gridcalc.project.urls import allowed_urls
from gridcalc.service.confinement import load_confined
from gridcalc.service.jobs import JOB_FILE, PROJECT_FILE, VERSION_FILE, Order
from gridcalc.store.formats.jobs import read_job
from gridcalc.store.storage import LocalStorage

UNWIND_SECONDS = 5


def load_order(order: Order, data: Path, urls: Sequence[str], scratch: Path) -> Project:
    if order.toml is None:
        return load_confined(data, Path(order.project or ""), order.overrides, urls, is_text=False)
    (scratch / PROJECT_FILE).write_text(order.toml, encoding="utf-8")
    return load_confined(data, scratch / PROJECT_FILE, order.overrides, urls, is_text=True)


def _stop_with_service() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGINT)  # unwinding releases the store's lock at once
    time.sleep(UNWIND_SECONDS)
    os._exit(1)


def main(folder: Path, terms: dict) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a service started in the background ignores it
    threading.Thread(target=_stop_with_service, daemon=True).start()

    from gridcalc.pipeline.refresh.nightly import refresh_store
    from gridcalc.tiles.pool import Resources

    job = read_job(folder / JOB_FILE)
    order = job.order
    # Again: the files may have changed while it waited.
    project = load_order(order, Path(terms["data"]), allowed_urls() or (), folder)
    if job.format_version == 1:
        project = project.as_in_format_1()
    resources = Resources(terms["workers"], terms["scheduler"])
    version, is_new = refresh_store(project, terms["store"], resources, draw=True, force=order.force)
    LocalStorage(folder, durable=True).write(VERSION_FILE, str(version.number).encode())
    print(f"Published version {version.number}." if is_new else "Nothing has changed.")


if __name__ == "__main__":
    try:
        with explaining_lack_of_memory():
            main(Path(sys.argv[1]), json.loads(sys.argv[2]))
    except (InputError, RunError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. Finished tiles are kept.")
