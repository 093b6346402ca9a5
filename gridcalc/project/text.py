"""Text as editors and spreadsheets save it, and help with mistyped names."""

import difflib
import math
from collections.abc import Iterable

import charset_normalizer

_WIDE, _NARROW = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"], ["utf_8", "cp1252"]


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends and without byte-order marks and the DOS end-of-file mark; and its encoding."""
    if not encoding:
        promised = _WIDE if b"\0" in data else _NARROW  # or a short table in Windows-1252 may pass for Chinese UTF-16
        fits = charset_normalizer.from_bytes(
            data, cp_isolation=promised, threshold=math.inf, preemptive_behaviour=False
        )
        # Valid UTF-8 is never chance, however odd its letters look.
        encoding = min((fit.encoding for fit in fits), key=lambda name: name != "utf_8", default="utf_8")
    text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def suggest(name: str, known: Iterable[str], what: str) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.6):
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    names = list(by_lower_case.values())
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"The {what} are: {', '.join(names[:40])}{more}." if names else f"There are no {what}."
