"""A model as a Python module that needs only NumPy."""

from blade.core.export.identifiers import python_identifiers
from blade.core.export.terms import Terms, names_used, parsed_terms
from blade.core.export.written_python import written_python
from blade.core.model.expressions import to_python
from blade.core.model.expressions.tree import Constant, Operation
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

_SLOPE = '''

def _slope(values, period, order):
    """A derivative on an even, periodic grid, by Fourier transform."""
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(len(values), period / len(values))
    return np.fft.irfft((1j * wavenumbers) ** order * np.fft.rfft(values), len(values))
'''


def model_python(settings: CampaignSettings, model: ModelDocument) -> str:
    """`equations` gives the derivatives from the variables, and `rhs` wraps it for `solve_ivp`."""
    if model.models:
        return written_python(settings, model)
    system = settings.system
    terms = parsed_terms(settings, model)
    names = python_identifiers([*settings.variables, *system.targets]) | {"t": "t"}
    variables = [*settings.variables, *({"t"} & names_used(terms))]
    arguments = ", ".join(names[variable] for variable in variables)
    renamed = "".join(f"\n{name} is spelled {own} here." for name, own in names.items() if name != own)
    texts = "\n".join(f"    {equation.text}" for equation in model.equations)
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

{_right_hand_side(settings, names, arguments)}'''


def _assignment(target: str, terms: Terms, first_variable: str, names: dict[str, str]) -> str:
    lines = []
    for term, expression in terms:
        size = Constant(abs(term.coefficient))
        product = size if expression == Constant(1.0) else Operation("*", size, expression)
        lines.append(
            f"        {'-' if term.coefficient < 0 else '+'} {to_python(product, names)}"
            f"  # 95% interval {term.interval[0]:.6g} to {term.interval[1]:.6g}\n"
        )
    if all(term.name == "1" for term, _ in terms):
        lines.append(f"        + np.zeros(np.shape({names[first_variable]}))\n")
    return f"    {names[target]} = (\n{''.join(lines)}    )\n"


def _right_hand_side(settings: CampaignSettings, names: dict[str, str], arguments: str) -> str:
    system = settings.system
    carried = [names[name] for name in (*system.states, *system.velocities)]
    inputs = [names[name] for name in system.inputs]
    targets = [names[name] for name in system.targets]
    rates = ", ".join([*(names[name] for name in system.velocities), *targets])
    body = [f"{name} = {name}(t) if callable({name}) else {name}" for name in inputs]
    if system.space:
        layout = f"`state` is {' then '.join(carried)} at evenly spaced positions, over one `period`"
        body.append(f"[{', '.join(carried)}] = np.reshape(state, ({len(carried)}, -1))")
        body += [
            f"{names[f'{state}_{system.space[0] * order}']} = _slope({names[state]}, period, {order})"
            for order in range(1, settings.library.spatial_order + 1)
            for state in system.states
        ]
        result = f"np.concatenate(np.broadcast_arrays({rates}, {carried[0]})[:-1])"
    else:
        layout = f"`state` is [{', '.join(carried)}]"
        body.append(f"[{', '.join(carried)}] = np.asarray(state, dtype=float)")
        result = f"np.array(np.broadcast_arrays({rates}))"
    body.append(f"{', '.join(targets)} = equations({arguments})")
    parameters = ", ".join(["t", "state", *(["period"] if system.space else []), *inputs])
    about_inputs = " An input is a number or a function of t." if inputs else ""
    lines = [f'"""For scipy.integrate.solve_ivp: {layout}.{about_inputs}"""', *body, f"return {result}"]
    return f"def rhs({parameters}):\n" + "".join(f"    {line}\n" for line in lines)
