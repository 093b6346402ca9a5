"""The queue of jobs. Each is a folder on disk, so that it outlives the service."""

import logging
import re
import shutil
import threading
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import Field

from gridcalc.errors import InputError
from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.jobs import Job, Order, State, read_job
from gridcalc.store.storage import LocalStorage

OPEN: tuple[State, ...] = ("queued", "running")
KEPT_JOBS = 200  # that have ended
LOG_BYTES = 8000
NO_JOBS = "This service takes no jobs. Start it with --data FOLDER."
JOB_FILE, LOG_FILE, PROJECT_FILE, CASE_FILE = "job.json", "log.txt", "project.toml", "saved.case.json"
OUTCOME_FILE = "outcome.json"  # the fields of the job that its process decides


class JobReport(Job):
    tiles_done: int | None = None
    tiles_total: int | None = None
    log: str = Field(default="", description="The end of what the job has printed")


class QueueFull(Exception):
    pass


def _stored_jobs(folder: Path) -> Iterator[Job]:
    """One that cannot be read does not keep the maps from being served."""
    for path in folder.glob(f"*/{JOB_FILE}"):
        try:
            yield read_job(path)
        except (DamageError, InputError) as error:
            logging.getLogger("uvicorn.error").warning("A job is left out: %s", error)


class Queue:
    def __init__(self, folder: Path, most_open: int) -> None:
        self.folder, self._most_open = folder, most_open
        self.changed = threading.Condition()  # held for every change of state
        self._jobs = {job.id: job for job in sorted(_stored_jobs(folder), key=lambda job: job.submitted)}

    def all(self) -> list[Job]:
        with self.changed:
            return list(self._jobs.values())

    def get(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def add(self, order: Order) -> Job:
        with self.changed:
            if sum(job.state in OPEN for job in self._jobs.values()) >= self._most_open:
                raise QueueFull(f"The queue is at its limit of {self._most_open}. Try again when a job has ended.")
            for old in [job for job in self._jobs.values() if job.state not in OPEN][:-KEPT_JOBS]:
                del self._jobs[old.id]
                shutil.rmtree(self.folder / old.id, ignore_errors=True)
            return self._save(Job(id=uuid.uuid4().hex, order=order, submitted=datetime.now(UTC)))

    def move(self, job_id: str, state: State, **changes: Any) -> Job:
        now = datetime.now(UTC)
        times = {"started": now} if state == "running" else {} if state == "queued" else {"ended": now}
        with self.changed:
            return self._save(self._jobs[job_id].model_copy(update={"state": state, **times, **changes}))

    def report(self, job: Job) -> JobReport:
        log = self.log(job.id)
        done, total = (re.findall(r"(?m)^tiles (\d+)/(\d+)", log) or [(None, None)])[-1]
        return JobReport(**dict(job), tiles_done=done, tiles_total=total, log=log)

    def log(self, job_id: str) -> str:
        try:
            with (self.folder / job_id / LOG_FILE).open("rb") as file:
                file.seek(max(0, file.seek(0, 2) - LOG_BYTES))
                return file.read().decode(errors="replace")
        except FileNotFoundError:
            return ""

    def _save(self, job: Job) -> Job:
        LocalStorage(self.folder, durable=True).write(f"{job.id}/{JOB_FILE}", job.model_dump_json().encode())
        self._jobs[job.id] = job
        self.changed.notify_all()
        return job
