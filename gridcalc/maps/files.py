"""Writes a result's large files side by side on the workers that see its folder, and else in the client."""

import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pyogrio.errors import DataLayerError, DataSourceError

from gridcalc.stages import BlockJob, Stages


class Writing(NamedTuple):
    write: Callable[[Path], None]  # a file at that path. It pickles
    seconds: float


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=folder, prefix=".maps-", ignore_cleanup_errors=True) as name:
        Path(name).chmod(folder.stat().st_mode)  # workers may be other users
        yield Path(name)


def write_files(files: Mapping[str, Writing], scratch: Path, stages: Stages) -> list[Path]:
    """Beside the scratch folder. Earlier files are replaced only when all the new ones are whole."""
    jobs = [BlockJob(name, partial(tuple, (scratch, name, each.write)), each.seconds) for name, each in files.items()]
    paths = [
        path or _write_apart(scratch, name, files[name].write)
        for path, name in zip(stages.run("map files", try_writing, jobs), files, strict=True)
    ]
    return [path.replace(scratch.parent / path.name) for path in paths]


def try_writing(scratch: Path, name: str, write: Callable[[Path], None]) -> Path | None:
    """None leaves the file to the client, because this worker cannot see the folder or may not write there."""
    with suppress(OSError, DataSourceError, DataLayerError):
        return _write_apart(scratch, name, write)
    return None


def _write_apart(scratch: Path, name: str, write: Callable[[Path], None]) -> Path:
    """Each attempt has a folder of its own, since a worker that was given up may still be at work."""
    (own := scratch / uuid.uuid4().hex).mkdir()
    own.chmod(scratch.stat().st_mode)
    write(own / name)
    return own / name
