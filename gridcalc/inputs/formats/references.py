"""Files that make GDAL read other files or URLs. One from a stranger must not."""

import gzip
import html
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from gridcalc.errors import InputError

REFERENCES = re.compile(
    rb'(?i)<(VRTDataset|OGRVRTDataSource)|OVERVIEW_FILE|"crs"\s*:\s*\{[^{}]*"type"\s*:\s*"(link|url)"'
)
MAPINFO_VIEW = re.compile(rb"(?i)create\s+view|IsSeamless")
HEAD_BYTES = 1 << 16
DESCRIPTION_BYTES = 1 << 24  # a .tab or an .aux.xml is searched to its end


def first_reference(path: Path) -> str | None:
    """The name of the file, or of the first in its archive, that refers to others."""
    for name, head in _heads(path):
        ending = name.lower().removesuffix(".gz")
        if ending.endswith(".aux.xml"):
            head = html.unescape(head.decode(errors="replace")).encode(errors="replace")
        is_view = ending.endswith(".tab") and MAPINFO_VIEW.search(head)
        if ending.endswith(".vrt") or is_view or REFERENCES.search(head) or len(head) >= DESCRIPTION_BYTES:
            return name
    return None


def _head(name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    is_description = name.lower().removesuffix(".gz").endswith((".tab", ".aux.xml"))
    return stream.read(DESCRIPTION_BYTES if is_description else HEAD_BYTES)


def _heads(path: Path) -> Iterator[tuple[str, bytes]]:
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                for member in archive.infolist():
                    with archive.open(member) as stream:
                        yield f"{path.name}/{member.filename}", _head(member.filename, stream)
        else:
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
                yield path.name, _head(path.name, file)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path.name}: cannot be read: {error}.") from None
