"""A written model as a Python module that needs only NumPy."""

import re
from collections.abc import Iterable

from blade.core.export.identifiers import python_identifiers
from blade.core.export.written import reported_model
from blade.core.model.expressions import Expression, names_in, to_python
from blade.core.model.expressions.tree import Constant
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings


def written_python(settings: CampaignSettings, document: ModelDocument) -> str:
    """As for discovered equations, with `initial_state` and `outputs` besides."""
    reported = reported_model(settings, document)
    model, targets = reported.model, [equation.target for equation in document.equations]
    names = python_identifiers([*model.states, *model.inputs, *targets, *model.parameters]) | {"t": "t"}

    def listed(own: Iterable[str]) -> str:
        return ", ".join(names[name] for name in own)

    def source(expression: Expression) -> str:
        return to_python(expression, names)

    timed = any("t" in names_in(rate) for rate in model.expressions)
    arguments = listed([*model.states, *model.inputs, *["t"] * timed])
    constants = "".join(
        f"{names[name]} = {value!r}  # {reported.remarks[name]}\n" for name, value in reported.values.items()
    )
    texts = "".join(f"    {equation.text}\n" for equation in document.equations)
    renamed = "".join(f"{name} is spelled {own} here.\n" for name, own in names.items() if name != own)
    # A model's name is free text, and must not end the docstring.
    title = re.sub(r'["\\]|[^\S ]', " ", document.models[0].name)
    rates = "".join(f"    {names[target]} = {source(model.channels[target])}\n" for target in targets)
    unpacked = "".join(
        f"    {names[u]} = {names[u]}(t) if callable({names[u]}) else {names[u]}\n" for u in model.inputs
    )
    unpacked += f"    [{listed(model.states)}] = np.asarray(state, dtype=float)\n"
    signature = ", ".join(["t", "state", *(names[name] for name in model.inputs)])
    starts = {state: Constant(reported.starts.get(state, 0.0)) for state in model.states} | dict(
        model.initial
    )
    outputs = ", ".join(f"{name!r}: {source(model.channels[name])}" for name in settings.system.states)
    return f'''"""The model {title}, with the constants that BLADE found.

{texts}{renamed}"""

import numpy as np

{constants}

def equations({arguments}):
    """Returns {listed(targets)}. The arguments may be numbers or arrays."""
{rates}    return {listed(targets)}


def rhs({signature}):
    """For scipy.integrate.solve_ivp: `state` is [{listed(model.states)}].

    An input is a number or a function of t.
    """
{unpacked}    {listed(targets)} = equations({arguments})
    return np.array(np.broadcast_arrays({listed(map(model.target, range(len(model.states))))}))


def initial_state({listed(model.inputs)}):
    """At t = 0. A state with no initial value starts as the first run did, or at 0."""
    t = 0.0
    return np.array([{", ".join(map(source, starts.values()))}], dtype=float)


def outputs({signature}):
    """What is measured, by name."""
{unpacked}    return {{{outputs}}}
'''
