"""Reading and writing a JSON file by its model."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from gridcalc.errors import InputError
from gridcalc.store.storage import Files

Content = dict[str, Any]
Model = TypeVar("Model")
READABLE = {"indent": 2, "allow_nan": False}
READABLE_UTF8 = READABLE | {"ensure_ascii": False}


class DamageError(OSError):
    """Stored bytes are missing, or are not those that were written."""


@with_config(ConfigDict(strict=True))
class Stored(TypedDict):
    """Strict, because readers get the file's own content, with any keys that a later release has added."""


@dataclass(frozen=True, eq=False)
class Format(Generic[Model]):
    model: type[Model]
    version: int | None = None  # None: that of the store which holds it
    remedy: str = ""
    error: type[Exception] = DamageError
    migrations: Mapping[int, Callable[[Content], Content]] = field(default_factory=dict)  # each to the next version
    style: Mapping[str, Any] = field(default_factory=dict)  # for json.dumps

    def encode(self, content: Model) -> bytes:
        """What could not be read again is never written."""
        text = json.dumps(content, **self.style)
        self._adapter.validate_python(json.loads(text))
        return text.encode()

    def decode(self, data: bytes, where: object) -> Model:
        with self.checking(where):
            content = json.loads(data)
            if self.version:
                content = self._up_to_date(content, where)
            self._adapter.validate_python(content)
        return content

    def read(self, files: Files, key: str) -> Model:
        return self.decode(files.read(key), f"{files}/{key}")

    @contextmanager
    def checking(self, where: object) -> Iterator[None]:
        """Also for the parts of a file whose models lie above the store, such as a project."""
        try:
            yield
        except ValidationError as error:
            fault = error.errors()[0]
            raise self._damaged(where, f"{'.'.join(map(str, fault['loc'])) or 'all'}: {fault['msg']}") from None
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise self._damaged(where, "it is not JSON") from None

    def _up_to_date(self, content: Any, where: object) -> Content:
        while (found := _VERSIONED.validate_python(content)["format_version"]) in self.migrations:
            try:
                content = self.migrations[found](content) | {"format_version": found + 1}
            except (LookupError, TypeError, AttributeError, ValueError) as error:
                raise self._damaged(where, f"it is not as format {found} has it: {error}") from None
        if found != self.version:
            raise InputError(f"{where} has format {found}, but this gridcalc reads {self.version}. Upgrade gridcalc.")
        return content

    def _damaged(self, where: object, cause: str) -> Exception:
        return self.error(f"{where} is damaged ({cause}). {self.remedy}".strip())

    @cached_property
    def _adapter(self) -> TypeAdapter[Model]:
        return TypeAdapter(self.model)


class Versioned(Stored):
    format_version: int


_VERSIONED = TypeAdapter(Versioned)
