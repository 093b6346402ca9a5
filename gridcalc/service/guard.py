"""Turns requests away before their bodies are parsed."""

import secrets

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 1 << 20
TOKEN_VARIABLE = "GRIDCALC_TOKEN"


class Guard:
    """Whatever may write needs the token, and so does reading jobs, whose logs quote the inputs."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or (scope["method"] in ("GET", "HEAD") and not scope["path"].startswith("/jobs")):
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        if refusal := self._check_token(headers):
            await refusal(scope, receive, send)
            return
        body = await _read_body(receive) if int(headers.get("content-length", 0)) <= MOST_BODY_BYTES else None
        if body is None:
            detail = f"The body is over {MOST_BODY_BYTES:,} bytes. Put data in the data folder, and send the project."
            await JSONResponse({"detail": detail}, 413)(scope, receive, send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)

    def _check_token(self, headers: Headers) -> Response | None:
        if not self._token:
            return JSONResponse({"detail": f"This service is read-only. Start it with {TOKEN_VARIABLE} set."}, 403)
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and secrets.compare_digest(offered.encode("latin-1"), self._token.encode()):
            return None
        detail = "Send the service's token in the header Authorization: Bearer TOKEN"
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})


async def _read_body(receive: Receive) -> bytes | None:
    """None if it is too long. A chunked body states no length, so it must be counted."""
    body = b""
    while len(body) <= MOST_BODY_BYTES:
        message = await receive()
        body += message.get("body", b"")
        if not message.get("more_body") and len(body) <= MOST_BODY_BYTES:
            return body
    return None
