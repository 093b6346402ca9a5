"""Storage in an S3 bucket. Each process takes its keys and endpoint from its own AWS_* variables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError
from obstore.store import S3Store

RETRY_SECONDS = 10  # rides out a blip; after that, the tile's own retries take over


@dataclass(frozen=True)
class S3Storage:
    url: str

    def __str__(self) -> str:
        return self.url

    def read(self, key: str) -> bytes:
        with self._bucket(key) as bucket:
            return bytes(bucket.get(key).bytes())

    def write(self, key: str, data: bytes) -> None:
        with self._bucket(key) as bucket:
            bucket.put(key, data)

    def create(self, key: str, data: bytes) -> None:
        with self._bucket(key) as bucket:
            bucket.put(key, data, mode="create")

    def exists(self, key: str) -> bool:
        with suppress(FileNotFoundError), self._bucket(key) as bucket:
            return bool(bucket.head(key))
        return False

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), self._bucket(key) as bucket:
            bucket.delete(key)

    def sizes(self, folder: str = "") -> dict[str, int]:
        with self._bucket(folder) as bucket:
            return {
                item["path"]: item["size"] for page in bucket.list(folder or None, chunk_size=1000) for item in page
            }

    @contextmanager
    def _bucket(self, key: str) -> Iterator[S3Store]:
        try:
            yield _connect(self.url, tuple(item for item in os.environ.items() if item[0].startswith("AWS_")))
        except (AlreadyExistsError, PreconditionError):
            raise FileExistsError(f"{self.url}/{key} exists") from None
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.url}/{key} does not exist. Check the bucket's name.") from None
        except BaseError as error:
            cause = str(error).partition("\n")[0]
            raise OSError(
                f"{self.url}/{key}: {cause}\n"
                "  Check the server, the bucket, AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None


@cache
def _connect(url: str, environment: tuple[tuple[str, str], ...]) -> S3Store:
    return S3Store.from_url(
        url,
        client_options={"allow_http": any(value.startswith("http://") for _, value in environment)},
        retry_config={"max_retries": 6, "retry_timeout": timedelta(seconds=RETRY_SECONDS)},
    )
