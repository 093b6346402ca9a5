"""Who may read, save and run jobs."""

import hmac
import ipaddress
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from starlette.requests import HTTPConnection

from gridcalc.errors import InputError

TOKEN_VARIABLE = "GRIDCALC_TOKEN"


class Refusal(NamedTuple):
    status: int
    reason: str

    @property
    def headers(self) -> dict[str, str] | None:
        return {"WWW-Authenticate": "Bearer"} if self.status == 401 else None


@dataclass(frozen=True)
class Access:
    given: str | None  # the token in the environment
    own: str | None  # made for the person who started the service. It reads and saves, but starts no jobs
    is_local: bool  # only this machine reaches the service
    is_public: bool
    hosts: frozenset[str] | None  # the names that it answers to, beside this machine's own. None: any
    origins: tuple[str, ...] = ()  # of other sites whose pages may read

    @classmethod
    def at(
        cls, address: str, token: str | None, *, public: bool, hosts: Sequence[str] = (), origins: Sequence[str] = ()
    ) -> Self:
        """`hosts` are the names of a proxy, which brings the network to a service on loopback."""
        on_loopback = _is_loopback(address)
        is_local = on_loopback and not hosts
        own = secrets.token_urlsafe(24) if not token and (is_local or not public) else None
        names = frozenset(map(_name_of, hosts)) if on_loopback or hosts else None
        return cls(token, own, is_local, public, names, tuple(_origin_of(url, public) for url in origins))

    @property
    def is_open(self) -> bool:
        return self.is_local or self.is_public

    @property
    def cookie(self) -> tuple[str, str]:
        """A browser fetches tiles and downloads without our header. This stands in for the token, for reading only."""
        digest = hmac.new((self.given or self.own or "").encode(), b"reading", "sha256").hexdigest()
        return f"gridcalc-{digest[:8]}", digest[8:]

    def to_be_addressed(self, request: HTTPConnection) -> Refusal | None:
        """A web page can point a name of its own at 127.0.0.1, and would then read the maps through the browser."""
        name = _name_of(request.headers.get("host", "localhost"))
        if self.hosts is None or name in self.hosts or _is_loopback(name):
            return None
        return Refusal(403, "This service does not answer to that name. Behind a proxy, start it with --allow-host.")

    def to_read(self, request: HTTPConnection) -> Refusal | None:
        return None if self.is_open else self.to_read_people(request)

    def to_read_people(self, request: HTTPConnection) -> Refusal | None:
        name, key = self.cookie
        has_cookie = (self.given or self.own) and hmac.compare_digest(
            request.cookies.get(name, "").encode(), key.encode()
        )
        if (self.is_local and "origin" not in request.headers) or has_cookie:  # not for the page of another site
            return None
        return self._unless_token(request, self.given or self.own, "shows nobody the people by building")

    def to_save(self, request: HTTPConnection) -> Refusal | None:
        return self._unless_token(request, self.given or self.own, "is read-only")

    def to_run_jobs(self, request: HTTPConnection) -> Refusal | None:
        return self._unless_token(request, self.given, "takes no jobs")

    def _unless_token(self, request: HTTPConnection, token: str | None, without_one: str) -> Refusal | None:
        if not token:
            return Refusal(403, f"This service {without_one}. Start it with {TOKEN_VARIABLE} set.")
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and hmac.compare_digest(offered.encode("latin-1"), token.encode()):
            return None
        if not self.given:
            return Refusal(401, "This needs the service's token. Open the address that gridcalc serve printed.")
        return Refusal(401, f"This needs the service's token, {TOKEN_VARIABLE}, in the header Authorization: Bearer.")


def _origin_of(url: str, public: bool) -> str:
    """As a browser sends it: in small letters, and without a path or the usual port."""
    if url == "*" and public:
        return url
    if not (
        found := re.fullmatch(r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:\d{1,5})?([/?#].*)?", url.strip().lower())
    ):
        raise InputError(
            '--allow-origin takes the address of a site, such as https://portal.example.org, or "*" with --public.'
        )
    scheme, host, port, _ = found.groups("")
    return f"{scheme}://{host}{'' if port == {'http': ':80', 'https': ':443'}[scheme] else port}"


def _name_of(host: str) -> str:
    """Without its port."""
    return (host[1:].partition("]") if host.startswith("[") else host.partition(":"))[0].lower().rstrip(".")


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")
