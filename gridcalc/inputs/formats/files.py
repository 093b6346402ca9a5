"""Files on disk, in a zip or gzipped, with the limits on what they unpack to."""

import gzip
import hashlib
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.record import Record, some
from gridcalc.project.text import suggest

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw")
_UNPACK = "If it is sound, unpack it yourself and cut it down to the area that you map."


@dataclass(frozen=True)
class DataFile:
    path: Path
    member: str | None = None  # in a zip

    @property
    def name(self) -> str:
        return f"{self.path.name}/{self.member}" if self.member else self.path.name

    @property
    def gzipped(self) -> bool:
        return self.path.suffix.lower() == ".gz"

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz" if self.gzipped else "")).suffix

    @property
    def gdal_path(self) -> str:
        if self.member:
            return f"/vsizip/{self.path}/{self.member}"
        return f"/vsigzip/{self.path}" if self.gzipped else str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with reading(self.name):
            if self.member:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                    yield stream
            else:
                with gzip.open(self.path) if self.gzipped else self.path.open("rb") as file:
                    yield cast(IO[bytes], file)

    def read(self) -> bytes:
        data = bytearray()
        with self.open() as stream:
            while block := stream.read(1 << 24):
                data += block
                limits.check(self.name, len(data), limits.TEXT_BYTES, "bytes", "Convert it to a GeoPackage.")
        return bytes(data)

    def sidecar(self, suffix: str) -> "DataFile | None":
        """The file beside this one that has its name and another ending, in either letter case."""
        if self.member:
            wanted = str(PurePosixPath(self.member).with_suffix(suffix)).lower()
            with reading(self.name), zipfile.ZipFile(self.path) as archive:
                return next((DataFile(self.path, name) for name in archive.namelist() if name.lower() == wanted), None)
        stem = self.path.with_suffix("") if self.gzipped else self.path
        paths = (stem.with_suffix(suffix), stem.with_suffix(suffix.upper()))
        return next((DataFile(path) for path in paths if path.is_file()), None)


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"{name}: cannot be read: {error}.\n  Check its permissions, or copy or export it again."
        ) from None


def list_files(path: Path, key: str) -> list[DataFile]:
    """The file itself, or the files in a folder or zip. `key` is where the project names it."""
    with reading(str(path)):
        if not path.exists():
            beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
            advice = suggest(path.name, beside, "files in that folder") if beside else "Its folder is missing or empty."
            raise InputError(
                f"{path}: there is no such file.\n  Mend {key}; paths are relative to the project file. {advice}"
            )
        if path.is_dir():
            entries = [entry for entry in sorted(path.rglob("*")) if entry.is_file() and entry.name[0] != "."]
            return [file for entry in entries for file in list_files(entry, key)]
        if not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Mend {key}.")
        if path.suffix.lower() == ".zip":
            names = [name for name in check_zip(path) if not name.endswith("/") and "__MACOSX" not in name]
            return [DataFile(path, name) for name in sorted(names)]
    file = DataFile(path)
    if file.gzipped:
        with file.open() as stream:
            unpacked = 0
            while block := stream.read(1 << 22):
                unpacked += len(block)
                _check_unpacked(path.name, unpacked, stream.fileobj.tell())  # type: ignore[attr-defined]
    return [file]


def check_zip(path: Path | IO[bytes], name: str = "") -> list[str]:
    """The names in a zip. Its directory gives the sizes, and no reader unpacks more than it says."""
    name = name or str(getattr(path, "name", ""))
    with reading(name), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    limits.check(name, len(entries), limits.ARCHIVE_FILES, "files in one archive", _UNPACK)
    _check_unpacked(name, sum(entry.file_size for entry in entries), sum(entry.compress_size for entry in entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{name}: this archive has a password. Unpack it first.")
    return [entry.filename for entry in entries]


def _check_unpacked(name: str, unpacked: int, packed: int) -> None:
    limits.check(name, unpacked, limits.UNPACKED_BYTES, "unpacked bytes", _UNPACK)
    if unpacked > max(limits.SMALL_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{name}: it unpacks to over {limits.PACKING_RATIO} times its size, which is the limit.\n  {_UNPACK}"
        )


def choose_file(
    path: Path, files: list[DataFile], suffixes: Collection[str], layer: str | None
) -> tuple[DataFile, str | None]:
    """The one file to read, and the layer in it. In a zip or folder of several, `layer` names the file."""
    usable = [file for file in files if file.suffix in suffixes]
    usable = [file for file in usable if len(usable) == 1 or file.suffix != ".dbf" or not file.sidecar(".shp")]
    names = {PurePosixPath(file.name).stem: file for file in usable}
    if layer and (len(usable) > 1 or (usable and usable[0].member)):
        chosen = [file for file in usable if layer.lower() in _names_of(file)]
        if len(chosen) == 1:
            return chosen[0], None
    if len(usable) == 1:
        return usable[0], layer
    if usable:
        raise InputError(
            f'{path.name}: it holds {some(list(names), shown=20)}.\n  Choose one: layer = "{next(iter(names))}"'
        )
    if any(file.suffix in (".zip", ".gz") for file in files):
        raise InputError(
            f"{path.name}: an archive inside an archive is beyond the limit of one level. Unpack the outer one."
        )
    raise InputError(
        f"{path.name}: this is not a kind of file that can be read here.\n"
        f"  Save it as one of: {', '.join(sorted(suffixes))}."
    )


def _names_of(file: DataFile) -> set[str]:
    inner = PurePosixPath((file.member or file.name).lower())
    return {str(inner), inner.name, inner.stem}


def record_hashes(file: DataFile, record: Record) -> None:
    sidecars = [] if file.member or file.suffix == ".dbf" else [file.sidecar(suffix) for suffix in _SIDECARS]
    for part in filter(None, [file, *sidecars]):
        if str(part.path) not in record.hashes:
            with reading(part.name), part.path.open("rb") as stream:
                record.hashes[str(part.path)] = hashlib.file_digest(stream, "sha256").hexdigest()
