"""The fits of written models as the `Posterior` that rankings and forecasts read."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls

from blade.core.base.arrays import Floats
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.inference.written.estimates import Estimates
from blade.core.inference.written.single import Sampled
from blade.core.model.library import Library
from blade.core.model.model import start_of
from blade.core.settings import CampaignSettings

_PLAUSIBLE = 1e-4


def written_posterior(
    settings: CampaignSettings, rivals: Sequence[Estimates], probabilities: Floats
) -> Posterior:
    """The most probable rival comes first."""
    random, record = np.random.default_rng([settings.seed, 5]), rivals[0].fit.target.record
    shares = probabilities[probabilities > _PLAUSIBLE] / probabilities[probabilities > _PLAUSIBLE].sum()
    states, inputs = rivals[0].fit.solved.model.states, settings.system.inputs
    # The model's own start counts as covered, even if the first sample came later.
    reached = np.vstack([record.readings, rivals[0].fit.at_mode.modelled[record.runs[:, 0]]])
    names = [*states, *inputs, *record.channels]
    columns = zip(names, [*record.states.T, *record.inputs[0], *reached.T], strict=True)
    return Posterior(
        models=tuple(
            _weighted(own, float(share), random) for own, share in zip(rivals, shares, strict=False)
        ),
        library=Library(tuple(settings.variables), tuple(settings.system.targets), (), (), ()),
        equations=(),
        ranges={
            name: (float(np.nanmin(column)), float(np.nanmax(column)))
            for name, column in columns
            if np.isfinite(column).any()
        },
        held_inputs=tuple(name for name, held in zip(inputs, record.held, strict=True) if held),
    )


def _weighted(estimates: Estimates, probability: float, random: Generator) -> WeightedModel:
    fit, count = estimates.fit, len(estimates.fit.values)
    model, unknowns = fit.solved.model, fit.target.unknowns
    draws = np.zeros((count, len(model.parameters)))
    for column, name in enumerate(model.parameters):
        place = estimates.place.get(name)
        draws[:, column] = fit.solved.entry.parameters[name].value if place is None else fit.values[:, place]
    new_runs = draws.copy()
    for spread in fit.target.having("spread"):
        place = estimates.place[name := unknowns[spread].name]
        coordinates = fit.positions[:, place] + fit.values[:, spread] * random.standard_normal(count)
        new_runs[:, model.parameters.index(name)] = unknowns[place].value(coordinates)
    runs, starts = random.integers(2**30, size=count), {}
    for state in model.unknown_starts:
        if places := [i for i, one in enumerate(unknowns) if one.name == start_of(state)]:
            starts[state] = fit.values[np.arange(count), np.array(places)[runs % len(places)]]
    return WeightedModel(
        model,
        probability,
        draws,
        name=fit.solved.name,
        new_runs=new_runs if len(fit.target.having("spread")) else None,
        starts=starts,
        noise={name: _noise_law(fit, column) for column, name in enumerate(fit.target.record.channels)},
    )


def _noise_law(fit: Sampled, column: int) -> Floats:
    noise, size = fit.at_mode.noise[:, column], fit.target.channels[column].size
    known = noise > 0
    levels = np.abs(fit.at_mode.modelled[known, column]) / size
    powers = levels[:, None] ** np.arange(3) / noise[known, None] ** 2
    return np.asarray(nnls(powers, np.ones(len(powers)), maxiter=100)[0] / size ** np.arange(3))
