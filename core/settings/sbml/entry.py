"""From an SBML file to the fields of a model."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from blade.core.base.errors import quoted
from blade.core.model.expressions import Expression, to_text
from blade.core.model.expressions.tree import Constant
from blade.core.settings.sbml.document import parse_model, refusal
from blade.core.settings.sbml.network import Network, checked

# The file's value is taken to be right to within a factor of 100, with 95% probability.
_PRIOR_SPREAD = round(math.log(10), 2)


def entry_from_sbml(
    content: str | bytes, given: Mapping[str, Any], measured: Collection[str], inputs: Collection[str]
) -> dict[str, Any]:
    """What is `given` goes over what the file says, name by name. A null there removes the file's entry."""
    model = parse_model(content)
    network = Network(model, inputs)
    if not network.states:
        raise refusal("no reaction or rate rule changes anything, so there is no equation")
    formulas: dict[str, dict[str, Expression]] = {
        "equations": {f"{network.name(state)}_t": network.rate(state) for state in network.states},
        "initial": {network.name(state): own for state in network.states if (own := network.initial(state))},
        "outputs": {name: network.meaning(name) for name in measured if name in network.rules},
    }
    entry: dict[str, Any] = {"name": model.get("name") or model.get("id") or ""}
    for section, by_name in formulas.items():
        entry[section] = {
            name: own.value if section == "initial" and isinstance(own, Constant) else _text(own, name)
            for name, own in by_name.items()
        }
    # An output that the user adds may name a constant that no equation has.
    for text in given["outputs"].values() if isinstance(given.get("outputs"), Mapping) else ():
        words = "".join(char if char.isalnum() or char == "_" else " " for char in str(text)).split()
        for name in (network.symbols.keys() & words) - {*network.rules, *network.assigned}:
            network.meaning(name)
    entry["parameters"] = {name: _parameter(*own) for name, own in sorted(network.values.items())}
    for field, value in given.items():
        if isinstance(value, Mapping) and isinstance(entry.get(field), dict):
            value = {name: own for name, own in (entry[field] | dict(value)).items() if own is not None}
        entry[field] = value
    return entry


def _text(expression: Expression, name: str) -> str:
    return to_text(checked(expression, f"the formula of {quoted(name)}"))


def _parameter(value: float | None, is_fitted: bool) -> dict[str, Any]:
    """Compartments, constant species and zeros keep their values."""
    if value is None:
        return {}
    if not (is_fitted and value):
        return {"value": value}
    if value < 0:
        return {"bounds": [None, None], "prior": {"cauchy": [value, -value]}}
    return {"prior": {"lognormal": [round(math.log(value), 4), _PRIOR_SPREAD]}}
