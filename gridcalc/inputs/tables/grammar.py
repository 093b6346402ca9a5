"""The grammar of expressions."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lark import Lark, ParseTree

# From the loosest binding to the tightest. The first six rules give a chain: operands with a sign between each two.
_GRAMMAR = r"""
?either: both (OR both)*
?both: comparison (AND comparison)*
?comparison: sum (COMPARISON sum | _test (POWER operand)? (TIMES operand)* (PLUS product)*)*
?sum: product (PLUS product)*
?product: operand (TIMES operand)*
?power: atom (POWER operand)?
?operand: power | PLUS operand -> signed | NOT comparison -> negated
?atom: NUMBER | TEXT | NAME | COLUMN | NAME items -> call | "(" either ")" -> brackets
_test: IN items | not_in items | is_or_is_not NAME
not_in: NOT IN
is_or_is_not: IS NOT?
items: "(" either ("," either)* ")"

OR: "or"i
AND: "and"i
NOT: "not"i
IN: "in"i
IS: "is"i
COMPARISON: /[<>=!]=|<>|[<>=]/
PLUS: "+" | "-"
TIMES: "*" | "/"
POWER: "**" | "^"
NUMBER: /(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?/
TEXT: /'([^']|'')*'/
NAME: /[^\W\d][\w:]*/i
COLUMN: /"[^"]*"/
%ignore /\s+/
"""
_WANTED = {"NUMBER": "a column or a number", "RPAR": ")", "LPAR": "(", "IN": "in", "NAME": "null"}


@cache
def _parser() -> "Lark":
    from lark import Lark  # many projects have no expression

    return Lark(_GRAMMAR, start="either", parser="lalr", lexer="basic")


def parse(expression: str) -> "ParseTree":
    """A lone number, text or column comes as its token. A ValueError tells the user what to mend."""
    from lark import UnexpectedCharacters, UnexpectedToken

    try:
        return _parser().parse(expression)
    except UnexpectedCharacters as error:
        rest = expression[error.pos_in_stream :][:20]
        cause = f"cannot read {rest!r}. Put unusual column names in double quotes, and text in single."
    except UnexpectedToken as error:
        word, wanted = error.token or "the end", [name for kind, name in _WANTED.items() if kind in error.accepts]
        if wanted and "$END" not in error.accepts:
            cause = f"expected {wanted[0]} before {word}."
        else:
            cause = f"{word} is out of place. A column name with spaces needs double quotes."
    raise ValueError(cause)
