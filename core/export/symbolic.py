"""A model as SymPy expressions."""

import math
import operator
from typing import Any

import sympy

from blade.core.export.terms import parsed_terms
from blade.core.export.written import reported_model
from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "min": sympy.Min,
    "max": sympy.Max,
}


def model_sympy(settings: CampaignSettings, model: ModelDocument) -> dict[str, Any]:
    if model.models:
        numeric = reported_model(settings, model).numeric
        names = [*(equation.target for equation in model.equations), *dict(numeric.outputs)]
        return {name: as_sympy(numeric.channels[name]) for name in names}
    return {
        target: sympy.Add(*(sympy.Float(term.coefficient) * as_sympy(part) for term, part in terms))
        for target, terms in parsed_terms(settings, model).items()
    }


def as_sympy(expression: Expression) -> Any:
    """Built from the tree: as text, variables such as `S`, `I` and `gamma` would be SymPy's own objects."""
    match expression:
        case Constant(math.pi):
            return sympy.pi
        case Constant(value):
            return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)
        case Variable(name):
            return sympy.Symbol(name)
        case Negation(operand):
            return -as_sympy(operand)
        case Call(function, argument):
            return getattr(sympy, "Abs" if function == "abs" else function)(as_sympy(argument))
        case Operation(sign, left, right):
            return _OPERATORS[sign](as_sympy(left), as_sympy(right))
