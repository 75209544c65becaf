"""The posterior's models as a design needs them: each with a Gaussian belief about its parameters.

A parameter's coordinate z is its change as a share of its size, or else its logarithm. So nothing here has
units, and the variances of z sum to the Total Error Bar.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.expressions import names_in
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings

if TYPE_CHECKING:
    from blade.core.model.simulator import Simulator

# A rival is designed for down to this probability, or to a fifth of what `stopping.probability` leaves.
_LEAST_PROBABILITY, _MOST_RIVALS = 0.02, 4
# Above this Total Error Bar, one linearisation may mislead, so a few draws are linearised at as well.
_BROAD, _EXTRA_ANCHORS = 0.05, 3
# Two groups of draws are two modes if the gap between them holds this share of the variance. The halves of
# a normal law give 0.64, and those of a uniform one 0.75.
_SEPARATE = 0.85


@dataclass(frozen=True)
class Hypothesis:
    name: str | None
    probability: float
    model: Model
    """With only the parameters that are uncertain."""
    anchors: Floats
    """Shape (anchors, parameters): where it is linearised. The first is the posterior's centre."""
    scales: Floats
    """At each anchor, a parameter's change for a unit of z."""
    covariance: Floats
    """Of z."""
    run_spreads: Floats
    """The standard deviation of z between runs."""
    starts: dict[str, float]
    """A typical start of each state that has no initial value."""
    simulators: dict[object, "Simulator"] = field(default_factory=dict)


def hypotheses_of(settings: CampaignSettings, posterior: Posterior) -> list[Hypothesis]:
    """The reported model, and then its likeliest rivals."""
    mark = settings.stopping.probability
    least = _LEAST_PROBABILITY if mark is None else min((1 - mark) / 5, _LEAST_PROBABILITY)
    leader, *others = posterior.models
    rivals = sorted((one for one in others if one.probability >= least), key=lambda one: -one.probability)
    return [_hypothesis(one, posterior, one is leader) for one in (leader, *rivals[:_MOST_RIVALS])]


def _hypothesis(weighted: WeightedModel, posterior: Posterior, leads: bool) -> Hypothesis:
    model, draws = weighted.model, weighted.draws
    free = np.ptp(draws, axis=0) > 0 if len(draws) else np.zeros(0, dtype=bool)
    if posterior.is_written:
        # A parameter that is only a sensor's scale moves no prediction.
        used = set().union(*map(names_in, (*model.channels.values(), *dict(model.initial).values())))
        free &= np.isin(model.parameters, list(used))
    if not free.all():
        model = model.with_values({n: draws[0, j] for j, n in enumerate(model.parameters) if not free[j]})
    draws = draws[:, free]
    is_linear = len({summand.coefficient for summand in model.summands} - {None}) == len(model.parameters)
    # Constants trade against each other along curves, which logarithms mostly straighten.
    is_log = ((draws > 0).all(axis=0) | (draws < 0).all(axis=0)) & (not is_linear)
    # A required term may be indistinguishable from zero; its error bar is then measured against itself.
    sizes = np.maximum(np.abs(draws.mean(axis=0)), draws.std(axis=0))
    coordinates = np.where(is_log, np.log(np.abs(np.where(is_log, draws, 1.0))), draws / sizes)
    usual = np.ones(len(draws), dtype=bool) if is_linear else _largest_mode(coordinates)
    middle = coordinates[usual].mean(axis=0)
    deviations = coordinates[usual] - middle
    covariance = deviations.T @ deviations / max(len(deviations) - 1, 1)
    anchors = np.where(is_log, np.sign(draws[:1]) * np.exp(np.where(is_log, middle, 0)), middle * sizes)
    if leads and not is_linear and np.trace(covariance) > _BROAD:
        anchors = np.vstack([anchors, draws[usual][:: -(-len(deviations) // _EXTRA_ANCHORS)]])
    scales = np.where(is_log, anchors, sizes)
    spreads = np.zeros(len(free))
    if weighted.new_runs is not None:
        spreads = 1.48 * np.median(np.abs(weighted.new_runs - weighted.draws), axis=0)
    elif weighted.spreads is not None:
        spreads = weighted.spreads.mean(axis=0)
    starts = {name: (low + high) / 2 for name, (low, high) in posterior.ranges.items()}
    starts |= {name: float(np.median(values)) for name, values in weighted.starts.items()}
    return Hypothesis(
        weighted.name,
        weighted.probability,
        model,
        anchors,
        scales,
        covariance,
        spreads[free] / np.abs(scales[0]),
        {state: starts.get(state, 0.0) for state in model.unknown_starts},
    )


def _largest_mode(coordinates: Floats) -> Mask:
    """A heuristic. One Gaussian over two modes that fit alike would promise that a reading can part them."""
    kept = np.ones(len(coordinates), dtype=bool)
    while coordinates.shape[1] and (count := int(kept.sum())) > 50:
        centred = coordinates[kept] - coordinates[kept].mean(axis=0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
        ordered, below = np.sort(along), np.arange(1, count)
        between = np.cumsum(ordered)[:-1] ** 2 / (below * (count - below))
        cut = int(np.argmax(between))
        if not between[cut] > _SEPARATE * along.var():
            break
        kept[kept] = (along <= ordered[cut]) == (2 * cut >= count)
    return kept
