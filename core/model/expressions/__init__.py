"""Users' expressions: library terms, constraints and costs. They are parsed, never run as code."""

from blade.core.model.expressions.calculus import differentiate
from blade.core.model.expressions.parser import parse_constraint, parse_expression
from blade.core.model.expressions.printing import name_to_latex, to_latex, to_python, to_text
from blade.core.model.expressions.tree import Constraint, Expression, evaluate, names_in, satisfies

__all__ = [
    "Constraint",
    "Expression",
    "differentiate",
    "evaluate",
    "name_to_latex",
    "names_in",
    "parse_constraint",
    "parse_expression",
    "satisfies",
    "to_latex",
    "to_python",
    "to_text",
]
