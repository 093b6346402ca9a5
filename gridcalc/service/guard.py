"""Turns requests away before their bodies are parsed."""

import re

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridcalc.service.access import Access, Refusal

MOST_BODY_BYTES, MOST_PLAN_BYTES = 1 << 20, 20 << 20
MOST_REQUESTS = 256
_READING, _PROBES = ("GET", "HEAD"), ("/health", "/metrics")
_THE_PAGE = re.compile(r"/|/access|/openapi\.json|/viewer/.*")  # it holds nothing of any map
_PREVIEWS, _PLANS = re.compile(r"/maps/[^/]+/versions/[^/]+/previews"), re.compile(r"/maps/[^/]+/plans")


class Guard:
    """Whatever may write needs the token, and so does reading jobs, whose logs quote the inputs."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access, self._at_work = app, access, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
        elif refusal := self._refusal(Request(scope)):
            await JSONResponse({"detail": refusal.reason}, refusal.status, refusal.headers)(scope, receive, send)
        else:
            self._at_work += 1
            try:
                await (self._app if scope["method"] in _READING else self._with_whole_body)(scope, receive, send)
            finally:
                self._at_work -= 1

    def _refusal(self, request: Request) -> Refusal | None:
        access, path, is_reading = self._access, request.scope["path"], request.method in _READING
        if is_reading and path in _PROBES:  # a probe may know the service by any address
            return access.to_be_addressed(request) if access.is_local else None
        if refusal := access.to_be_addressed(request):
            return refusal
        if self._at_work >= MOST_REQUESTS:
            return Refusal(503, "The service is busy. Try again in a moment.")
        if path.startswith("/jobs"):
            return access.to_run_jobs(request)
        if is_reading and _THE_PAGE.fullmatch(path):
            return None
        return access.to_read(request) if is_reading or _PREVIEWS.fullmatch(path) else access.to_save(request)

    async def _with_whole_body(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, path = Headers(scope=scope), scope["path"]
        most = MOST_PLAN_BYTES if _PLANS.fullmatch(path) else MOST_BODY_BYTES
        body = await _read_body(receive, most) if int(headers.get("content-length", 0)) <= most else None
        if body is None:
            await JSONResponse({"detail": _too_long(path)}, 413)(scope, receive, send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)


def _too_long(path: str) -> str:
    if _PLANS.fullmatch(path):
        return f"A site plan may have at most {MOST_PLAN_BYTES >> 20} MiB. Export it smaller, or as a JPEG."
    remedy = "Put data in the data folder, and send the project." if path.startswith("/jobs") else "Send fewer edits."
    return f"The body is over {MOST_BODY_BYTES:,} bytes. {remedy}"


async def _read_body(receive: Receive, most: int) -> bytes | None:
    """None if it is too long. A chunked body states no length, so it must be counted."""
    body = bytearray()
    while len(body) <= most:
        message = await receive()
        body += message.get("body", b"")
        if not message.get("more_body") and len(body) <= most:
            return bytes(body)
    return None
