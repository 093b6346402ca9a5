"""A full disk, for tests that may not mount one."""

import errno
from pathlib import Path


def fill_disk(monkeypatch, folder, *, inodes_too=False):
    """Below the folder, new files stay empty, or cannot be made at all. Files that have a block can be overwritten."""
    open_file = Path.open

    def open_on_full_disk(path, mode="r", *arguments, **options):
        if path.is_relative_to(folder) and mode[0] in "wxa":
            if not inodes_too or path.exists():
                open_file(path, mode).close()
            raise OSError(errno.ENOSPC, "No space left on device")
        return open_file(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_on_full_disk)
