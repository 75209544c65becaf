"""Equations as text and LaTeX."""

import math
from collections.abc import Sequence

from blade.core.model.expressions import name_to_latex, to_latex
from blade.core.model.expressions.printing import number_to_latex
from blade.core.model.expressions.tree import Constant, Negation, Operation
from blade.core.model.terms import Term
from blade.core.settings import SystemSettings


def rounded(value: float, std: float) -> str:
    """Three significant digits, or up to five where the error bar justifies them. Never a false zero."""
    digits = 3
    if value and 0 < std < abs(value):
        digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 1, 3), 5)
    if value and 10**digits - 0.5 <= abs(value) < 1e6:
        return f"{float(f'{value:.{digits}g}'):.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def percent(share: float) -> str:
    """To two significant digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def equation_text(target: str, terms: Sequence[Term], values: Sequence[float], stds: Sequence[float]) -> str:
    parts = []
    for term, value, std in zip(terms, values, stds, strict=True):
        has_unit_numerator = term.name == "1" or (_is_reciprocal(term) and term.name.startswith("1/"))
        parts.append(
            rounded(abs(value), std)
            + (term.name[1:] if has_unit_numerator else " " + _grouped(term, term.name, "(", ")"))
        )
    return f"{target} = {_signed_sum(parts, values)}"


def equation_latex(target: str, terms: Sequence[Term], values: Sequence[float], stds: Sequence[float]) -> str:
    parts = []
    for term, value, std in zip(terms, values, stds, strict=True):
        number = number_to_latex(rounded(abs(value), std))
        if _is_reciprocal(term):
            parts.append(to_latex(term.expression).replace("{1}", f"{{{number}}}", 1))
            continue
        factor = _grouped(term, to_latex(term.expression), r"\left(", r"\right)")
        joint = r" \cdot " if factor[0].isdigit() else r"\,"
        parts.append(number if term.name == "1" else number + joint + factor)
    return f"{name_to_latex(target)} = {_signed_sum(parts, values)}"


def target_unit(system: SystemSettings, state: str) -> str | None:
    unit, time = system.units.get(state), system.units.get("t")
    if not unit or not time:
        return None
    unit, time = (f"({text})" if "/" in text or " " in text else text for text in (unit, time))
    return f"{unit}/{time}" + ("^2" if system.order == 2 else "")


def _is_reciprocal(term: Term) -> bool:
    match term.expression:
        case Operation("/", Constant(1.0)):
            return True
    return False


def _grouped(term: Term, text: str, opening: str, closing: str) -> str:
    expression = term.expression
    is_sum = isinstance(expression, Operation) and expression.operator in "+-"
    return opening + text + closing if is_sum or isinstance(expression, Negation) or text[0] == "-" else text


def _signed_sum(parts: Sequence[str], values: Sequence[float]) -> str:
    text = "".join((" - " if value < 0 else " + ") + part for part, value in zip(parts, values, strict=True))
    return ("-" if text.startswith(" -") else "") + text[3:] if text else "0"
