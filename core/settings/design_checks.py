"""What a design sets, and whether it suits its campaign."""

from typing import TYPE_CHECKING

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.model.expressions import parse_constraint, parse_expression
from blade.core.settings.design import Burst, DesignSettings
from blade.core.settings.mixtures import check_mixtures

if TYPE_CHECKING:
    from blade.core.settings.campaign import CampaignSettings

# A library's terms are found from a spline through each run.
_LEAST_SAMPLES = 5


def design_variables(settings: "CampaignSettings") -> list[str]:
    design = settings.design
    if design and design.continues:
        return list(settings.system.inputs)
    if not (settings.models and design and design.burst):
        return settings.variables
    needed = {state for model in settings.written_models().values() for state in model.unknown_starts}
    needed |= {*settings.system.inputs, *(design.bounds or design.pool or ())}
    return [name for name in settings.variables if name in needed]


def check_design(settings: "CampaignSettings", design: DesignSettings) -> None:
    system, variables = settings.system, settings.variables
    if system.space and design.burst is not None:
        raise InputError("design.burst", "bursts are runs of an ODE; a PDE campaign measures points")
    if design.burst is not None:
        _check_burst(settings, design, design.burst)
    if design.snapshots and not system.space:
        raise InputError("design.snapshots", 'they apply to a PDE; set system.space to ["x"]')
    if design.bounds is not None:
        if system.space:
            raise InputError("design.bounds", "a field can't be set point by point; use pool or snapshots")
        for name in design.bounds:
            if name not in variables:
                hint = nearest_hint(name, variables)
                raise InputError("design.bounds", f"{quoted(name)} is no variable; {hint}")
        _require_all(settings, "design.bounds", list(design.bounds))
    numeric = [*variables, *system.space, "t"] if design.snapshots else settings.design_variables
    if design.pool is not None:
        numeric = [name for name, column in design.pool.items() if not isinstance(column[0], str)]
        for name in design.pool:
            if name in system.targets:
                raise InputError(f"design.pool.{name}", "a target is measured; leave it out of the pool")
            if name in variables and name not in numeric:
                raise InputError(f"design.pool.{name}", "a variable's column must hold numbers")
        # A PDE pool of bare (x, t) positions takes its variables from the posted fields.
        if not (system.space and {*system.space, "t"} <= set(numeric) and set(numeric).isdisjoint(variables)):
            _require_all(settings, "design.pool", numeric)
    for text in design.constraints:
        parse_constraint(text, numeric, "design.constraints")
    if design.bounds is not None:
        check_mixtures(design.constraints, {n: dial for n, dial in design.dials.items() if n in numeric})
    if design.cost is not None and design.cost not in numeric:
        parse_expression(design.cost, numeric, "design.cost")


def _check_burst(settings: "CampaignSettings", design: DesignSettings, burst: Burst) -> None:
    inputs = settings.system.inputs
    if burst.samples < _LEAST_SAMPLES and not settings.models:
        raise InputError(
            "design.burst.samples", f"finding terms takes at least {_LEAST_SAMPLES} in a run; take more"
        )
    for name in burst.steps:
        if name not in inputs:
            raise InputError(
                "design.burst.steps", f"{quoted(name)} is no input; {nearest_hint(name, inputs)}"
            )
        if design.bounds is None:
            raise InputError(
                "design.burst.steps", "the levels come from design.bounds; give those, not a pool"
            )
        if (sensor := settings.sensors.get(name)) and sensor.hold is False:
            raise InputError(f"sensors.{name}.hold", "a stepped input is held between samples; leave it out")
    if burst.start == "continue":
        for name in design.pool or ():
            if name in settings.variables and name not in inputs:
                raise InputError(
                    f"design.pool.{name}",
                    "a run that continues can't start from a listed state; leave it out",
                )
        if not inputs:
            raise InputError(
                "design.burst.start", "a run that continues is steered by inputs; name one in system.inputs"
            )


def _require_all(settings: "CampaignSettings", field: str, given: list[str]) -> None:
    missing = [name for name in settings.design_variables if name not in given]
    if not missing:
        return
    cure = "every variable needs one"
    if settings.design and settings.design.burst and not set(missing) <= set(settings.system.inputs):
        start = "an initial value in each model, or " if settings.models else ""
        cure = (
            "a run needs a start for each state. If the lab can't set it, "
            f'give {start}design.burst.start "continue"'
        )
    raise InputError(field, f"{', '.join(map(repr, missing))} is missing; {cure}")
