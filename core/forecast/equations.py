"""The draws of a posterior, shared out among its models and made ready to integrate."""

from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.forecast.checks import forecast_variables
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.expressions import names_in
from blade.core.model.machine_code import MachineCode, compiled_rates
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Equations:
    """One model. An ODE is a field with a single position."""

    code: MachineCode
    """Reads the campaign's variables in their order, and then the time."""
    parameters: Floats
    """Shape (draws, parameters)."""
    variable_count: int
    derivatives: Indices
    """Rows of (variable, state, order) for the spatial derivatives that the terms use."""
    dispersive: bool
    """Whether the highest derivative makes short waves oscillate, as in KdV, rather than decay."""


def prepare_equations(settings: CampaignSettings, posterior: Posterior, draws: int) -> list[Equations]:
    """Each model has its share of the draws. Where runs differ, each draw is that of a new run."""
    random = np.random.default_rng([settings.seed, 1])
    prepared = []
    for weighted, rows in shared_draws(posterior, draws):
        parameters = weighted.draws[rows]
        if weighted.spreads is not None:
            parameters = parameters + weighted.spreads[rows] * random.standard_normal(parameters.shape)
        prepared.append(_equations(settings, weighted.model, parameters))
    return prepared


def shared_draws(posterior: Posterior, draws: int) -> list[tuple[WeightedModel, Indices]]:
    """The models that get a share of so many draws, each with the rows of its own that it gives."""
    shares = np.cumsum([weighted.probability for weighted in posterior.models])
    counts = np.diff(np.round(draws * shares / shares[-1]).astype(int), prepend=0)
    return [
        (weighted, np.arange(count) * len(weighted.draws) // count)
        for weighted, count in zip(posterior.models, counts, strict=True)
        if count
    ]


def _equations(settings: CampaignSettings, model: Model, parameters: Floats) -> Equations:
    system, variables = settings.system, settings.variables
    states, moving = len(system.states), len(forecast_variables(settings))
    used = [names_in(expression) for expression in model.expressions]
    derivatives = [
        (row, row % states, row // states)
        for row in range(moving, len(variables) - len(system.inputs))
        if any(variables[row] in names for names in used)
    ]
    highest = max((order for _, _, order in derivatives), default=0)
    dispersive = highest >= 2 and any(
        order == highest and variables[row] in names and (order == 3 or state != rate)
        for row, state, order in derivatives
        for rate, names in enumerate(used)
    )
    return Equations(
        code=compiled_rates(replace(model, inputs=tuple(variables[moving:]))),
        parameters=np.ascontiguousarray(parameters),
        variable_count=len(variables) + 1,
        derivatives=np.array(derivatives, dtype=np.intp).reshape(-1, 3),
        dispersive=dispersive,
    )
