"""Files on disk, in a zip or gzipped, with the limits on what they unpack to."""

import fnmatch
import gzip
import hashlib
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.record import Record, some
from gridcalc.project.text import suggest

_FOLDERS = (".gdb", ".zarr")  # a data set that is a folder
# The other files of a data set: with its name and another ending, or with more after its ending.
_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".dat", ".map", ".id", ".ind", ".mid"),
    *(".hdr", ".sgrd", ".rdc", ".ref", ".tfw", ".tifw", ".wld", ".blw", ".pgw", ".jgw", ".j2w", ".aux", ".ige"),
)
_APPENDED = (".aux.xml", ".msk", "-wal")
_UNREAD = re.compile(  # indexes, overviews, styles and notes
    r"(?i).*(\.(qix|sbn|sbx|ovr|rrd|stx|clr|xsd|gfs|qml|qmd|csvt|toml|\w+\.xml|msk)|-wal|-shm|-journal)"
    r"|(.*/)?(read_?me|licen[cs]e|metadata|~\$)[^/]*"
)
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
    def is_folder(self) -> bool:
        return self.suffix in _FOLDERS and (bool(self.member) or self.path.is_dir())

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

    def head(self, size: int = 4096) -> bytes:
        if self.is_folder:
            return b""
        with self.open() as stream:
            return stream.read(size)

    def blocks(self) -> Iterator[bytes]:
        """They end with a line, where lines are short."""
        with self.open() as stream:
            while block := stream.read(1 << 22):
                yield block + stream.readline(1 << 20)

    def parts(self) -> list[Path]:
        """Every file on disk that it is made of."""
        if self.member:
            return [self.path]
        if self.is_folder:
            return [part for part in sorted(self.path.rglob("*")) if part.is_file() and part.suffix != ".lock"]
        appended = (self.path.with_name(self.path.name + ending) for ending in _APPENDED)
        beside = (file.path for file in map(self.sidecar, _SIDECARS) if file)
        # A reader alone makes an empty -wal.
        return [self.path, *beside, *(part for part in appended if part.is_file() and part.stat().st_size)]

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
            if path.suffix.lower() in _FOLDERS:
                return [DataFile(path)]
            names = [entry.relative_to(path).as_posix() for entry in path.rglob("[!.]*") if entry.is_file()]
            return [file for name in _data_sets(names) for file in list_files(path / name, key)]
        if not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Mend {key}.")
        if path.suffix.lower() == ".zip":
            names = [name for name in check_zip(path) if not name.endswith("/") and "__MACOSX" not in name]
            if "a00000001.gdbtable" in names:  # a geodatabase, zipped without its folder
                return [DataFile(path)]
            return [DataFile(path, name) for name in _data_sets(names)]
    file = DataFile(path)
    if file.gzipped:
        with file.open() as stream:
            unpacked = 0
            while block := stream.read(1 << 22):
                unpacked += len(block)
                _check_unpacked(path.name, unpacked, stream.fileobj.tell())  # type: ignore[attr-defined]
    return [file]


def _data_sets(names: Iterable[str]) -> list[str]:
    inside_folder = re.compile(f"(?i)({'|'.join(map(re.escape, _FOLDERS))})/.*")
    return sorted({inside_folder.sub(r"\1", name) for name in names})


def without_sidecars(files: list[DataFile]) -> list[DataFile]:
    def stem(file: DataFile) -> tuple[Path, str]:
        return file.path.parent, file.name.lower().removesuffix(".gz").removesuffix(file.suffix)

    kept = [file for file in files if not _UNREAD.fullmatch(file.name)]
    owners = {stem(file) for file in kept if file.suffix not in _SIDECARS}
    shapefiles = {stem(file) for file in kept if file.suffix == ".shp"}
    return [
        file
        for file in kept
        if file.suffix not in _SIDECARS or stem(file) not in (shapefiles if file.suffix == ".dbf" else owners)
    ]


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


def named_by(layer: str | None, files: list[DataFile]) -> list[DataFile]:
    """In a zip or folder, `layer` may name files, also with * and ?."""

    def fits(file: DataFile, pattern: str) -> bool:
        inner = PurePosixPath((file.member or file.name).lower())
        names = [str(inner), inner.name, *[inner.stem] * (not file.is_folder)]  # a geodatabase's may be a layer's too
        return any(name == pattern or fnmatch.fnmatch(name, pattern) for name in names)

    if not layer or not any(len(files) > 1 or file.member for file in files):
        return []
    return [file for file in without_sidecars(files) if fits(file, layer.lower())]


def choose_file(
    path: Path, files: list[DataFile], is_usable: Callable[[DataFile], bool], layer: str | None
) -> tuple[DataFile, str | None]:
    """The one file to read, and the layer in it."""
    if len(files) == 1 and files[0].path == path and not files[0].member:
        return files[0], layer
    if len(named := [*filter(is_usable, named_by(layer, files))]) == 1:
        return named[0], None
    usable = [*filter(is_usable, without_sidecars(files))]
    if len(usable) == 1:
        return usable[0], layer
    if usable:
        names = [PurePosixPath(file.name).name for file in usable]
        raise InputError(f'{path.name}: it holds {some(names, shown=20)}.\n  Choose one: layer = "{names[0]}"')
    if any(file.suffix in (".zip", ".gz") for file in files):
        raise InputError(
            f"{path.name}: an archive inside an archive is beyond the limit of one level. Unpack the outer one."
        )
    raise InputError(f"{path.name}: it holds no file of a kind that can be read here. Save the data as a GeoPackage.")


def record_hashes(parts: Iterable[Path], record: Record) -> None:
    """A download goes by its URL."""
    for part in parts:
        if (name := getattr(part, "origin", "") or str(part)) not in record.hashes:
            with reading(part.name), part.open("rb") as stream:
                record.hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
