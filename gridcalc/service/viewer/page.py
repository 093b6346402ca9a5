"""The viewer's page, and what a browser is allowed to load with it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, JSONResponse

from gridcalc.errors import InputError
from gridcalc.service.access import Access
from gridcalc.service.catalog import NotFound
from gridcalc.service.guard import MOST_PLAN_BYTES
from gridcalc.service.jobs import NO_JOBS
from gridcalc.version import __version__

STATIC = Path(__file__).with_name("static")
# Stated here, because Windows takes them from a registry that other programs edit.
MEDIA_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css", ".html": "text/html"}
MEDIA_TYPES |= {".svg": "image/svg+xml", ".png": "image/png", ".json": "application/json", ".txt": "text/plain"}
_ORIGIN = re.compile(r"https?://[A-Za-z0-9.-]+(:\d+)?(?=/)")


class Basemap(NamedTuple):
    tiles: str
    attribution: str

    @property
    def origin(self) -> str:
        found = _ORIGIN.match(self.tiles)
        if not (found and all(part in self.tiles for part in ("{z}", "{x}", "{y}"))):
            raise InputError(
                f"--basemap {self.tiles}: give the address of raster tiles on one host, with {{z}}, {{x}} and {{y}}, "
                "such as https://tiles.example.org/{z}/{x}/{y}.png"
            )
        return found[0]


def security_headers(basemap: Basemap | None) -> dict[str, str]:
    images = f"'self' blob: data: {basemap.origin if basemap else ''}".strip()
    policy = {
        **dict.fromkeys(("default-src", "base-uri", "form-action", "frame-ancestors"), "'none'"),
        **dict.fromkeys(("script-src", "style-src", "font-src"), "'self'"),
        **dict.fromkeys(("img-src", "connect-src"), images),
        "worker-src": "'self' blob:",
    }
    return {
        "Content-Security-Policy": "; ".join(f"{name} {sources}" for name, sources in policy.items()),
        "X-Content-Type-Options": "nosniff",
    }


def page_routes(access: Access, basemap: Basemap | None, *, takes_jobs: bool) -> APIRouter:
    routes = APIRouter()

    @routes.get("/", include_in_schema=False)
    def index(request: Request) -> Response:
        """A program that asks for JSON is told where to look."""
        if request.headers.get("accept", "").startswith("application/json"):
            return JSONResponse({"gridcalc": __version__, "maps": "/maps", "openapi": "/openapi.json"})
        return static("index.html")

    @routes.get("/viewer/{file:path}", include_in_schema=False)
    def static(file: str) -> Response:
        if not (re.fullmatch(r"(/\w[\w.-]{0,99}){1,5}", f"/{file}") and (path := STATIC / file).is_file()):
            raise NotFound("The viewer has no such file.")
        headers = {"Cache-Control": "no-cache", "Vary": "Accept"}
        return FileResponse(path, 200, headers, MEDIA_TYPES.get(path.suffix))

    @routes.get("/access")
    def allowed(request: Request, response: Response) -> dict[str, Any]:
        """What the token in the request allows."""
        reading, saving, jobs = access.to_read(request), access.to_save(request), access.to_run_jobs(request)
        if not (saving or access.is_local):
            is_secure = request.headers.get("x-forwarded-proto", request.url.scheme) == "https"
            # With no path, it holds below this route's folder, wherever a proxy has put that.
            response.set_cookie(*access.cookie, path=None, secure=is_secure, httponly=True, samesite="strict")
        reasons = {"read": reading and reading.reason, "save": saving and saving.reason}
        reasons["jobs"] = (jobs and jobs.reason) if takes_jobs else NO_JOBS
        offered = "wrong" if "authorization" in request.headers else "missing"
        return {
            "token": "accepted" if not saving else "none" if saving.status == 403 else offered,
            **{name: {"possible": not reason, "reason": reason} for name, reason in reasons.items()},
            "basemap": basemap._asdict() if basemap and not reading else None,
            "plan_bytes": MOST_PLAN_BYTES,
        }

    return routes
