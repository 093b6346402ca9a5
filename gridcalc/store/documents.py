"""The files of a command that computes no result, such as a report or a comparison. They are replaced together."""

import json
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.output import DOCUMENTS_JSON, OUTPUT_FORMAT
from gridcalc.store.owned import PRIVATE, Hashes, hash_files, keys_of, name_of, refuse_foreign
from gridcalc.store.storage import LocalStorage, Storage, copy_all, delete_all
from gridcalc.store.superseded import describe_kept, is_edited, sqlite_endings, superseded_name

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Documents:
    files: Storage
    command: str
    unhashed: Collection[str] = ()  # names that are ours even without a hash, as release 0.1 kept none

    @classmethod
    def marked_by(cls, files: Storage, command: str, summary: str, key: str, names: Iterable[str] = ()) -> "Documents":
        """A JSON file `summary` that has the key is ours. So are the files that it lists, and `names`."""
        try:
            content = json.loads(files.read(summary))
            listed = [summary, *names, *content.get("files", ())] if key in content else []
            return cls(files, command, [name for name in listed if name_of(name) == name])
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, AttributeError):
            return cls(files, command)

    @property
    def hashes_key(self) -> str:
        return f"{PRIVATE}/{self.command}.json"

    def written(self) -> Hashes:
        try:
            hashes = DOCUMENTS_JSON.read(self.files, self.hashes_key)["files"]
        except (FileNotFoundError, NotADirectoryError, DamageError):
            return {}
        return {key: sha256 for key, sha256 in hashes.items() if name_of(key)}

    def check(self, names: Iterable[str]) -> None:
        if isinstance(self.files, LocalStorage):
            self.files.check_is_folder()
        refuse_foreign(self.files, set(names) - self._names(), f"gridcalc {self.command} --out")

    def write(self, contents: Mapping[str, bytes], warn: Warn) -> None:
        with self.replacing(warn) as folder:
            for name, data in contents.items():
                LocalStorage(folder).write(name, data)

    @contextmanager
    def replacing(self, warn: Warn) -> Iterator[Path]:
        """A local folder in which to make the new files. If all goes well, they take the place of all earlier ones."""
        self.check(())
        root = self.files.root if isinstance(self.files, LocalStorage) else None
        if root:
            root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root, prefix=f".{self.command}-") as folder:
            made = LocalStorage(Path(folder))
            yield made.root
            after = hash_files(made, sorted(made.sizes()))
            self.check(names := set(map(name_of, after)))
            self._retire(after, warn)
            self.files.write(self.hashes_key, DOCUMENTS_JSON.encode({"format_version": OUTPUT_FORMAT, "files": after}))
            if root:
                for name in names:
                    self.files.move(f"{made.root.name}/{name}", name)
            else:
                copy_all(made, self.files, after)

    def remove(self, warn: Warn) -> None:
        self._retire({}, warn)
        if self.files.exists(self.hashes_key):
            self.files.delete(self.hashes_key)

    def _names(self) -> set[str]:
        return {*map(name_of, self.written()), *self.unhashed}

    def _retire(self, after: Hashes, warn: Warn) -> None:
        files, before = self.files, self.written()
        for name in sorted(self._names()):
            found, endings = hash_files(files, keys_of(files, [name])), sqlite_endings(files, name)
            if is_edited(files, name, found, before, after):
                new_name = superseded_name(files, name, found)
                for end in [*endings, ""] if found else endings:
                    files.move(name + end, new_name + end)
                warn(describe_kept(name, new_name, before))
                continue
            delete_all(files, [*(name + end for end in endings), *found])
            if isinstance(files, LocalStorage):
                shutil.rmtree(files.root / name, ignore_errors=True)  # the emptied folders of a zarr store
