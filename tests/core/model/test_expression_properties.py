import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import fuzz_expressions
from blade.core.base.errors import InputError
from blade.core.model.expressions import (
    evaluate,
    parse_constraint,
    parse_expression,
    to_latex,
    to_python,
    to_text,
)
from blade.core.model.expressions.tree import FUNCTIONS, Call, Constant, Negation, Operation, Variable
from blade.core.model.terms import parse_term

VARIABLES = ["x", "y", "µ", "lambda"]
COLUMNS = dict(zip(VARIABLES, np.random.default_rng(0).uniform(0.5, 2, (4, 5)), strict=True))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

trees = st.recursive(
    st.builds(Variable, st.sampled_from(VARIABLES))
    | st.builds(Constant, st.floats(min_value=0, allow_infinity=False).map(abs)),
    lambda inner: (
        st.builds(Negation, inner)
        | st.builds(Call, st.sampled_from(sorted(FUNCTIONS)), inner)
        | st.builds(Operation, st.sampled_from([*"+-*/^", "min", "max"]), inner, inner)
    ),
    max_leaves=12,
)
operands = st.tuples(st.sampled_from(["", "-", "+"]), st.sampled_from("xy")).map("".join)


@seeded
@given(trees)
def test_printed_text_parses_back_to_the_same_tree(tree):
    assert parse_expression(to_text(tree), VARIABLES) == tree


@seeded
@given(operands, st.lists(st.tuples(st.sampled_from(["+", "-", "*", "/", "**"]), operands), max_size=6))
def test_precedence_is_pythons(first, rest):
    text = first + "".join(f" {operator} {operand}" for operator, operand in rest)
    with np.errstate(all="ignore"):
        expected = eval(text, {}, COLUMNS)
    np.testing.assert_array_equal(evaluate(parse_expression(text, VARIABLES), COLUMNS), expected)


@seeded
@given(trees)
def test_python_source_names_only_numpy_and_the_variables(tree):
    identifiers = {name: f"v{index}" for index, name in enumerate(VARIABLES)}
    code = compile(to_python(tree, identifiers), "term", "eval")
    assert set(code.co_names) <= {"np", "float64", "minimum", "maximum", *FUNCTIONS, *identifiers.values()}


@seeded
@given(trees)
def test_latex_is_balanced(tree):
    latex = to_latex(tree)
    assert latex.count("{") == latex.count("}")
    assert latex.count(r"\left") == latex.count(r"\right")


@seeded
@given(st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=8), st.randoms())
def test_a_monomial_has_one_name_in_any_order(factors, generator):
    term = parse_term("*".join(factors), VARIABLES)
    generator.shuffle(factors)
    assert parse_term("*".join(factors), VARIABLES).name == term.name
    expected = np.prod([COLUMNS[name] for name in factors], axis=0)
    np.testing.assert_allclose(evaluate(term.expression, COLUMNS), expected)


@seeded
@given(st.text(st.characters() | st.sampled_from("xy+-*/^()<=.1e \0\ud800"), max_size=40))
def test_any_text_parses_or_is_refused_in_printable_words(text):
    for parse in (parse_expression, parse_constraint):
        try:
            parse(text, VARIABLES, "library.terms")
        except InputError as error:
            assert error.field == "library.terms"
            assert error.reason.isprintable()


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "eval(x)",
        "x if y else 1",
        "[x][0]",
        "(" * 5000 + "x" + ")" * 5000,
        "-" * 200 + "x",
        "x" + "+x" * 5000,
        "x" + "^x" * 100,
        "1e999",
    ],
    ids=lambda text: text[:16],
)
def test_code_and_oversized_text_are_refused(text):
    with pytest.raises(InputError):
        parse_expression(text, VARIABLES)


def test_a_short_fuzz_run_finds_nothing():
    # In its own process, so that a hang fails the test and the audit hook ends with it.
    command = [sys.executable, "-m", "benchmarks.fuzz_expressions", "--inputs", "10000"]
    run = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr


def test_the_fuzz_run_would_catch_a_parser_that_runs_code(monkeypatch):
    def compiling(text):
        compile("1", "term", "eval")
        return "accepted"

    monkeypatch.setattr(fuzz_expressions, "exercise", compiling)
    assert {cause for _, cause in fuzz_expressions.fuzz(3, seed=0).faults} == {"audit event compile"}
