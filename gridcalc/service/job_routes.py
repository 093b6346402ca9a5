"""The routes that submit, follow and cancel jobs. The guard has checked the token before they run."""

import tempfile
from pathlib import Path

from fastapi import APIRouter, Depends, HTTPException, Response
from fastapi.security import HTTPBearer

from gridcalc.service.catalog import Catalog, NotFound
from gridcalc.service.job import load_order
from gridcalc.service.jobs import NO_JOBS, OPEN, Job, JobReport, Order
from gridcalc.service.runner import Runner

REFUSALS: dict[int | str, dict[str, str]] = {
    403: {"description": "The project reaches outside the data folder, or the service takes no jobs"},
    409: {"description": "The map is not a store"},
    413: {"description": "The body is too large"},
    429: {"description": "The queue is full"},
}


def job_routes(catalog: Catalog, runner: Runner | None) -> APIRouter:
    routes = APIRouter(prefix="/jobs", tags=["jobs"], dependencies=[Depends(HTTPBearer())])

    def running() -> Runner:
        if runner is None:
            raise HTTPException(403, NO_JOBS)
        return runner

    def find(job_id: str) -> Job:
        if not (job := running().queue.get(job_id)):
            raise NotFound("There is no such job.")
        return job

    @routes.post("", status_code=202, responses=REFUSALS)
    def submit(order: Order, response: Response) -> Job:
        """Queues a refresh, the calculation of a saved case, or the publishing of a held version."""
        place = running().workplace
        served = catalog.find(order.map)
        if served.is_plain and order.saved is None:
            raise HTTPException(409, f"{order.map} is the output of a run. Only a store can be refreshed.")
        if order.publish is None:
            with tempfile.TemporaryDirectory() as folder:
                load_order(order, served.storage, place.data, place.urls, Path(folder))
        job = running().queue.add(order)
        response.headers["Location"] = f"/jobs/{job.id}"
        return job

    @routes.get("")
    def list_jobs() -> list[Job]:
        """Oldest first."""
        return running().queue.all()

    @routes.get("/{job_id}")
    def progress(job_id: str) -> JobReport:
        return running().queue.report(find(job_id))

    @routes.delete("/{job_id}", responses={409: {"description": "It has already ended"}})
    def cancel(job_id: str) -> Job:
        """The published map stays as it was, and the next refresh reuses the finished tiles."""
        if (job := find(job_id)).state not in OPEN:
            raise HTTPException(409, f"This job is already {job.state}.")
        return running().cancel(job)

    return routes
