"""SBML's MathML as an expression tree, with calls of the file's own functions written out."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from xml.etree.ElementTree import Element

from blade.core.base.errors import quoted
from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable
from blade.core.settings.sbml.document import number, refusal

Meaning = Callable[[str], Expression]

_ONE = Constant(1.0)
_CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "avogadro": 6.02214179e23}
_CHAINS = {"plus": "+", "times": "*", "min": "min", "max": "max"}
_PAIRS = {"minus": "-", "divide": "/", "power": "^"}
_CALLS = {"exp": "exp", "ln": "log", "abs": "abs", "sin": "sin", "cos": "cos", "tanh": "tanh"}
# Far beyond any equation that BLADE takes. They stop definitions that are circular, or double at each level.
_MOST_NODES, _DEEPEST = 200_000, 100


def constant(value: float) -> Expression:
    return Negation(Constant(-value)) if value < 0 else Constant(value)


class MathReader:
    def __init__(self, model: Element) -> None:
        self.functions = {own.get("id"): own.find("math//lambda") for own in model.iter("functionDefinition")}
        self.nodes = self.depth = 0

    def read(self, parent: Element, meaning: Meaning, where: str) -> Expression:
        """The formula inside `parent`. `meaning` says what an identifier stands for."""
        if (formula := parent.find("math/*")) is None:
            raise refusal(f"{where} has no formula")
        return self._node(formula, meaning, where)

    def _node(self, node: Element, meaning: Meaning, where: str) -> Expression:
        self.nodes, self.depth = self.nodes + 1, self.depth + 1
        if self.nodes > _MOST_NODES or self.depth > _DEEPEST:
            raise refusal(f"{where} is defined in terms of itself, or is too long when written out")
        result = self._written_out(node, meaning, where)
        self.depth -= 1
        return result

    def _written_out(self, node: Element, meaning: Meaning, where: str) -> Expression:
        name = _name(node)
        if node.tag == "ci":
            return meaning(name)
        if node.tag == "cn":
            return constant(_number(node, where))
        if name in ("time", *_CONSTANTS):
            return Variable("t") if name == "time" else Constant(_CONSTANTS[name])
        if node.tag == "semantics" and len(node):
            return self._node(node[0], meaning, where)
        if node.tag != "apply" or not len(node):
            raise refusal(f"{where} uses {quoted(name)}, which is not supported")
        head, *rest = node
        operands = [self._node(own, meaning, where) for own in rest if own.tag not in ("degree", "logbase")]
        if head.tag == "ci":
            return self._called(_name(head), operands, where)
        qualifiers = [
            self._node(own[0], meaning, where)
            for own in rest
            if own.tag in ("degree", "logbase") and len(own)
        ]
        if (result := _applied(_name(head), operands, qualifiers)) is None:
            raise refusal(
                f"{where} uses {quoted(_name(head))} of {len(operands)} values, which is not supported"
            )
        return result

    def _called(self, name: str, operands: list[Expression], where: str) -> Expression:
        function = self.functions.get(name)
        if function is None or len(function) != len(operands) + 1:
            raise refusal(f"{where} calls {quoted(name)}, which is no function of {len(operands)} values")
        given: Mapping[str, Expression] = {
            "".join(own.itertext()).strip(): operand for own, operand in zip(function, operands, strict=False)
        }

        def meaning(identifier: str) -> Expression:
            if identifier not in given:
                raise refusal(f"the function {quoted(name)} uses {quoted(identifier)}, which it is not given")
            self.nodes += size_of(given[identifier])
            return given[identifier]

        return self._node(function[-1], meaning, where)


def size_of(expression: Expression) -> int:
    count, pending = 0, [expression]
    while pending:
        count += 1
        pending += [part for part in vars(pending.pop()).values() if not isinstance(part, str | float)]
    return count


def _name(node: Element) -> str:
    if node.tag == "csymbol":
        return node.get("definitionURL", "").strip().rpartition("/")[2]
    return (node.text or "").strip() if node.tag == "ci" else node.tag


def _number(node: Element, where: str) -> float:
    parts = [part.strip() for part in node.itertext() if part.strip()]
    if node.get("type") == "rational" and len(parts) == 2:
        top, bottom = (number(part, f"a number in {where}") for part in parts)
        parts = [repr(top / bottom if bottom else math.nan)]
    return number(("e" if node.get("type") == "e-notation" else " ").join(parts), f"a number in {where}")


def _applied(name: str, operands: list[Expression], qualifiers: list[Expression]) -> Expression | None:
    match operands:
        case [] if name in ("plus", "times"):
            return Constant(float(name == "times"))
        case [_, *_] if name in _CHAINS:
            return reduce(lambda left, right: Operation(_CHAINS[name], left, right), operands)
        case [left, right] if name in _PAIRS:
            return Operation(_PAIRS[name], left, right)
        case [x] if name in _CALLS:
            return Call(_CALLS[name], x)
        case [x] if name == "root":
            degree = qualifiers[0] if qualifiers else Constant(2.0)
            return (
                Call("sqrt", x)
                if degree == Constant(2.0)
                else Operation("^", x, Operation("/", _ONE, degree))
            )
        case [x]:
            rising, falling = Call("exp", x), Call("exp", Negation(x))
            forms: dict[str, Expression] = {
                "minus": Negation(x),
                "log": Operation("/", Call("log", x), Call("log", [*qualifiers, Constant(10.0)][0])),
                "tan": Operation("/", Call("sin", x), Call("cos", x)),
                "sinh": Operation("/", Operation("-", rising, falling), Constant(2.0)),
                "cosh": Operation("/", Operation("+", rising, falling), Constant(2.0)),
            }
            return forms.get(name)
    return None
