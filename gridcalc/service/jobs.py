"""The queue of jobs. Each is a folder on disk, so that it outlives the service."""

import re
import shutil
import threading
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridcalc.store.storage import LocalStorage

State = Literal["queued", "running", "done", "failed", "cancelled"]
OPEN: tuple[State, ...] = ("queued", "running")
KEPT_JOBS = 200  # that have ended
LOG_BYTES = 8000
NO_JOBS = "This service takes no jobs. Start it with --data FOLDER."
JOB_FILE, LOG_FILE, PROJECT_FILE, VERSION_FILE = "job.json", "log.txt", "project.toml", "version.txt"


class Order(BaseModel):
    """A request to refresh a map."""

    model_config = ConfigDict(extra="forbid")

    map: str
    project: str | None = Field(
        default=None, max_length=1000, description="A project file, by its path in the data folder"
    )
    toml: str | None = Field(default=None, description="Or the project's text, with paths relative to the data folder")
    overrides: list[str] = Field(default=[], max_length=100, description="As --set: calculation.reflection_order=1")
    force: bool = Field(default=False, description="Publish even if the input looks broken")

    @model_validator(mode="after")
    def _check_one_project(self) -> Self:
        if (self.project is None) == (self.toml is None):
            raise ValueError("give either project or toml")
        return self


class Job(BaseModel):
    format_version: Literal[1, 2] = 2
    id: str
    order: Order
    state: State = "queued"
    submitted: datetime
    started: datetime | None = None
    ended: datetime | None = None
    interruptions: int = Field(default=0, description="How often the service died under it")
    version: int | None = Field(default=None, description="The map's version when the job was done")
    error: str | None = None


class JobReport(Job):
    tiles_done: int | None = None
    tiles_total: int | None = None
    log: str = Field(default="", description="The end of what the job has printed")


class QueueFull(Exception):
    pass


class Queue:
    def __init__(self, folder: Path, most_open: int) -> None:
        self.folder, self._most_open = folder, most_open
        self.changed = threading.Condition()  # held for every change of state
        stored = (Job.model_validate_json(path.read_bytes()) for path in folder.glob(f"*/{JOB_FILE}"))
        self._jobs = {job.id: job for job in sorted(stored, key=lambda job: job.submitted)}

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
