"""A model as a Python module that needs only NumPy."""

from blade.core.export.identifiers import python_identifiers
from blade.core.export.terms import Terms, interval_text, model_variables, names_used, parsed_terms
from blade.core.export.written_python import written_python
from blade.core.model.expressions import to_python
from blade.core.model.expressions.tree import Constant, Operation
from blade.core.model.integrable import Ranges, integrable_term
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings, SystemSettings

_INTEGRABLE = """

So that an integrator can follow them, a root is zero below zero, and a sign may be a steep tanh."""
_SLOPE = '''

def _slope(values, period, orders):
    """A derivative of these orders along the axes of an even, periodic grid, by Fourier transform."""
    for axis, (length, order) in enumerate(zip(np.broadcast_to(period, values.ndim), orders)):
        if order:
            lines = np.swapaxes(values, axis, -1)
            count = lines.shape[-1]
            factors = (2j * np.pi * np.fft.rfftfreq(count, length / count)) ** order
            values = np.swapaxes(np.fft.irfft(factors * np.fft.rfft(lines), count), axis, -1)
    return values
'''


def model_python(settings: CampaignSettings, model: ModelDocument, ranges: Ranges | None = None) -> str:
    """`equations` gives the derivatives from the variables, and `rhs` wraps it for `solve_ivp`.

    The terms are those that a forecast integrates. Without the data's `ranges`, a sign stays a sharp switch.
    """
    if model.models:
        return written_python(settings, model)
    system = settings.system
    exact, states = parsed_terms(settings, model), [*system.states, *system.velocities]
    terms = {
        target: [(term, integrable_term(expression, states, ranges or {})) for term, expression in own]
        for target, own in exact.items()
    }
    variables = model_variables(settings, model)
    names = python_identifiers([*variables, *system.targets]) | {"t": "t"}
    variables += {"t"} & names_used(terms)
    arguments = ", ".join(names[variable] for variable in variables)
    renamed = "".join(f"\n{name} is spelled {own} here." for name, own in names.items() if name != own)
    texts = "\n".join(f"    {equation.text}" for equation in model.equations)
    texts += _INTEGRABLE if terms != exact else ""
    assignments = "".join(_assignment(target, own, variables[0], names) for target, own in terms.items())
    targets = ", ".join(names[target] for target in system.targets)
    return f'''"""Equations found by BLADE. The coefficients are posterior means.

{texts}
{renamed}"""

import numpy as np


def equations({arguments}):
    """Returns {targets}. The arguments may be numbers or arrays."""
{assignments}    return {targets}
{_SLOPE if system.space else ""}

{_right_hand_side(system, names, arguments)}'''


def _assignment(target: str, terms: Terms, first_variable: str, names: dict[str, str]) -> str:
    lines = []
    for term, expression in terms:
        size = Constant(abs(term.coefficient))
        product = size if expression == Constant(1.0) else Operation("*", size, expression)
        lines.append(
            f"        {'-' if term.coefficient < 0 else '+'} {to_python(product, names)}"
            f"  # 95% interval {interval_text(term.interval)}\n"
        )
    if all(term.name == "1" for term, _ in terms):
        lines.append(f"        + np.zeros(np.shape({names[first_variable]}))\n")
    return f"    {names[target]} = (\n{''.join(lines)}    )\n"


def _right_hand_side(system: SystemSettings, names: dict[str, str], arguments: str) -> str:
    carried = [names[name] for name in (*system.states, *system.velocities)]
    inputs = [names[name] for name in system.inputs]
    targets = [names[name] for name in system.targets]
    rates = ", ".join([*(names[name] for name in system.velocities), *targets])
    body = [f"{name} = {name}(t) if callable({name}) else {name}" for name in inputs]
    before, after = list[str](), list[str]()
    if system.space:
        before, after, layout, lines = _on_a_grid(system, names, carried)
        body += lines
        result = f"np.ravel(np.broadcast_arrays({rates}, {carried[0]})[:-1])"
    else:
        layout = f"`state` is [{', '.join(carried)}]"
        body.append(f"[{', '.join(carried)}] = np.asarray(state, dtype=float)")
        result = f"np.array(np.broadcast_arrays({rates}))"
    body.append(f"{', '.join(targets)} = equations({arguments})")
    parameters = ", ".join(["t", "state", *before, *inputs, *after])
    about_inputs = " An input is a number or a function of t." if inputs else ""
    lines = [f'"""For scipy.integrate.solve_ivp: {layout}.{about_inputs}"""', *body, f"return {result}"]
    return f"def rhs({parameters}):\n" + "".join(f"    {line}\n" for line in lines)


def _on_a_grid(
    system: SystemSettings, names: dict[str, str], carried: list[str]
) -> tuple[list[str], list[str], str, list[str]]:
    """A PDE's parameters before and after the inputs, their meaning, and the lines for its variables."""
    # No variable's name starts with an underscore.
    shape, origin = (f"_{own}" if own in names.values() else own for own in ("shape", "origin"))
    is_line = len(system.space) == 1
    layout = f"`state` is {' then '.join(carried)} at evenly spaced positions, over one `period`"
    if not is_line:
        layout += f".\n\n    Each is a flattened grid of this `{shape}`. `period` may differ by axis"
    lines = [
        f"[{', '.join(carried)}] = np.reshape(state, ({len(carried)}, {'-1' if is_line else '*' + shape}))"
    ]
    lines += [
        f"{names[name]} = _slope({names[state]}, period, {orders[1:]})"
        for name, (state, orders) in system.field_derivatives.items()
        if any(orders[1:]) and name in names
    ]
    axes = [(index, names[axis]) for index, axis in enumerate(system.space) if axis in names]
    for index, axis in axes:
        start, length = (
            f"np.broadcast_to({own}, {len(system.space)})[{index}]" for own in (origin, "period")
        )
        share = f"np.indices({carried[0]}.shape)[{index}] / {carried[0]}.shape[{index}]"
        lines.append(f"{axis} = {start} + {length} * {share}")
    layout += f".\n\n    The first position is at `{origin}`" if axes else ""
    return ["period", *([] if is_line else [shape])], [f"{origin}=0.0"] if axes else [], layout, lines
