"""The output of `gridcalc run`: result files that we may replace, beside files of the user's that we may not."""

import hashlib
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridcalc.errors import InputError
from gridcalc.store.documents import Warn
from gridcalc.store.lease import Lease, hold_lease
from gridcalc.store.owned import (
    OWNED,
    PRIVATE,
    Hashes,
    Owned,
    folder_of,
    hash_files,
    hash_untouched,
    keys_of,
    name_of,
    read_owned,
    refuse_foreign,
)
from gridcalc.store.reports import written_reports
from gridcalc.store.storage import LocalStorage, copy_all, durable, in_threads, open_storage
from gridcalc.store.swap import JOURNAL, NEW, NEXT_OWNED, Swap, finish_swap, read_swap, remove_folder


class Output:
    def __init__(self, location: str | Path) -> None:
        self.files = open_storage(location)
        self.records = open_storage(f"{self.files}/{PRIVATE}")

    def check(self, names: Iterable[str], inputs: Iterable[str | Path], case_folder: str = "") -> None:
        """Refuses to write where that would destroy an input, or a file that no run of ours made."""
        names, owned = {_in(case_folder, name) for name in names}, read_owned(self.files)
        if isinstance(self.files, LocalStorage):
            root = self.files.root
            for folder in {(root / name).parent for name in names}:
                LocalStorage(folder).check_is_folder()
            replaced = {root / name for name in names | _leaving(owned, names, case_folder)}
            if read := sorted(path for path in map(Path, inputs) if path in replaced):
                raise InputError(f"{read[0]} is an input, and the results would replace it. Choose another --out.")
        ours = {*owned.files, *(swap.names if (swap := read_swap(self.files)) else ())}
        refuse_foreign(self.files, names - ours, "--out or output.path")

    @contextmanager
    def locked(self, purpose: str, warn: Warn) -> Iterator[Lease]:
        """First finishes or sweeps away what a killed run left."""
        if isinstance(self.files, LocalStorage):
            self.files.check_is_folder()
        with hold_lease(self.records, purpose) as lease:
            if swap := read_swap(self.files):
                finish_swap(self.files, lease, swap, warn)
            remove_folder(self.files, lease, NEW)
            yield lease

    @contextmanager
    def replacing(self, lease: Lease, warn: Warn, case_folder: str = "") -> Iterator[Path]:
        """A local folder in which to make the next result, or one case's. If all goes well, it is then swapped in."""
        waiting = f"{NEW}/{uuid.uuid4().hex[:8]}"
        try:
            with self._workspace(waiting) as made:
                (folder := made.root / case_folder).mkdir(parents=True, exist_ok=True)
                yield folder
                after = hash_files(made, filter(name_of, sorted(made.sizes())))
                if isinstance(self.files, LocalStorage):
                    in_threads(made.flush, after)  # before the old result is deleted
                else:
                    copy_all(made, open_storage(f"{self.files}/{waiting}"), after)
            swap = self._prepare(waiting, after, case_folder)
            lease.write(JOURNAL, swap.encode())
            finish_swap(self.files, lease, swap, warn, is_new=True)
        except BaseException:
            with suppress(OSError):
                if not read_swap(self.files):
                    remove_folder(self.files, lease, waiting)
            raise

    def drop_records_except(self, lease: Lease, keys: set[str]) -> None:
        """Also sweeps up what killed runs left."""
        swept = ("tiles/", "blocks/", ".")
        lease.delete([key for key in self.records.sizes() if key.startswith(swept) and key not in keys])

    def note_made_from(self, basis: str) -> None:
        """The next swap forgets it."""
        durable(self.files).write(OWNED, read_owned(self.files)._replace(made_from=self._with_records(basis)).encode())

    def is_made_from(self, basis: str) -> bool:
        noted = read_owned(self.files).made_from
        return noted is not None and noted == self._with_records(basis)

    def is_untouched(self) -> bool:
        owned = read_owned(self.files)
        return hash_files(self.files, keys_of(self.files, owned.files)) == owned.hashes

    def rewrite(self, contents: dict[str, bytes]) -> None:
        """Some files of the result, in place."""
        owned = read_owned(self.files)
        in_threads(lambda key: durable(self.files).write(key, contents[key]), contents)
        durable(self.files).write(
            OWNED, owned._replace(hashes=(owned.hashes or {}) | hash_files(self.files, contents)).encode()
        )

    def _with_records(self, basis: str) -> str:
        """A run also mends records that were lost or overwritten."""
        sizes = sorted((self.records.sizes("tiles") | self.records.sizes("blocks")).items())
        times = [self.records.modified(key) for key, _ in sizes] if isinstance(self.records, LocalStorage) else []
        return hashlib.sha256(repr((basis, sizes, times)).encode()).hexdigest()

    @contextmanager
    def _workspace(self, waiting: str) -> Iterator[LocalStorage]:
        """Inside the output folder, which may be a mount point or the working directory. Workers may share it."""
        if isinstance(self.files, LocalStorage):
            yield LocalStorage(self.files.root / waiting)
        else:
            with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder:
                yield LocalStorage(Path(folder))

    def _prepare(self, waiting: str, after: Hashes, case_folder: str) -> Swap:
        files, owned, coming = self.files, read_owned(self.files), set(map(name_of, after))
        hashes = hash_untouched(files, owned.files) if owned.hashes is None else owned.hashes
        leaving = _leaving(owned, coming, case_folder)
        before = {key: sha256 for key, sha256 in hashes.items() if name_of(key) in leaving}
        staying = {key: sha256 for key, sha256 in hashes.items() if key not in before}
        alone = set(owned.alone) - set(map(folder_of, coming))
        if case_folder and (case_folder in owned.alone or not leaving):
            alone.add(case_folder)
        next_owned = Owned(sorted(set(owned.files) - leaving | coming), staying | after, sorted(alone))
        durable(files).write(f"{waiting}/{NEXT_OWNED}", next_owned.encode())
        for folder in set(map(folder_of, leaving | coming)):  # a report goes when its levels do
            reports = written_reports(open_storage(f"{files}/{folder}"))
            before |= {_in(folder, name): sha256 for name, sha256 in reports.items()}
        return Swap(waiting, sorted(leaving | coming | set(map(name_of, before))), before, after)


def _in(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def _leaving(owned: Owned, coming: set[str], case_folder: str) -> set[str]:
    if case_folder:
        return {name for name in owned.files if folder_of(name) == case_folder}
    staying = set(owned.alone) - set(map(folder_of, coming))
    return {name for name in owned.files if folder_of(name) not in staying}
