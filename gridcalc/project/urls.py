"""Addresses of servers. They name their secrets, and never hold one."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic_core import core_schema

SECRET_PREFIX = "GRIDCALC_SECRET_"  # a project from a stranger must not send just any variable to the stranger's server
ALLOWED_VARIABLE = "GRIDCALC_ALLOWED_URLS"  # a JSON list, which the service sets for its jobs
VARIABLE = re.compile(r"\$\{(\w+)\}")
_SCHEMES = re.compile(r"(?i)\s*(https?|postgres(ql)?)://")
_SECRET_NAME = (
    r"[\w.-]*(?:password|passwd|pwd|secret|token|signature|credential|(?:api|access|auth|subscription)[_-]?key)"
    r"|key|sig|pass"
)
_SECRETS = re.compile(
    rf"(?i)(://[^/:\s]*:)(?:\S*|\D[^\"\n]*)(?=@)"
    rf"|([?&;](?:{_SECRET_NAME})=|\bpassword\s*=\s*)(?:'[^']*'|[^&\s\"']+)"
)
# With a bare #, ? or / in it, urlsplit sees none, though PostgreSQL may log in with it.
_PASSWORD = re.compile(r"://[^/:\[]*:(?!\d+[/?,])(.*?)@")
_PORTS = {"http": 80, "https": 443}


def without_secrets(text: str) -> str:
    """For a message that quotes what a user typed."""
    return _SECRETS.sub(lambda match: f"{match[1] or match[2]}***", text)


def is_url(value: Any) -> bool:
    return isinstance(value, str) and bool(_SCHEMES.match(value))


class Url(str):
    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema())

    @classmethod
    def checked(cls, text: str) -> "Url":
        url = cls(text.strip())
        try:
            parts = urlsplit(url)
            is_sound = url.is_database or bool(parts.hostname and parts.port != 0 and "\\" not in parts.netloc)
        except ValueError:
            is_sound = False
        if not is_sound:
            raise ValueError("is no valid URL. Check its host and port, and keep any password out of it")
        secrets = [value for name, value in parse_qsl(parts.query) if re.fullmatch(f"(?i){_SECRET_NAME}", name)]
        secrets += _PASSWORD.findall(url)[:1]
        if any(not VARIABLE.fullmatch(secret) for secret in filter(None, [parts.password, *secrets])):
            place = "set PGPASSWORD" if url.is_database else f"write ${{{SECRET_PREFIX}1}} there, and set that variable"
            raise ValueError(f"holds a password or key, which results would show. Take it out, and {place}")
        for name in VARIABLE.findall(url):
            if not (name.startswith(SECRET_PREFIX) or (url.is_database and name == "PGPASSWORD")):
                raise ValueError(f"names the variable {name}. Only those that begin with {SECRET_PREFIX} are sent")
        if VARIABLE.search(parts.netloc.rpartition("@")[2] + parts.path):
            raise ValueError("has a variable in its host or path. One may stand for a user, password or parameter")
        return url

    @property
    def is_database(self) -> bool:
        return self.lower().startswith("postgres")

    @property
    def name(self) -> str:
        """As a file has one."""
        parts = urlsplit(self)
        return PurePosixPath(unquote(parts.path).removesuffix("/items")).name or parts.hostname or "database"


def allowed_urls() -> list[str] | None:
    """None outside the service's jobs, where any URL may be read."""
    return json.loads(os.environ[ALLOWED_VARIABLE]) if ALLOWED_VARIABLE in os.environ else None


def is_listed(url: str, listed: Iterable[str]) -> bool:
    return any(url == entry if Url(url).is_database else _lies_under(url, entry) for entry in listed)


def _lies_under(url: str, entry: str) -> bool:
    """On its server, in or below its path, with its parameters, and with no secret that it does not name."""
    own, other = urlsplit(url), urlsplit(entry)
    servers = {(part.scheme, part.hostname, part.port or _PORTS.get(part.scheme)) for part in (own, other)}
    steps, first = (re.split(r"[/\\]", unquote(part.path).rstrip("/")) for part in (own, other))
    given = [(name.lower(), value) for name, value in parse_qsl(own.query)]
    fixed = {name.lower(): value for name, value in parse_qsl(other.query) if not VARIABLE.search(value)}
    return (
        len(servers) == 1
        and steps[: len(first)] == first
        and not any(unquote(step).startswith("..") for step in steps)
        and all({value for name, value in given if name == key} == {wanted} for key, wanted in fixed.items())
        and set(VARIABLE.findall(url)) <= set(VARIABLE.findall(entry))
    )
