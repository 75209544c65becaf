"""A recursive-descent parser for arithmetic.

Python's own parser won't do: it rejects variables such as `lambda` and silently renames ones such as `µ`.
"""

import math
import re
from collections.abc import Collection

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.model.expressions.tree import (
    COMPARISONS,
    EXTREMES,
    FUNCTIONS,
    Call,
    Constant,
    Constraint,
    Expression,
    Negation,
    Operation,
    Variable,
)

# Together these keep every walk of a tree far inside the interpreter's recursion limit.
MAX_TOKENS = 300
MAX_NESTING = 30

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|<=|>=|==|[-+*/^()<>,]")


def parse_expression(
    text: str, variables: Collection[str], field: str = "", unknown: str = "is no variable"
) -> Expression:
    """Parse `text`, which may use only `variables`, `pi` and the known functions.

    `unknown` is what an error says of any other name.
    """
    parser = _Parser(text, variables, field, unknown)
    expression = parser.sum()
    parser.finish()
    return expression


def parse_constraint(text: str, variables: Collection[str], field: str = "") -> Constraint:
    parser = _Parser(text, variables, field)
    sides, comparisons = [parser.sum()], []
    while comparison := parser.accept(*COMPARISONS):
        comparisons.append(comparison)
        sides.append(parser.sum())
    parser.finish()
    if not comparisons:
        raise parser.error("a constraint needs <=, >=, <, > or ==, as in 'x + y <= 40'")
    return Constraint(tuple(sides), tuple(comparisons))


class _Parser:
    def __init__(
        self, text: str, variables: Collection[str], field: str, unknown: str = "is no variable"
    ) -> None:
        self.text, self.variables, self.field, self.unknown = text, variables, field, unknown
        self.nesting = 0
        self.remaining = self.tokenize()[::-1]

    def error(self, reason: str) -> InputError:
        return InputError(self.field, f"in {quoted(self.text)}, {reason}")

    def tokenize(self) -> list[str]:
        text, position = self.text, 0
        tokens: list[str] = []
        while position < len(text):
            end = position + 1
            if match := _NUMBER.match(text, position) or _SYMBOL.match(text, position):
                end = match.end()
            elif text[position].isalpha():
                while end < len(text) and f"a{text[end]}".isidentifier():
                    end += 1
            elif text[position] == "=":
                raise self.error("'=' is not allowed; a constraint compares with ==, <= or >=")
            elif not text[position].isspace():
                raise self.error(f"{text[position]!r} is not allowed")
            if token := text[position:end].strip():
                tokens.append("^" if token == "**" else token)
            if len(tokens) > MAX_TOKENS:
                raise self.error(f"there are more than {MAX_TOKENS} names, numbers and signs")
            position = end
        return tokens

    def accept(self, *options: str) -> str | None:
        return self.remaining.pop() if self.remaining and self.remaining[-1] in options else None

    def finish(self) -> None:
        if self.accept(","):
            raise self.error("',' is not allowed here; write decimals with a point")
        if self.remaining:
            raise self.error(f"{quoted(self.remaining[-1])} is unexpected; write products with *")

    def sum(self) -> Expression:
        left = self.product()
        while operator := self.accept("+", "-"):
            left = Operation(operator, left, self.product())
        return left

    def product(self) -> Expression:
        left = self.signed()
        while operator := self.accept("*", "/"):
            left = Operation(operator, left, self.signed())
        return left

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise self.error(f"nesting is deeper than {MAX_NESTING} levels")
        if sign := self.accept("-", "+"):
            result = Negation(self.signed()) if sign == "-" else self.signed()
        else:
            result = self.atom()
            if self.accept("^"):
                result = Operation("^", result, self.signed())
        self.nesting -= 1
        return result

    def bracketed(self) -> Expression:
        inner = self.sum()
        if not self.accept(")"):
            raise self.error("a ')' is missing")
        return inner

    def atom(self) -> Expression:
        if not self.remaining:
            raise self.error("a name or number is missing at the end")
        token = self.remaining.pop()
        if token == "(":
            return self.bracketed()
        if _NUMBER.fullmatch(token):
            if not math.isfinite(float(token)):
                raise self.error(f"{quoted(token)} is too large")
            return Constant(float(token))
        if not token[0].isalpha():
            raise self.error(f"{token!r} is unexpected")
        if self.accept("("):
            if token in EXTREMES:
                first = self.sum()
                if not self.accept(","):
                    raise self.error(f"{token} takes two values, as in {token}(x, 0)")
                return Operation(token, first, self.bracketed())
            if token not in FUNCTIONS:
                hint = nearest_hint(token, [*FUNCTIONS, *EXTREMES])
                raise self.error(f"{quoted(token)} is no function; {hint}")
            return Call(token, self.bracketed())
        if token in self.variables:
            return Variable(token)
        if token == "pi":
            return Constant(math.pi)
        if token == "t":
            raise self.error("time can't appear; record the forcing, or time itself, as an input")
        raise self.error(f"{quoted(token)} {self.unknown}; {nearest_hint(token, self.variables)}")
