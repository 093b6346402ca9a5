"""Puts the service together."""

import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, generate_latest

from gridcalc.errors import InputError
from gridcalc.service.access import Access
from gridcalc.service.catalog import Catalog, NotFound
from gridcalc.service.confinement import Forbidden
from gridcalc.service.guard import Guard
from gridcalc.service.health import Health
from gridcalc.service.job_routes import job_routes
from gridcalc.service.jobs import QueueFull
from gridcalc.service.map_routes import map_routes
from gridcalc.service.metrics import StateCollector
from gridcalc.service.refusals import Conflict, Unfit
from gridcalc.service.results.library import Library
from gridcalc.service.runner import Runner
from gridcalc.service.search_routes import search_routes
from gridcalc.service.tile_routes import tile_routes
from gridcalc.service.view_routes import view_routes
from gridcalc.service.viewer.description_routes import description_routes
from gridcalc.service.viewer.page import Basemap, page_routes, security_headers
from gridcalc.service.viewer.picked_routes import picked_routes
from gridcalc.service.viewer.saved_routes import saved_routes
from gridcalc.service.wmts_routes import wmts_routes
from gridcalc.tiles.pool import Resources
from gridcalc.version import __version__

STATUSES = {InputError: 422, Forbidden: 403, NotFound: 404, Conflict: 409, QueueFull: 429}
_log = logging.getLogger("uvicorn.error")


def create_app(
    catalog: Catalog,
    runner: Runner | None,
    access: Access,
    basemap: Basemap | None = None,
    resources: Resources | None = None,
) -> FastAPI:
    @asynccontextmanager
    async def with_jobs(_: FastAPI) -> AsyncIterator[None]:
        if runner:
            runner.start()
        yield
        if runner:
            runner.stop()

    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPI(title="gridcalc", version=__version__, docs_url=None, redoc_url=None, lifespan=with_jobs)
    app.include_router(map_routes(catalog, access))
    app.include_router(job_routes(catalog, runner))
    library = Library(catalog, resources or Resources())
    for routes in (view_routes, search_routes, tile_routes, wmts_routes):
        app.include_router(routes(library), tags=["maps"])
    app.include_router(page_routes(access, basemap, takes_jobs=bool(runner)), tags=["viewer"])
    for routes in (description_routes, picked_routes, saved_routes):
        app.include_router(routes(library), tags=["viewer"])
    app.add_middleware(Guard, access=access)
    if access.origins:  # outside the guard, since a browser asks for leave without the token
        app.add_middleware(
            CORSMiddleware,
            allow_origins=access.origins,
            allow_methods=("GET", "HEAD"),
            allow_headers=("Authorization", "Range"),
            expose_headers=("Content-Range",),
        )
    _add_error_answers(app)
    health = Health(catalog, takes_jobs=bool(runner))
    _add_metrics(app, health, runner, security_headers(basemap), is_private=not access.is_open)

    @app.get("/health", tags=["operations"], responses={503: {"description": "A map or the jobs cannot be reached"}})
    async def check_health(response: Response) -> dict[str, str | list[str]]:
        problems = ["Jobs have stopped."] if runner and not runner.is_alive else []
        problems += [state.problem for state in (await health.states()).values() if state.problem]
        response.status_code = 503 if problems else 200
        return {"status": "failing" if problems else "ok", "problems": problems}

    return app


def _add_error_answers(app: FastAPI) -> None:
    """Every refusal is {"detail": text}. `plain` tells the page that it can show one for bad input as it is."""

    def refuse(status: int, _: Request, error: Exception) -> Response:
        return JSONResponse({"detail": str(error)} | ({"plain": True} if isinstance(error, Unfit) else {}), status)

    for kind, status in STATUSES.items():
        app.add_exception_handler(kind, partial(refuse, status))

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        faults = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        return JSONResponse({"detail": "; ".join(faults).encode(errors="replace").decode()}, 422)

    @app.exception_handler(OSError)
    def unavailable(_: Request, error: OSError) -> Response:
        _log.error("%s", error)
        return JSONResponse({"detail": "The storage has failed. The service's log says how."}, 503)


def _add_metrics(
    app: FastAPI, health: Health, runner: Runner | None, headers: dict[str, str], *, is_private: bool
) -> None:
    registry = CollectorRegistry()
    seconds = Histogram("gridcalc_request_seconds", "Time to answer", ["route", "status"], registry=registry)

    @app.middleware("http")
    async def measure(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        start = time.perf_counter()
        response = await answer(request)
        route = getattr(request.scope.get("route"), "path", "other")  # the pattern: paths are the caller's to invent
        seconds.labels(route, response.status_code).observe(time.perf_counter() - start)
        response.headers.update(headers)
        if is_private:  # else a proxy could hand to anyone what a cookie fetched
            response.headers["Cache-Control"] = f"private, {response.headers.get('Cache-Control', 'no-cache')}"
        return response

    @app.get("/metrics", tags=["operations"], response_class=Response)
    async def metrics() -> Response:
        """In Prometheus's text format."""
        state = StateCollector(await health.states(), runner.queue.all() if runner else [])
        return Response(generate_latest(registry) + generate_latest(state), media_type=CONTENT_TYPE_LATEST)
