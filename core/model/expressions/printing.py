"""An expression as plain text, Python or LaTeX."""

import math
from collections.abc import Callable, Mapping

from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_NUMPY = {"min": "minimum", "max": "maximum"}
_GREEK = frozenset(
    {"alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu", "nu"}
    | {"xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega", "Gamma", "Delta", "Theta", "Phi", "Omega"}
)


def to_text(expression: Expression, spaced: bool = False) -> str:
    """The spelling that names a term, such as `x^2*y` or `x/(1+x)`. It parses back to the same tree."""
    return _infix(expression, _number, str, str, "^", " " * spaced)


def to_python(expression: Expression, identifiers: Mapping[str, str]) -> str:
    """Python source that uses NumPy as `np`, with each variable renamed by `identifiers`."""
    return _infix(
        expression, repr, identifiers.__getitem__, lambda name: f"np.{_NUMPY.get(name, name)}", "**"
    )


def name_to_latex(name: str) -> str:
    base, *subscripts = (part for part in name.split("_") if part)
    if base in _GREEK:
        base = "\\" + base
    elif len(base) > 1:
        base = rf"\mathrm{{{base}}}"
    return f"{base}_{{{','.join(subscripts)}}}" if subscripts else base


def number_to_latex(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def to_latex(expression: Expression) -> str:
    def wrapped(inner: Expression, needed: int) -> str:
        return to_latex(inner) if _binding(inner) >= needed else rf"\left({to_latex(inner)}\right)"

    match expression:
        case Constant(math.pi):
            return r"\pi"
        case Constant(value):
            text = _number(value)
            return f"{{{number_to_latex(text)}}}" if "e" in text else text
        case Variable(name):
            return name_to_latex(name)
        case Negation(operand):
            return "-" + wrapped(operand, _SIGN)
        case Call("sqrt", argument):
            return rf"\sqrt{{{to_latex(argument)}}}"
        case Call("abs", argument):
            return rf"\left|{to_latex(argument)}\right|"
        case Call("sign", argument):
            return rf"\mathrm{{sign}}\left({to_latex(argument)}\right)"
        case Operation("min" | "max" as function, left, right):
            return rf"\{function}\left({to_latex(left)}, {to_latex(right)}\right)"
        case Call(function, argument):
            return rf"\{function}\left({to_latex(argument)}\right)"
        case Operation("/", left, right):
            return rf"\frac{{{to_latex(left)}}}{{{to_latex(right)}}}"
        case Operation("^", left, right):
            return f"{wrapped(left, _ATOM)}^{{{to_latex(right)}}}"
        case Operation("*", left, right):
            joint = r" \cdot " if isinstance(right, Constant) else r"\,"
            return wrapped(left, _PRODUCT) + joint + wrapped(right, _POWER)
        case Operation(operator, left, right):
            return f"{to_latex(left)} {operator} {wrapped(right, _PRODUCT)}"


def _number(value: float) -> str:
    return "pi" if value == math.pi else repr(value).removesuffix(".0")


def _binding(expression: Expression) -> int:
    if isinstance(expression, Operation):
        return _BINDING.get(expression.operator, _ATOM)
    return _SIGN if isinstance(expression, Negation) else _ATOM


def _infix(
    root: Expression,
    number: Callable[[float], str],
    variable: Callable[[str], str],
    function: Callable[[str], str],
    power: str,
    space: str = "",
) -> str:
    def write(expression: Expression, needed: int) -> str:
        binding = _binding(expression)
        match expression:
            case Constant(value):
                text = number(value)
            case Variable(name):
                text = variable(name)
            case Negation(operand):
                text = "-" + write(operand, _SIGN)
            case Call(name, argument):
                text = f"{function(name)}({write(argument, _SUM)})"
            case Operation("min" | "max" as name, left, right):
                text = f"{function(name)}({write(left, _SUM)},{write(right, _SUM)})"
            case Operation("^", left, right):
                text = write(left, _ATOM) + power + write(right, _SIGN)
            case Operation(operator, left, right):
                sign = space + operator + space if binding == _SUM else operator
                text = write(left, binding) + sign + write(right, binding + 1)
        return text if binding >= needed else f"({text})"

    return write(root, _SUM)
