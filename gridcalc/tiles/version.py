"""What the client and its workers must agree on."""

import hashlib
from functools import cache
from pathlib import Path

from gridcalc.version import __version__

_PACKAGE = Path(__file__).parents[1]


@cache
def worker_version() -> str:
    """All code and tables count: a task's arguments bring their classes along, so imports do not tell what it runs."""
    import gridcalc.tiles.tasks  # noqa: F401  # so that it is what was hashed, if the files are upgraded later

    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.glob("*/tables/*.json")], key=Path.as_posix)
    code = hashlib.sha256(b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files))
    return f"gridcalc {__version__}, code {code.hexdigest()[:16]}"
