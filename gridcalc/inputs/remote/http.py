"""Requests to a web server: whole replies or none, within limits of time, and only where a job may go."""

import io
import logging
import re
import time
from typing import IO, Any, NamedTuple, Self
from urllib.parse import parse_qsl, unquote, urlencode, urljoin, urlsplit

import requests
import urllib3
from requests.structures import CaseInsensitiveDict

from gridcalc.inputs import limits
from gridcalc.inputs.remote.order import LONGEST_S, SILENCE_VARIABLE, Order, silence_s
from gridcalc.project.urls import VARIABLE, allowed_urls, is_listed
from gridcalc.version import __version__

PAUSES_S = (0.5, 2.0)  # before each further attempt, unless the server names one
MOST_REDIRECTS = 10
_BUSY = (408, 429, 502, 503, 504)
_BROKEN = (requests.RequestException, urllib3.exceptions.HTTPError, ConnectionError)


class Reply(NamedTuple):
    url: str
    status: int
    headers: CaseInsensitiveDict[str]
    body: bytes  # only its beginning, where it went into a file

    @property
    def words(self) -> str:
        """Of an error page or an exception report."""
        return re.sub(r"(?s)<(style|script).*?</\1>|<[^>]*>", " ", self.body[:20_000].decode(errors="replace"))


def with_parameters(url: str, **parameters: Any) -> str:
    """They replace those of the same name in any letter case. None takes one out, and a list repeats it."""
    parts, names = urlsplit(url), {name.lower() for name in parameters}
    kept = [pair for pair in parts.query.split("&") if pair and unquote(pair.partition("=")[0]).lower() not in names]
    added = urlencode({name: value for name, value in parameters.items() if value is not None}, True, safe=",:()/")
    return parts._replace(query="&".join(filter(None, [*kept, added])), fragment="").geturl()


def parameters_of(url: str) -> dict[str, str]:
    return {name.lower(): value for name, value in parse_qsl(urlsplit(url).query)}


class Client(logging.Filter):
    """For one order. Its secrets go with every request to the order's own server, and to no other."""

    def __init__(self, order: Order) -> None:
        self.order, parts = order, urlsplit(order.url)
        secret = {name: value for name, value in parse_qsl(parts.query) if VARIABLE.search(value)}
        self._secrets = {name: order.filled(value) for name, value in secret.items()}
        login = (order.filled(unquote(part or "")).encode() for part in (parts.username, parts.password))
        self._login = requests.auth.HTTPBasicAuth(*login) if parts.username else None
        bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self.url = with_parameters(bare, **dict.fromkeys(secret))
        self._session, self._deadline = requests.Session(), time.monotonic() + LONGEST_S
        self._session.headers["User-Agent"] = f"gridcalc/{__version__}"
        # Or it would read a redirect's whole body, and prepare its own next request.
        self._session.get_redirect_target = lambda resp: None  # type: ignore[method-assign]

    def __enter__(self) -> Self:
        logging.getLogger("urllib3.connectionpool").addFilter(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("urllib3.connectionpool").removeFilter(self)
        self._session.close()

    def filter(self, record: logging.LogRecord) -> bool:
        """urllib3 logs each URL, for a program that asks for that."""
        record.msg, record.args = self.order.without_secrets(record.getMessage()), ()
        return True

    def get(self, url: str, **options: Any) -> Reply:
        return self.accepted(self.ask(url, **options))

    def accepted(self, reply: Reply) -> Reply:
        answer = f"the server answered {reply.status}"
        if reply.status in (401, 403):
            raise self.order.refusal(answer, "Check the user, and the password or key in the environment")
        if reply.status >= 300:
            is_ours = reply.status < 500 and reply.status not in _BUSY
            raise (self.order.refusal if is_ours else self.order.failure)(f"{answer}: {reply.words}")
        if not reply.body.strip():
            raise self.order.failure("the reply is empty")
        return reply

    def ask(self, url: str, *, into: IO[bytes] | None = None, patience: float = 1, **options: Any) -> Reply:
        """Whatever its status. A request that breaks off, or finds the server busy, is made again."""
        seconds = patience * silence_s()
        for pause_s in (*PAUSES_S, None):
            try:
                with self._follow(url, seconds, options) as response:
                    reply = Reply(response.url, response.status_code, response.headers, self._read(response, into))
                if reply.status not in _BUSY or pause_s is None:
                    return reply
                if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                    pause_s = min(int(asked), seconds)
            except (requests.Timeout, urllib3.exceptions.ReadTimeoutError):
                cause = f"the server was silent for {seconds:g} s, the limit that {SILENCE_VARIABLE} sets"
                raise self.order.failure(cause) from None
            except _BROKEN as error:
                if pause_s is None:
                    raise self.order.failure(f"the server cannot be reached, or broke off: {_root(error)}") from None
            time.sleep(pause_s)
        raise AssertionError

    def _follow(self, url: str, seconds: float, options: dict[str, Any]) -> requests.Response:
        for _ in range(MOST_REDIRECTS):
            self._check_time()
            url = requests.Request("GET", url).prepare().url or ""  # as it will be sent, which is what is checked
            if (listed := allowed_urls()) is not None and not is_listed(url, listed):
                cause = f"it leads to {url.partition('?')[0]}, which the service does not list"
                raise self.order.refusal(cause, "Its operator can add that with --allow-url")
            is_own = not self._session.should_strip_auth(self.url, url)
            response = self._session.request(
                "POST" if "data" in options else "GET",
                with_parameters(url, **self._secrets) if is_own and self._secrets else url,
                auth=self._login if is_own else None,
                timeout=seconds,
                allow_redirects=False,
                stream=True,
                **options,
            )
            if not response.is_redirect:
                return response
            response.close()
            url = urljoin(url, response.headers["Location"])
        raise self.order.failure(f"it redirects more than {MOST_REDIRECTS} times")

    def _read(self, response: requests.Response, into: IO[bytes] | None) -> bytes:
        sink = into or io.BytesIO()
        sink.seek(0)
        sink.truncate()
        while block := response.raw.read1(1 << 20, decode_content=True):
            sink.write(block)
            self._check_time()
            limits.check(str(self.order), sink.tell(), limits.UNPACKED_BYTES if into else limits.TEXT_BYTES, "bytes")
        sink.seek(0)
        return sink.read(1 << 16 if into else -1)

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise self.order.failure(f"it did not arrive within {LONGEST_S:,} s")


def _root(error: BaseException) -> BaseException:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return error
