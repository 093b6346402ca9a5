"""Numbers, text and switches from cells as people and spreadsheets write them."""

import json
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some

EMPTY = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"}
YES = {"1", "true", "yes", "y", "t", "on", "oui", "ja", "vrai", "wahr"}
NO = {"0", "false", "no", "n", "f", "off", "non", "nein", "faux", "falsch"}
UNDECIDED = ";"  # in place of a decimal mark: a semicolon file, in which 1.234 may well be a thousand and more

_SPACES = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009", "--   ")


def text_of(cell: object) -> str:
    """A whole number has no decimals, however the file stored it."""
    if isinstance(cell, bool | np.bool_):
        return str(bool(cell)).lower()
    if isinstance(cell, float | np.floating) and float(cell).is_integer() and abs(float(cell)) < 1e16:
        return str(int(cell))
    return str(cell).strip(_SPACES)


def distinct(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's index into the distinct texts, so that each is parsed once. The last text is the empty one."""
    try:
        codes, values = pd.factorize(cells)
    except TypeError:  # lists and tables in a GeoJSON property
        codes, values = pd.factorize(cells.map(str, na_action="ignore"))
    return codes, [*map(text_of, values.tolist()), ""]


def texts(cells: pd.Series) -> Texts:
    codes, values = distinct(cells)
    return np.array(values, object)[codes]


def decimal_mark(values: Iterable[str]) -> str | None:
    """The decimal mark, if some values allow only one and no value allows only the other."""
    marks = set()
    for value in values:
        fits = [mark for mark, number in _NUMBER.items() if number.fullmatch(value)]
        if len(fits) == 1:
            marks.add(fits[0])
    return marks.pop() if len(marks) == 1 else None


def are_empty(words: Texts) -> Bools:
    return pd.Series(words, dtype=object).str.lower().isin(EMPTY).to_numpy()


def has_per_cents(cells: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(cells) and any(text.endswith("%") for text in distinct(cells)[1])


def in_expression(column: str) -> str:
    return column if re.fullmatch(r"[^\W\d]\w*", column) else f'"{column}"'


def numbers(
    frame: Frame, column: str, unit: str = "", *, may_be_thousands: bool = False, is_share: bool = False
) -> Floats:
    """A column as numbers, with NaN for empty cells. A cell may end in the field's own unit.

    Where no number shows the decimal mark, 1.250 has a decimal point unless it `may_be_thousands`. Of a field
    that `is_share`, 25% is 0.25.
    """
    cells = frame.column(column)
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(np.float64, na_value=np.nan, copy=True)
    codes, values = distinct(cells)
    # A workbook's column may mix true numbers with text. Only the text is open to doubt.
    is_text = np.ones(len(cells), bool)
    if cells.dtype == object:
        is_text = np.array([not isinstance(cell, float) for cell in cells], bool)
    written = np.zeros(len(values), bool)
    written[codes[is_text]] = True
    divisor = np.array([100 if is_share and value.endswith("%") else 1 for value in values])
    values = [value.translate(_TIDY).lstrip("'").removesuffix("%" if is_share else unit).strip() for value in values]
    shown = frame.spec.decimal or decimal_mark(np.array(values, object)[written])
    shown = shown or frame.decimals.get(column, frame.decimal)
    point_is_doubtful = may_be_thousands and not frame.is_from_format_1

    parsed = np.full(len(values), np.nan)
    doubtful, unreadable = np.zeros((2, len(values)), bool)
    for index, value in enumerate(values):
        marks = [mark for mark in _NUMBER if _NUMBER[mark].fullmatch(value)] if written[index] else ["."]
        if value.lower() in EMPTY:
            continue
        if written[index] and frame.spec.decimal:
            marks = [mark for mark in marks if mark == shown]
        elif written[index] and _EITHER_WAY.fullmatch(value):
            marks = [shown] if shown in marks else ["."]
            doubtful[index] = shown == UNDECIDED or (shown is None and ("," in value or point_is_doubtful))
        if marks:
            parsed[index] = float(value.translate(_PLAIN[marks[0]]))
        unreadable[index] = not marks

    if unreadable.any():
        examples = some([f'"{values[index]}"' for index in np.flatnonzero(unreadable)])
        remedy = f"It holds {examples}. Write plain numbers{f' in {unit}' * bool(unit)}, or leave the cells empty."
        frame.fail(unreadable[codes], f"have no number in the column {column}", remedy)
    if doubtful.any():
        value = values[int(np.argmax(doubtful))]
        remedy = frame.advise(
            f'"{value}" may be {value.replace(",", ".")} or {re.sub("[.,]", "", value)}. '
            "State the decimal mark for the layer, or for its join,",
            'decimal = ","  # or "."',
        )
        frame.fail(doubtful[codes], f"have an ambiguous number in the column {column}", remedy)
    return (parsed / divisor)[codes]


def switches(frame: Frame, column: str, field: str = "") -> Floats:
    """1 for yes, 0 for no, and NaN for empty cells. In format 1, any other word was yes."""
    codes, values = distinct(frame.column(column))
    words = [re.sub(r"\A([01])[.,]0+\Z", r"\1", value.lower()) for value in values]
    other = np.array([word not in YES | NO | EMPTY for word in words])
    if other[codes].any() and not frame.is_from_format_1:
        strangers = np.array(values, object)[other]
        remedy = "Write yes or no, or 1 or 0."
        if field:
            condition = json.dumps(f"{in_expression(column)} in ('yes', '...')", ensure_ascii=False)
            remedy += "\n" + frame.advise("Or list the words that mean yes", f"columns = {{ {field} = {condition} }}")
        examples = some([f'"{value}"' for value in strangers])
        frame.fail(other[codes], f"have {examples} in the column {column}", remedy)
    return np.array([np.nan if word in EMPTY else word not in NO for word in words], np.float64)[codes]
