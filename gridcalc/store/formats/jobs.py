"""job.json. These are classes, because the service's routes take and give them too."""

from datetime import datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridcalc.store.formats.format import Format, Versioned

JOB_FORMAT = 2
State = Literal["queued", "running", "done", "failed", "cancelled"]


class Order(BaseModel):
    """A request to refresh a map, to compute one of its saved cases, or to publish a held version."""

    model_config = ConfigDict(extra="forbid")

    map: str
    project: str | None = Field(
        default=None, max_length=1000, description="A project file, by its path in the data folder"
    )
    toml: str | None = Field(default=None, description="Or the project's text, with paths relative to the data folder")
    overrides: list[str] = Field(default=[], max_length=100, description="As --set: calculation.reflection_order=1")
    force: bool = Field(default=False, description="Publish even if the input looks broken")
    saved: str | None = Field(default=None, max_length=80, description="Compute this saved case, and publish nothing")
    publish: int | None = Field(
        default=None, ge=1, description="Publish this held version as it is. It needs no project"
    )

    @model_validator(mode="after")
    def _check_one_project(self) -> Self:
        if self.publish is not None:
            if (self.project, self.toml, self.saved) != (None, None, None) or self.overrides:
                raise ValueError("give publish alone: a held version is published as it was computed")
        elif (self.project is None) == (self.toml is None):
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
    changed: bool | None = Field(default=None, description="False if that version was the published one already")
    held: int | None = Field(default=None, description="Of a job that failed: the version that it was held as")
    error: str | None = None


# Format 1 has the same fields. Its project is read with the defaults of then.
JOB_JSON = Format(Versioned, JOB_FORMAT, "Delete its folder.", migrations={1: lambda job: job})


def read_job(path: Path) -> Job:
    JOB_JSON.decode(data := path.read_bytes(), path)
    with JOB_JSON.checking(path):
        return Job.model_validate_json(data, extra="ignore")
