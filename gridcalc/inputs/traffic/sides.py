"""Which of a layer's expressions are about its features, and which about the rows of its detectors."""

import dataclasses
import re
from collections.abc import Iterable

from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.tables.expressions import FUNCTIONS
from gridcalc.project.layers import Layer

CLOSED = Field("closed", kind="switch")
_WORDS = {*FUNCTIONS, "and", "or", "not", "in", "is", "null", "true", "false"}
_TOKENS = re.compile(r"""'[^']*'|"([^"]*)"|\b([^\W\d][\w:]*)|[()]""")


class Sides:
    """Names are plain. A column that both files have serves both sides."""

    def __init__(self, layer: Frame, table: Frame) -> None:
        self._spec = layer.spec
        self._of_layer = {plain(column): column for column in layer.table}
        self._of_table = {plain(column): column for column in table.table}

    def table_columns(self, texts: Iterable[str]) -> list[str]:
        names = {name for text in texts for name in self._named_in(text)}
        return [column for name, column in self._of_table.items() if name in names]

    def only_in_layer(self, texts: Iterable[str]) -> list[str]:
        names = {name for text in texts for name in self._named_in(text)} - self._of_table.keys()
        return [column for name, column in self._of_layer.items() if name in names]

    def for_layer(self, with_columns: Iterable[str] = ()) -> Layer:
        """The keys that need no more than the layer's own columns, and these."""
        known = {*self._of_layer, *map(plain, with_columns)}
        spec = self._spec
        return spec.model_copy(
            update={
                "columns": {name: text for name, text in spec.columns.items() if self._named_in(text) <= known},
                "lookups": {name: own for name, own in spec.lookups.items() if self._named_in(name) <= known},
                "where": self._where(of_rows=False),
            }
        )

    def for_rows(self) -> Layer:
        columns = {name: text for name, text in self._spec.columns.items() if self._needs_rows(text)}
        where = self._where(of_rows=True)
        used = {name for text in (*columns.values(), where or "") for name in self._named_in(text)}
        lookups = {
            name: lookup
            for name, lookup in self._spec.lookups.items()
            if self._needs_rows(name) or self._named_in(name) <= used
        }
        return self._spec.model_copy(update={"columns": columns, "lookups": lookups, "where": where, "values": {}})

    def _needs_rows(self, text: str) -> bool:
        names = self._named_in(text)
        return bool(names & self._of_table.keys() or names - self._of_layer.keys())

    def _where(self, *, of_rows: bool) -> str | None:
        """A feature that loses all its rows stays, as one whose detector is missing."""
        terms = [term for term in _terms(self._spec.where or "") if self._needs_rows(term) == of_rows]
        return " and ".join(terms) or None

    def _named_in(self, text: str, through: tuple[str, ...] = ()) -> set[str]:
        """The columns behind an expression or a look-up table."""
        names = {plain(text)}
        if not names & {*self._of_layer, *self._of_table}:
            names = {plain(quoted or word) for quoted, word in _TOKENS.findall(text) if quoted or word} - _WORDS
        for name in (names & self._spec.lookups.keys()) - set(through):
            names = names - {name} | self._named_in(self._spec.lookups[name].column, (*through, name))
        return names


def optional(fields: Iterable[Field]) -> list[Field]:
    """One side alone may lack what the other gives."""
    return [*(dataclasses.replace(field, required=False) for field in fields), CLOSED]


def _terms(condition: str) -> list[str]:
    """Those that must all hold."""
    terms, depth, start = [], 0, 0
    for token in _TOKENS.finditer(condition):
        word = token[0].lower()
        depth += (word == "(") - (word == ")")
        if not depth and word == "or":
            return [condition]
        if not depth and word == "and":
            terms.append(condition[start : token.start()].strip())
            start = token.end()
    return [*terms, condition[start:].strip()] if condition else []
