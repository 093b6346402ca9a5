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
from gridcalc.project.variants import read_case
from gridcalc.service.confinement import load_confined
from gridcalc.service.jobs import CASE_FILE, JOB_FILE, OUTCOME_FILE, PROJECT_FILE, Order
from gridcalc.service.saved_results import read_saved, result_folder
from gridcalc.store.formats.jobs import read_job
from gridcalc.store.publish import writing
from gridcalc.store.storage import LocalStorage, Storage, open_storage
from gridcalc.store.versions import Store, Version

UNWIND_SECONDS = 5


def load_order(order: Order, storage: Storage, data: Path, urls: Sequence[str], scratch: Path) -> Project:
    """A saved case is copied from the map's `storage` into `scratch`."""
    cases = []
    if order.saved is not None:
        (scratch / CASE_FILE).write_bytes(read_saved(storage, order.saved, "case"))
        cases = [read_case(scratch / CASE_FILE)]
    if order.toml is None:
        return load_confined(data, Path(order.project or ""), order.overrides, urls, cases, is_text=False)
    (scratch / PROJECT_FILE).write_text(order.toml, encoding="utf-8")
    return load_confined(data, scratch / PROJECT_FILE, order.overrides, urls, cases, is_text=True)


def _stop_with_service() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGINT)  # unwinding releases the store's lock at once
    time.sleep(UNWIND_SECONDS)
    os._exit(1)


def main(folder: Path, terms: dict) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a service started in the background ignores it
    threading.Thread(target=_stop_with_service, daemon=True).start()

    job, store = read_job(folder / JOB_FILE), terms["store"]
    order = job.order
    if order.publish is not None:
        with writing(Store(store), "publish") as writer:
            _published(folder, writer.publish_held(order.publish), is_new=True)
        return

    from gridcalc.pipeline.refresh.nightly import HeldError, refresh_store
    from gridcalc.tiles.pool import Resources

    # Again: the files may have changed while it waited.
    project = load_order(order, open_storage(store), Path(terms["data"]), allowed_urls() or (), folder)
    if job.format_version == 1:
        project = project.as_in_format_1()
    resources = Resources(terms["workers"], terms["scheduler"])
    if order.saved is not None:
        from gridcalc.service.saved_run import run_beside

        run_beside(project, store, result_folder(order.saved), resources, str(folder / CASE_FILE))
        _record(folder, state="done")
        return
    try:
        version, is_new = refresh_store(project, store, resources, draw=True, force=order.force)
    except HeldError as error:
        _record(folder, held=error.version.number)
        raise
    _published(folder, version, is_new=is_new)


def _published(folder: Path, version: Version, *, is_new: bool) -> None:
    _record(folder, state="done", version=version.number, changed=is_new)
    print(f"Published version {version.number}." if is_new else "Nothing has changed.")


def _record(folder: Path, **outcome: object) -> None:
    LocalStorage(folder, durable=True).write(OUTCOME_FILE, json.dumps(outcome).encode())


if __name__ == "__main__":
    try:
        with explaining_lack_of_memory():
            main(Path(sys.argv[1]), json.loads(sys.argv[2]))
    except (InputError, RunError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. Finished tiles are kept.")
