"""Runs the queue's jobs one at a time, each in a process of its own."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridcalc.project.urls import ALLOWED_VARIABLE
from gridcalc.service.access import TOKEN_VARIABLE
from gridcalc.service.confinement import job_environment
from gridcalc.service.jobs import LOG_FILE, OPEN, OUTCOME_FILE, Job, Queue

MOST_INTERRUPTIONS = 3  # a job that takes the service down with it must not do so for ever
GRACE_SECONDS = 10


class Workplace(NamedTuple):
    data: Path
    stores: Mapping[str, str]  # by the map's name
    workers: int | None
    scheduler: str | None
    urls: Sequence[str] = ()  # that jobs may read, with all below them


class Runner:
    def __init__(self, queue: Queue, workplace: Workplace, job_hours: float) -> None:
        self.queue, self.workplace, self._job_hours = queue, workplace, job_hours
        self._thread = threading.Thread(target=self._work, name="jobs", daemon=True)
        self._stopping = False
        self._cancelled: set[str] = set()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        """A job that the last service left running starts again, and finds its finished tiles in the store."""
        for job in self.queue.all():
            if job.state == "running" and job.interruptions + 1 >= MOST_INTERRUPTIONS:
                self.queue.move(job.id, "failed", error=f"The service died {MOST_INTERRUPTIONS} times while it ran.")
            elif job.state == "running":
                self.queue.move(job.id, "queued", interruptions=job.interruptions + 1)
        self._thread.start()

    def stop(self) -> None:
        with self.queue.changed:
            self._stopping = True
            self.queue.changed.notify_all()
        self._thread.join()

    def cancel(self, job: Job) -> Job:
        """Returns once the job has ended. One that had already published ends as done."""

        def current() -> Job:
            return self.queue.get(job.id) or job

        with self.queue.changed:
            if current().state == "queued":
                return self.queue.move(job.id, "cancelled")
            self._cancelled.add(job.id)
            self.queue.changed.wait_for(lambda: current().state not in OPEN, 2 * GRACE_SECONDS)
            return current()

    def _work(self) -> None:
        try:
            while job := self._take_next():
                self._finish(job, self._run(job))
        except OSError:
            logging.getLogger("uvicorn.error").exception("Jobs have stopped: their folder cannot be written.")

    def _take_next(self) -> Job | None:
        with self.queue.changed:
            while not self._stopping:
                if job := next((job for job in self.queue.all() if job.state == "queued"), None):
                    return self.queue.move(job.id, "running")
                self.queue.changed.wait()
        return None

    def _run(self, job: Job) -> int:
        folder, place = self.queue.folder / job.id, self.workplace
        if job.order.map not in place.stores:
            (folder / LOG_FILE).write_text(f"error: the map {job.order.map} is no longer served.", encoding="utf-8")
            return 2
        terms = {"data": str(place.data), "store": place.stores[job.order.map]}
        terms_text = json.dumps(terms | {"workers": place.workers, "scheduler": place.scheduler})
        environment = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
        with (folder / LOG_FILE).open("ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "gridcalc.service.job", str(folder), terms_text],
                env=environment | job_environment() | {ALLOWED_VARIABLE: json.dumps(list(place.urls))},
                stdin=subprocess.PIPE,  # the job stops when this closes, so it cannot outlive a killed service
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        deadline, is_late = time.monotonic() + self._job_hours * 3600, False
        while process.poll() is None and not self._stopping and job.id not in self._cancelled:
            if is_late := time.monotonic() > deadline:
                break
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=GRACE_SECONDS)
        process.kill()
        if is_late:
            with (folder / LOG_FILE).open("a", encoding="utf-8") as text:
                text.write(f"\nerror: it passed its limit of {self._job_hours:g} hours. Its finished tiles are kept. ")
                text.write("Submit it again, or raise --job-hours.\n")
        return process.wait()

    def _finish(self, job: Job, status: int) -> None:
        file = self.queue.folder / job.id / OUTCOME_FILE
        outcome = json.loads(file.read_bytes()) if file.exists() else {}
        if outcome.get("state") == "done":
            self.queue.move(job.id, **outcome)
        elif job.id in self._cancelled:
            self.queue.move(job.id, "cancelled")
        elif self._stopping:
            self.queue.move(job.id, "queued")
        else:
            _, found, message = ("\n" + self.queue.log(job.id)).rpartition("\nerror: ")
            error = message.strip() if found else f"It ended with status {status}."
            self.queue.move(job.id, "failed", error=error, held=outcome.get("held"))
        self._cancelled.discard(job.id)
