"""Bytes under keys, in a folder or a bucket. A reader sees all of a write or none of it."""

import errno
import hashlib
import io
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol, TypeVar

from gridcalc.errors import InputError

THREADS = 8  # requests at a time, to hide an object store's latency
_T = TypeVar("_T")


class Files(Protocol):
    """Keys are paths with forward slashes. Failures are OSError, and a missing key is FileNotFoundError."""

    def read(self, key: str) -> bytes: ...

    def exists(self, key: str) -> bool: ...

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Every key at any depth below the folder, with its bytes."""


class Storage(Files, Protocol):
    def write(self, key: str, data: bytes | Path) -> None:
        """A file is never held in memory whole."""

    def sha256(self, key: str) -> str:
        """Likewise."""

    def create(self, key: str, data: bytes) -> None:
        """Raises FileExistsError if the key is taken. Of rivals with different data, exactly one succeeds.

        Unlike a write, it may be seen empty for a moment.
        """

    def move(self, key: str, new_key: str) -> None: ...

    def modified(self, key: str) -> float:
        """Seconds since 1970."""

    def delete(self, key: str) -> None:
        """A key that is already gone is no error."""


def open_storage(location: str | Path) -> Storage:
    scheme, separator, rest = str(location).partition("://")
    if not separator or scheme == "file":
        return LocalStorage(Path(rest or location).expanduser().resolve())
    if scheme != "s3":
        raise InputError(f"{location}: {scheme}:// is not supported. Give a folder, or s3://bucket/prefix.")
    try:
        from gridcalc.store.s3 import S3Storage
    except ImportError:
        raise InputError(f'{location}: S3 needs an extra. In a clone of gridcalc, run: pip install ".[s3]"') from None
    return S3Storage(str(location).rstrip("/"))


def durable(storage: Storage) -> Storage:
    """The same place, with writes that survive a power cut."""
    return LocalStorage(storage.root, durable=True) if isinstance(storage, LocalStorage) else storage


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


def in_threads(work: Callable[[str], _T], keys: Iterable[str]) -> dict[str, _T]:
    keys = list(keys)
    with ThreadPoolExecutor(THREADS) as threads:
        return dict(zip(keys, threads.map(work, keys), strict=True))


def delete_all(storage: Storage, keys: Iterable[str]) -> None:
    in_threads(storage.delete, keys)


def copy_all(source: Files, target: Storage, keys: Iterable[str]) -> None:
    content = source.root.joinpath if isinstance(source, LocalStorage) else source.read
    in_threads(lambda key: target.write(key, content(key)), keys)


def _raise_unless_absent(error: OSError) -> None:
    """A folder that cannot be listed must not pass for an empty one. Only root may list a volume's lost+found."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError) and Path(error.filename).name != "lost+found":
        raise error


@dataclass(frozen=True)
class LocalStorage:
    root: Path
    durable: bool = False  # whether a write must survive a power cut

    def __str__(self) -> str:
        return str(self.root)

    def check_is_folder(self) -> None:
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so it cannot hold results. Name a folder.")

    def read(self, key: str) -> bytes:
        return (self.root / key).read_bytes()

    def sha256(self, key: str) -> str:
        with (self.root / key).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def write(self, key: str, data: bytes | Path) -> None:
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}.part")
        try:
            source = data.open("rb") if isinstance(data, Path) else io.BytesIO(data)
            with source, self._opened(draft, "wb", path) as file:
                shutil.copyfileobj(source, file)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def create(self, key: str, data: bytes) -> None:
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._opened(path, "xb", path) as file:
            file.write(data)

    def overwrite_json(self, key: str, data: bytes) -> None:
        """In place, which a full disk allows. Spaces cover the rest of the earlier text."""
        path = self.root / key
        with self._opened(path, "r+b", path) as file:
            file.write(data.ljust(path.stat().st_size))

    def flush(self, key: str) -> None:
        """Makes a file that a library has written survive a power cut."""
        with (self.root / key).open("r+b") as file:
            os.fsync(file.fileno())

    def move(self, key: str, new_key: str) -> None:
        """Also of a folder. The new key's own folder must exist."""
        try:
            (self.root / key).replace(self.root / new_key)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            shutil.move(self.root / key, self.root / new_key)

    def modified(self, key: str) -> float:
        return (self.root / key).stat().st_mtime

    def exists(self, key: str) -> bool:
        return (self.root / key).is_file()

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    def sizes(self, folder: str = "") -> dict[str, int]:
        sizes = {}
        for parent, _, names in os.walk(self.root / folder, onerror=_raise_unless_absent):
            prefix = "".join(f"{part}/" for part in Path(parent).relative_to(self.root).parts)
            for name in names:  # a Path for each would take several times as long as the listing
                try:
                    sizes[prefix + name] = os.stat(f"{parent}/{name}").st_size  # noqa: PTH116
                except FileNotFoundError:  # another process has just renamed its draft
                    continue
        return sizes

    @contextmanager
    def _opened(self, path: Path, mode: str, shown: Path) -> Iterator[IO[bytes]]:
        """The error of a write names no file by itself."""
        try:
            with path.open(mode) as file:
                yield file
                if self.durable:
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(shown)) from None
