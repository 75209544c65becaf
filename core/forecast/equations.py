"""The draws of a posterior, shared out among its models and made ready to integrate."""

from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.expressions import names_in
from blade.core.model.machine_code import MachineCode, compiled_rates
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Equations:
    """One model. An ODE is a field with a single position."""

    code: MachineCode
    """Reads the states, the derivatives, the inputs, the positions, and then the time."""
    parameters: Floats
    """Shape (draws, parameters)."""
    derivatives: Indices
    """Rows of (state, order on each axis), for the derivatives in space that the terms use."""
    dispersive: bool
    """Whether the highest derivative makes short waves oscillate, as in KdV, rather than decay."""
    is_wave: bool
    """Whether it is of second order in time and at most that in space, and so not stiff."""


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
    system, used = settings.system, [names_in(expression) for expression in model.expressions]
    derivatives = {
        name: (system.states.index(state), *orders[1:])
        for name, (state, orders) in system.field_derivatives.items()
        if any(orders[1:]) and any(name in names for names in used)
    }
    highest = max((sum(row[1:]) for row in derivatives.values()), default=0)
    dispersive = highest >= 2 and any(
        sum(orders) == highest and name in names and (highest == 3 or state != rate)
        for name, (state, *orders) in derivatives.items()
        for rate, names in enumerate(used)
    )
    return Equations(
        code=compiled_rates(replace(model, inputs=(*derivatives, *system.inputs, *system.space))),
        parameters=np.ascontiguousarray(parameters),
        derivatives=np.array([*derivatives.values()], dtype=np.intp).reshape(-1, 1 + len(system.space)),
        dispersive=dispersive,
        is_wave=system.order == 2 and 0 < highest <= 2,
    )
