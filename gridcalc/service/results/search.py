"""Finds things by the words of their id or name, in SQLite's full-text index."""

import re
import sqlite3
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.service.results.places import BOX, KINDS, places
from gridcalc.service.results.view import View, once

MOST_WORDS = 12
FEWEST_WORDS = 2  # to which an address with its town and postcode is cut
_WORD = re.compile(r"\d+|[^\W\d_][^\s\d!-/:-@\[-`{-~’]*")  # not \w, which ends at a combining mark
_NUMBER = re.compile(r"\d+")


class Directory:
    def __init__(self, things: pd.DataFrame) -> None:
        """Of equal matches, the one in the earlier row is offered first."""
        self._columns, self._lock = {name: column.to_numpy() for name, column in things.items()}, threading.Lock()
        self._index = sqlite3.connect(":memory:", check_same_thread=False)
        weakref.finalize(self, self._index.close)
        self._index.executescript("""
            CREATE VIRTUAL TABLE words USING fts5(
                text, content='', detail=none, columnsize=0, tokenize='unicode61 remove_diacritics 2',
                prefix='1 2 3 4 5 6 7 8 9 10 11 12'  -- or a word that all have, such as Street, is gathered whole
            );
            CREATE TABLE titles(text, row, PRIMARY KEY (text, row)) WITHOUT ROWID;
        """)
        # A street of forty links is offered once.
        is_repeat = (things["kind"] == "source") & things.duplicated(["kind", "layer", "name"])
        texts = [*zip(things["id"].tolist(), things["name"].mask(is_repeat, "").tolist(), strict=True)]
        with self._index:
            words = ((row, " ".join(_words(" ".join(pair)))) for row, pair in enumerate(texts))
            self._index.executemany("INSERT INTO words(rowid, text) VALUES (?, ?)", words)
            titles = ((_folded(text), row) for row, pair in enumerate(texts) for text in pair if text)
            self._index.executemany("INSERT OR IGNORE INTO titles VALUES (?, ?)", titles)

    def find(self, text: str, most: int) -> list[dict[str, Any]]:
        """The very id or name first, then what has each of the words, then what has words that begin so."""
        words = _words(text)[:MOST_WORDS]
        with self._lock:
            rows = [*self._rows("SELECT row FROM titles WHERE text = ? ORDER BY row LIMIT ?", _folded(text), most)]
            rows += self._matching(words, most)
            while not rows and len(words) > FEWEST_WORDS:
                rows += self._matching(words := words[:-1], most)
        return [{name: column[row] for name, column in self._columns.items()} for row in [*dict.fromkeys(rows)][:most]]

    def _matching(self, words: list[str], most: int) -> Iterator[int]:
        whole = [f'"{word}"' for word in words]
        begun = [f'"{word}"*' for word in words]
        whole_numbers = [f'"{word}"' + "*" * (not word.isdigit()) for word in words]
        found: set[int] = set()
        for query in dict.fromkeys(" AND ".join(terms) for terms in (whole, whole_numbers, begun) if terms):
            if len(found) < most:
                rows = [*self._rows("SELECT rowid FROM words WHERE words MATCH ? ORDER BY rowid LIMIT ?", query, most)]
                found.update(rows)
                yield from rows

    def _rows(self, statement: str, *arguments: str | int) -> Iterator[int]:
        return (row for (row,) in self._index.execute(statement, arguments))


def _folded(text: str) -> str:
    return " ".join(text.casefold().split()).encode(errors="replace").decode()


def _words(text: str) -> list[str]:
    """Digits are words of their own, so that 123 finds BAT000123."""
    return [word.lstrip("0") or "0" for word in _WORD.findall(_folded(text))]


def _street_then_number(label: str) -> tuple[str, list[tuple[int, str]]]:
    return _NUMBER.sub("", label).strip().casefold(), [(len(digits), digits) for digits in _NUMBER.findall(label)]


@once
def directory(view: View) -> Directory:
    things = pd.concat([places(view, kind).assign(kind=kind) for kind in KINDS], ignore_index=True)
    parts = things.groupby(["kind", "layer", "id"], sort=False)
    things[BOX] = pd.concat([parts[BOX[:2]].transform("min"), parts[BOX[2:]].transform("max")], axis=1)
    things = things.drop_duplicates(["kind", "layer", "id"])
    keys = [_street_then_number(name or id_) for name, id_ in things[["name", "id"]].to_numpy()]
    return Directory(things.iloc[sorted(range(len(keys)), key=keys.__getitem__)])


def search(view: View, text: str, most: int) -> list[dict[str, Any]]:
    answers = []
    for thing in directory(view).find(text, most):
        lon, lat = view.projection().to_lonlat(
            *([thing[name] for name in (axis, *BOX[n::2])] for n, axis in enumerate("xy"))
        )
        height_m = thing["height"]
        answers.append(
            {name: thing[name] or None for name in ("kind", "name", "layer")}
            | {"id": thing["id"], "x": float(thing["x"]), "y": float(thing["y"]), "lon": lon[0], "lat": lat[0]}
            | {"height": None if np.isnan(height_m) else float(height_m), "bounds": [lon[1], lat[1], lon[2], lat[2]]}
        )
    return answers
