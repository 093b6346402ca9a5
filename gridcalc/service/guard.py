"""Turns requests away before their bodies are parsed."""

import re
import secrets
from typing import NamedTuple

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES, MOST_PLAN_BYTES = 1 << 20, 20 << 20
TOKEN_VARIABLE = "GRIDCALC_TOKEN"
_PREVIEWS, _PLANS = re.compile(r"/maps/[^/]+/versions/[^/]+/previews"), re.compile(r"/maps/[^/]+/plans")


class Refusal(NamedTuple):
    status: int
    reason: str


class Tokens(NamedTuple):
    given: str | None  # in the environment
    own: str | None = None  # made for the person who started the service. It saves cases, but starts no jobs

    def refusal(self, headers: Headers, *, for_jobs: bool) -> Refusal | None:
        if not (token := self.given or (None if for_jobs else self.own)):
            what = "takes no jobs" if for_jobs else "is read-only"
            return Refusal(403, f"This service {what}. Start it with {TOKEN_VARIABLE} set.")
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and secrets.compare_digest(offered.encode("latin-1"), token.encode()):
            return None
        if not self.given:
            return Refusal(401, "This needs the service's token. Open the address that gridcalc serve printed.")
        return Refusal(401, f"This needs the service's token, {TOKEN_VARIABLE}, in the header Authorization: Bearer.")


class Guard:
    """Whatever may write needs the token, and so does reading jobs, whose logs quote the inputs."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app, self._tokens = app, tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or (scope["method"] in ("GET", "HEAD") and not scope["path"].startswith("/jobs")):
            await self._app(scope, receive, send)
            return
        headers, path = Headers(scope=scope), scope["path"]
        refusal = self._tokens.refusal(headers, for_jobs=path.startswith("/jobs"))
        if refusal and not _PREVIEWS.fullmatch(path):
            asking = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else None
            await JSONResponse({"detail": refusal.reason}, refusal.status, asking)(scope, receive, send)
            return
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
