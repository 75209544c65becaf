"""The example in docs/fields.md runs as written."""

from blade.core.simulation import FILMS
from tests.docs.pages import blocks
from tests.support.records import assert_equations


def test_the_example_finds_its_equation():
    namespace = {}
    exec(*blocks("fields.md", "python"), namespace)
    assert_equations(namespace["result"].model, FILMS["advection-diffusion"].system.coefficients, 0.01)
