"""The output of `gridcalc run`: result files that we may replace, beside files of the user's that we may not."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridcalc.errors import InputError
from gridcalc.store.lease import hold_lease
from gridcalc.store.reports import retire_report
from gridcalc.store.result import CASES
from gridcalc.store.storage import LocalStorage, copy_all, delete_all, open_storage

PRIVATE = ".gridcalc"  # tile records, the lock, and the list of the files that we wrote
OWNED = f"{PRIVATE}/files.json"


class Output:
    def __init__(self, location: str | Path) -> None:
        self.files = open_storage(location)
        self.records = open_storage(f"{self.files}/{PRIVATE}")

    def check(self, names: Iterable[str], inputs: Iterable[str | Path]) -> None:
        """Refuses to write where that would destroy an input, or a file that no run of ours made."""
        names, owned = set(names), self._owned()
        if isinstance(self.files, LocalStorage):
            root = self.files.root
            for folder in {(root / name).parent for name in names}:
                LocalStorage(folder).check_is_folder()
            replaced = {root / name for name in names | owned}
            if read := sorted(path for path in map(Path, inputs) if path in replaced):
                raise InputError(f"{read[0]} is an input, and the results would replace it. Choose another --out.")
        if foreign := sorted(name for name in names - owned if self._holds(name)):
            raise InputError(
                f"{self.files} holds {', '.join(foreign)}, which gridcalc did not write there and will not replace.\n"
                "  Move that away, or choose another folder with --out or output.path."
            )

    @contextmanager
    def locked(self) -> Iterator[Path]:
        """The local folder in which to make the results."""
        with hold_lease(self.records, "run"):
            if isinstance(self.files, LocalStorage):
                yield self.files.root
            else:
                with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder:
                    yield Path(folder)

    def clear(self, names: Iterable[str]) -> list[str]:
        """Removes the earlier results and claims the new names. Returns a sentence for each edited report it kept."""
        owned = self._owned()
        cases = {name.rpartition("/")[0] for name in owned} - {""}
        # run.json goes first: it vouches for the rest.
        for name in sorted(owned, key=lambda name: (name != "run.json", not name.endswith("/run.json"))):
            self._remove(name)
        kept = retire_report(self.files)
        for case in sorted(cases):
            kept += [f"{case}/{sentence}" for sentence in retire_report(open_storage(f"{self.files}/{case}"))]
            self._remove(f"{case}/{PRIVATE}")
        if cases and isinstance(self.files, LocalStorage):
            for folder in (*cases, CASES):
                with suppress(OSError):  # it holds files of the user's
                    (self.files.root / folder).rmdir()
        self.files.write(OWNED, json.dumps({"format_version": 1, "files": sorted(names)}).encode())
        return kept

    def deliver(self, folder: Path) -> None:
        """Uploads what was made in a temporary folder."""
        if not isinstance(self.files, LocalStorage):
            made = LocalStorage(folder)
            copy_all(made, self.files, made.sizes().keys() - {"run.json"})
            copy_all(made, self.files, ["run.json"])

    def drop_records_except(self, keys: set[str]) -> None:
        """Also sweeps up what killed runs left."""
        stored = self.records.sizes()
        delete_all(self.records, [key for key in stored if key.startswith(("tiles/", ".")) and key not in keys])

    def _owned(self) -> set[str]:
        try:
            names = json.loads(self.files.read(OWNED))["files"]
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
            return set()
        bare = {name: re.sub(rf"^{CASES}/[\w-]+/", "", name) for name in names}
        return {name for name, last in bare.items() if last == Path(last).name and last.strip(".")}

    def _holds(self, name: str) -> bool:
        return self.files.exists(name) or bool(self.files.sizes(name))

    def _remove(self, name: str) -> None:
        if isinstance(self.files, LocalStorage):
            path = self.files.root / name
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
        else:
            delete_all(self.files, self.files.sizes(name))
        self.files.delete(name)
