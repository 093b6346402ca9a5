"""Arithmetic and conditions on columns. The text is never run as Python."""

import functools
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from gridcalc.arrays import Bools, Floats, Texts
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.grammar import parse
from gridcalc.project.text import suggest

_ARITHMETIC: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SPELLINGS = {"==": "=", "<>": "!=", "**": "^"}
_OF_ONE = {"log10": np.log10, "sqrt": np.sqrt, "abs": np.abs}
_OF_MANY: dict[str, Callable[..., Any]] = {
    "min": np.minimum,
    "max": np.maximum,
    "coalesce": lambda first, other: np.where(np.isnan(first), other, first),
}
FUNCTIONS = (*_OF_ONE, *_OF_MANY, "if", "hourly")


@dataclass(frozen=True, eq=False)
class _Value:
    """A column that is not yet known to be numbers or text, or a result. NaN and "" are empty cells."""

    data: str | np.ndarray
    undefined: Bools  # such as 0 / 0: carried along, since if() may yet discard it


Hourly = Callable[[Floats], Floats]


def evaluate(
    frame: Frame,
    key: str,
    expression: str,
    hourly: Hourly | None = None,
    *,
    may_be_thousands: bool = False,
    unit: str = "",
) -> Floats | Texts:
    """A value for each row. `key` is where the expression stands in the project. Conditions give 1 and 0."""
    evaluator = _Evaluator(frame, key, expression, hourly, may_be_thousands, _takes_shares(expression, unit))
    result = evaluator.whole()
    return evaluator.text(result) if _is_text(result) else evaluator.number(result)


def rows_where(frame: Frame, condition: str) -> Bools:
    evaluator = _Evaluator(frame, "where", condition, None, False, _takes_shares(condition, ""))
    return evaluator.truth(evaluator.whole())


def uses_hourly(expression: str) -> bool:
    return bool(re.search(r"(?i)\bhourly\s*\(", expression))


def _takes_shares(expression: str, unit: str) -> bool:
    """Whether a cell of 5% stands for 0.05, and not for 5. Only one of the two gives a result in that unit."""
    hundred = r"(?<![\w.])100(\.0*)?(?![\w.])"
    if unit == "%":
        return bool(re.search(rf"\*\s*{hundred}|{hundred}\s*\*", expression))
    return not re.search(rf"/\s*{hundred}|(?<![\w.])0?\.01(?!\d)", expression)


def _is_text(value: _Value) -> bool:
    return isinstance(value.data, np.ndarray) and value.data.dtype == object


@dataclass(frozen=True)
class _Evaluator:
    frame: Frame
    key: str
    expression: str
    hourly: Hourly | None
    may_be_thousands: bool
    takes_shares: bool

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.frame.file}: {self.key} = {self.expression[:200]!r}: {cause}")

    def whole(self) -> _Value:
        if len(self.expression) > limits.EXPRESSION_CHARACTERS:
            self.fail(f"this is over the limit of {limits.EXPRESSION_CHARACTERS} characters. Use a look-up table.")
        try:
            tree = parse(self.expression)
        except ValueError as error:
            self.fail(str(error))
        result = self.value(tree, 1)
        self.frame.refuse(
            result.undefined,
            f"get no number from {self.key} = {self.expression!r}",
            "It divides by zero, or takes the root or logarithm of a negative number. Mend the data, or use if().",
        )
        return result

    def value(self, node: Any, depth: int) -> _Value:
        """Of a tree or a token of the grammar."""
        if depth > limits.NESTING:
            self.fail(f"this is nested beyond the limit of {limits.NESTING} levels. Use a look-up table.")
        kind, parts = (node.data, node.children) if hasattr(node, "children") else (node.type, [node.value])
        match kind, parts:
            case "NUMBER", [digits]:
                return self.constant(float(digits))
            case "TEXT", [quoted]:
                return self.constant(quoted[1:-1].replace("''", "'"))
            case "NAME" | "COLUMN", [name]:
                return self.column(name.strip('"'))
            case "brackets", [inner]:
                return self.value(inner, depth + 1)
            case "signed", [sign, operand]:
                return self.apply(np.negative if sign == "-" else np.positive, self.value(operand, depth + 1))
            case "negated", [_, operand]:
                return self.negate(self.value(operand, depth + 1))
            case "call", [name, items]:
                return self.call(name.lower(), items.children, depth + 1)
        left, rest = self.value(parts[0], depth), parts[1:]
        for sign, right in zip(rest[::2], rest[1::2], strict=True):
            left = self.operation(left, " ".join(getattr(sign, "children", [sign])).lower(), right, depth + 1)
        return left

    def operation(self, left: _Value, sign: str, operand: Any, depth: int) -> _Value:
        sign = _SPELLINGS.get(sign, sign)
        if sign in ("not in", "is not"):
            return self.negate(self.operation(left, sign.replace("not", "").strip(), operand, depth))
        if sign == "in":
            return self.either([self.compare(left, "=", self.value(item, depth)) for item in operand.children])
        if sign == "is":
            if operand.lower() != "null":
                self.fail("write `is null` or `is not null`.")
            return self.compare(left, "=", self.constant(""))
        right = self.value(operand, depth)
        if sign == "or":
            return self.either([left, right])
        if sign == "and":
            both = self.truth(left) & self.truth(right)
            return _Value(both.astype(float), left.undefined | (right.undefined & self.truth(left)))
        if sign in _COMPARISONS:
            return self.compare(left, sign, right)
        return self.apply(_ARITHMETIC[sign], left, right)

    def call(self, name: str, arguments: list[Any], depth: int) -> _Value:
        if name not in FUNCTIONS:
            self.fail(f"there is no function {name}. The functions are: {', '.join(FUNCTIONS)}.")
        values = [self.value(argument, depth) for argument in arguments]
        if name in _OF_MANY:
            return functools.reduce(functools.partial(self.apply, _OF_MANY[name]), values)
        if len(values) != (wanted := 3 if name == "if" else 1):
            self.fail(f"{name}() takes {wanted} and not {len(values)} values. Write decimals with a point.")
        if name == "if":
            test, yes, no = values
            read = self.text if _is_text(yes) or _is_text(no) else self.number
            chosen = self.truth(test)
            undefined = test.undefined | np.where(chosen, yes.undefined, no.undefined)
            return _Value(np.where(chosen, read(yes), read(no)), undefined)
        if name != "hourly":
            return self.apply(_OF_ONE[name], *values)
        if not self.hourly:
            self.fail("hourly() only serves a source's rates, such as lwa. A count, such as trains, is given per day.")
        return self.apply(self.hourly, *values)

    def constant(self, value: float | str) -> _Value:
        rows = len(self.frame)
        return _Value(np.full(rows, value, object if isinstance(value, str) else float), np.zeros(rows, bool))

    def column(self, name: str) -> _Value:
        if found := self.frame.find(name):
            return _Value(found, np.zeros(len(self.frame), bool))
        if name.lower() in ("true", "false"):
            return self.constant(float(name.lower() == "true"))
        if len(name) > 10 and (cut := self.frame.find(name[:10])):
            self.fail(f"there is no column {name}, but a shapefile cuts names to ten letters. Write {cut}.")
        quotes = " Text goes in single quotes." if name != self.expression.strip().strip('"') else ""
        self.fail(f"there is no column {name}. {suggest(name, self.frame.table.columns, 'columns')}{quotes}")

    def number(self, value: _Value) -> Floats:
        if isinstance(value.data, str):
            if self._is_in_per_cent(value):
                meaning = "0.05" if self.takes_shares else "5"
                self.frame.record.assume(f"{self.frame.name}: in {self.key}, 5% in {value.data} counts as {meaning}.")
                return cells.numbers(self.frame, value.data, "%", is_share=self.takes_shares)
            return cells.numbers(self.frame, value.data, may_be_thousands=self.may_be_thousands)
        if _is_text(value):
            self.fail("text in single quotes stands where a number is needed. Take the quotes off.")
        return value.data

    def text(self, value: _Value) -> Texts:
        if isinstance(value.data, str):
            return cells.texts(self.frame.column(value.data))
        return np.array(["" if cell != cell else cells.text_of(cell) for cell in value.data], object)

    def truth(self, value: _Value) -> Bools:
        if isinstance(value.data, str):
            return cells.switches(self.frame, value.data) == 1
        return np.nan_to_num(self.number(value)) != 0

    def negate(self, value: _Value) -> _Value:
        return _Value((~self.truth(value)).astype(float), value.undefined)

    def either(self, values: list[_Value]) -> _Value:
        true, undefined = np.zeros((2, len(self.frame)), bool)
        for value in values:
            undefined |= value.undefined & ~true
            true |= self.truth(value)
        return _Value(true.astype(float), undefined)

    def compare(self, left: _Value, sign: str, right: _Value) -> _Value:
        sides: list[Any]
        if _is_text(left) or _is_text(right) or (sign in ("=", "!=") and self._hold_words(left, right)):
            sides = [np.array([cell.casefold() for cell in self.text(side)], object) for side in (left, right)]
        else:
            sides = [self.number(left), self.number(right)]
            if column := next((side.data for side in (left, right) if self._is_in_per_cent(side)), None):
                self.fail(f"{column} is in per cent, so 5% may be 5 or 0.05. Compare {column} * 100 with 5.")
        return _Value(_COMPARISONS[sign](*sides).astype(float), left.undefined | right.undefined)

    def _is_in_per_cent(self, value: _Value) -> bool:
        return isinstance(value.data, str) and cells.has_per_cents(self.frame.column(value.data))

    def _hold_words(self, *values: _Value) -> bool:
        return all(isinstance(value.data, str) for value in values) and any(
            re.match(r"[^\W\d]", cell) for value in values for cell in self.text(value)
        )

    def apply(self, function: Callable[..., Floats], *values: _Value) -> _Value:
        operands = [self.number(value) for value in values]
        with np.errstate(all="ignore"):
            result = function(*operands)
        undefined = np.isnan(result) & ~np.isnan(operands).any(axis=0)
        if function is np.divide:
            undefined |= (operands[1] == 0) & ~np.isnan(operands[0])
        return _Value(result, undefined | np.any([value.undefined for value in values], axis=0))
