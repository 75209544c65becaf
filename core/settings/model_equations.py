"""An entry of `models` read into a `Model`, with an error for whatever doesn't fit the system."""

from collections.abc import Collection

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.model.expressions import Expression, names_in, parse_expression
from blade.core.model.expressions.tree import Constant, Variable
from blade.core.model.model import Model, Summand
from blade.core.settings.models import ModelSettings
from blade.core.settings.system import SystemSettings, check_name


def written_model(entry: ModelSettings, system: SystemSettings, field: str = "models") -> Model:
    """`field` is the entry's path, for errors."""
    states, velocities = _states(entry, system, f"{field}.equations")
    taken = {*states, *velocities, *entry.equations, *system.states, *system.inputs, "t"}
    for name in entry.parameters:
        check_name(f"{field}.parameters", name, axes=())
        if name in taken:
            raise InputError(f"{field}.parameters", f"{name!r} is also a variable; choose another name")
    states += velocities
    known = [*states, *system.inputs, *entry.parameters, "t"]

    def parsed(section: str, name: str, text: str | float) -> Expression:
        if not isinstance(text, str):
            return Constant(float(text))
        return parse_expression(text, known, f"{field}.{section}.{name}", "is not declared in parameters")

    summands = [Summand(states.index(name[:-2]), Variable(name)) for name in velocities]
    for target, text in entry.equations.items():
        state = target[:-1] if target.endswith("_tt") else target[:-2]
        summands.append(Summand(states.index(state), parsed("equations", target, text)))

    _check_known(f"{field}.outputs", entry.outputs, [*system.states, *system.velocities], "is not measured")
    _check_known(f"{field}.initial", entry.initial, states, "has no equation")
    _check_known(f"{field}.discover", entry.discover, entry.equations, "has no equation")
    for name in entry.outputs.keys() & states:
        raise InputError(f"{field}.outputs.{name}", "it is a state, and so is measured as it is; rename one")
    for name in system.states:
        if name not in states and name not in entry.outputs:
            raise InputError(
                f"{field}.outputs", f"{name!r} is measured, but has no equation or output; give it one"
            )
    initial = {name: parsed("initial", name, value) for name, value in entry.initial.items()}
    for name, expression in initial.items():
        if used := sorted(names_in(expression).intersection(states)):
            raise InputError(
                f"{field}.initial.{name}", f"it uses the state {used[0]!r}; use only parameters and inputs"
            )
    return Model(
        states=tuple(states),
        inputs=tuple(system.inputs),
        parameters=tuple(entry.parameters),
        summands=tuple(summands),
        outputs=tuple((name, parsed("outputs", name, text)) for name, text in entry.outputs.items()),
        initial=tuple(initial.items()),
    )


def obstacle_to_points(model: Model, system: SystemSettings) -> str | None:
    """Why the model can't say what the targets are at a point, if it can't."""
    measured = [*system.states, *system.velocities]
    if hidden := [name for name in model.states if name not in measured]:
        return f"its state {hidden[0]!r} is hidden"
    if missing := [name for name in measured if name not in model.states]:
        return f"{missing[0]!r} is not one of its states"
    return None


def _states(entry: ModelSettings, system: SystemSettings, field: str) -> tuple[list[str], list[str]]:
    states: list[str] = []
    for target in entry.equations:
        state, _, order = target.rpartition("_")
        if order not in ("t", "tt") or not state:
            raise InputError(field, f"{quoted(target)} is no target; write x_t or x_tt for the state x")
        check_name(field, state, axes=("t",))
        if state in states:
            raise InputError(field, f"{state!r} has two equations; keep one")
        if state in (*system.inputs, "t"):
            raise InputError(
                field, f"{state!r} is {'time' if state == 't' else 'an input'}, and has no equation"
            )
        states.append(state)
    return states, [target[:-1] for target in entry.equations if target.endswith("_tt")]


def _check_known(field: str, names: Collection[str], known: Collection[str], fault: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(field, f"{quoted(name)} {fault}; {nearest_hint(name, known)}")
