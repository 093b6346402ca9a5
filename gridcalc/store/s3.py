"""Storage in an S3 bucket. Each process takes its keys and endpoint from its own AWS_* variables."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path

from obstore.exceptions import (
    AlreadyExistsError,
    BaseError,
    PermissionDeniedError,
    PreconditionError,
    UnauthenticatedError,
)
from obstore.store import S3Store

RETRY_SECONDS = 90  # outlasts a server's restart, and is shorter than a lease
SILENT_SECONDS = 30  # without a byte from the server
COPY_SECONDS = 300  # the same, while it copies an object
TRANSFER_SECONDS = 3600  # for one object, or one part of an upload
LARGE_BYTES = 250_000  # a server is silent while it receives an object, so these get TRANSFER_SECONDS for that too
CREATE_PAUSES_SECONDS = (0.1, 0.5, 2, 5)

# Places that stayed down through all retries. Until one answers again, cleaning up does not wait that long once more.
_down: set[str] = set()


@dataclass(frozen=True)
class S3Storage:
    url: str

    def __str__(self) -> str:
        return self.url

    def read(self, key: str) -> bytes:
        with self._bucket(key) as bucket:
            return bytes(bucket.get(key).bytes())

    def sha256(self, key: str) -> str:
        total = hashlib.sha256()
        with self._bucket(key) as bucket:
            for piece in bucket.get(key).stream():
                total.update(piece)
        return total.hexdigest()

    def write(self, key: str, data: bytes | Path) -> None:
        size = data.stat().st_size if isinstance(data, Path) else len(data)
        with self._bucket(key, TRANSFER_SECONDS if size > LARGE_BYTES else None) as bucket:
            bucket.put(key, data)

    def create(self, key: str, data: bytes) -> None:
        """After a lost reply, or a 409 for a rival's write that then failed, only the object shows what happened."""
        for pause in CREATE_PAUSES_SECONDS:
            try:
                with self._bucket(key) as bucket:
                    bucket.put(key, data, mode="create")
                return
            except (PermissionError, FileNotFoundError):
                raise
            except OSError as error:
                failure = error
            try:
                stored = self.read(key)
            except FileNotFoundError:
                time.sleep(pause)
                continue
            if stored != data:
                raise FileExistsError(f"{self.url}/{key} exists")
            return
        if isinstance(failure, FileExistsError):
            raise OSError(f"{self.url}/{key}: the server keeps reporting a conflict with another write. Try again.")
        raise failure

    def move(self, key: str, new_key: str) -> None:
        with self._bucket(key, COPY_SECONDS) as bucket:
            bucket.copy(key, new_key)
        self.delete(key)

    def exists(self, key: str) -> bool:
        with suppress(FileNotFoundError), self._bucket(key) as bucket:
            return bool(bucket.head(key))
        return False

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), self._bucket(key) as bucket:
            bucket.delete(key)

    def sizes(self, folder: str = "") -> dict[str, int]:
        with self._bucket(folder) as bucket:
            pages = bucket.list(folder or None, chunk_size=1000)
            return {item["path"]: item["size"] for page in pages for item in page}

    def modified(self, key: str) -> float:
        with self._bucket(key) as bucket:
            return bucket.head(key)["last_modified"].timestamp()

    @contextmanager
    def _bucket(self, key: str, silent_seconds: int | None = None) -> Iterator[S3Store]:
        environment = tuple(item for item in os.environ.items() if item[0].startswith("AWS_"))
        patience = int(os.environ.get("GRIDCALC_S3_RETRY_SECONDS") or RETRY_SECONDS)
        retry_seconds = 1 if self.url in _down else patience
        started = time.monotonic()
        try:
            yield _connect(self.url, environment, retry_seconds, silent_seconds or SILENT_SECONDS)
        except (AlreadyExistsError, PreconditionError):
            raise FileExistsError(f"{self.url}/{key} exists") from None
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.url}/{key} does not exist. Check the bucket's name.") from None
        except BaseError as error:
            if time.monotonic() - started >= patience:
                _down.add(self.url)
            cause = str(error).partition("\n")[0]
            raise (PermissionError if isinstance(error, PermissionDeniedError | UnauthenticatedError) else OSError)(
                f"{self.url}/{key}: {cause}\n"
                "  Check the server, the bucket, AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None
        _down.discard(self.url)


@cache
def _connect(url: str, environment: tuple[tuple[str, str], ...], retry_seconds: int, silent_seconds: int) -> S3Store:
    return S3Store.from_url(
        url,
        client_options={
            "allow_http": any(value.startswith("http://") for _, value in environment),
            "read_timeout": timedelta(seconds=silent_seconds),
            "timeout": timedelta(seconds=TRANSFER_SECONDS),
        },
        retry_config={
            "max_retries": 1000,  # the time is the limit
            "retry_timeout": timedelta(seconds=retry_seconds),
            "backoff": {"max_backoff": timedelta(seconds=3)},
        },
    )
