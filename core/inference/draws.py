"""Posterior draws of all the chosen coefficients, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.results.documents import Diagnostics
from blade.core.sampling import sample_posterior
from blade.core.selection.problem import Problem
from blade.core.settings import InferenceSettings


@dataclass(frozen=True)
class Draws:
    by_target: list[Floats]
    """Each of shape (draws, chosen terms)."""
    diagnostics: Diagnostics
    converged: bool

    def means(self, chosen: Mask) -> Floats:
        means = np.zeros(chosen.shape)
        means[chosen] = np.concatenate([draws.mean(axis=0) for draws in self.by_target])
        return means

    def modes(self, chosen: Mask) -> Floats:
        """The middle of each coefficient's shortest half, which a skewed tail doesn't move."""
        modes = np.zeros(chosen.shape)
        for target, draws in enumerate(self.by_target):
            ordered, half = np.sort(draws, axis=0), len(draws) // 2
            start = (ordered[half:] - ordered[: len(draws) - half]).argmin(axis=0)
            modes[target, chosen[target]] = ordered[start + half // 2, np.arange(draws.shape[1])]
        return modes


def draw(problems: Sequence[Problem], chosen: Mask, inference: InferenceSettings, seed: int) -> Draws:
    runs = []
    for index, problem in enumerate(problems):
        columns = problem.columns_of(chosen)
        if columns.size:
            regression = problem.regression(columns, with_rows=inference.minibatch is not None)
            stream = int(np.random.SeedSequence([seed, index]).generate_state(1)[0])
            runs.append((problem, columns, sample_posterior(regression, inference, stream)))
    count = min((len(samples.coefficients) for _, _, samples in runs), default=inference.draws or 1000)
    by_target = [np.zeros((count, 0)) for _ in chosen]
    for problem, columns, samples in runs:
        values = samples.coefficients[:count] * problem.size[columns]
        for target in np.unique(problem.target[columns]):
            by_target[target] = values[:, problem.target[columns] == target]
    chains = [samples for _, _, samples in runs]
    swap_rates = [samples.swap_rate for samples in chains if samples.swap_rate is not None]
    diagnostics = Diagnostics(
        sampler=inference.sampler,
        r_hat=max((samples.r_hat for samples in chains), default=None),
        ess=min((samples.ess for samples in chains), default=None),
        swap_rate=float(np.mean(swap_rates)) if swap_rates else None,
        draws=count if runs else 0,
    )
    return Draws(by_target, diagnostics, all(samples.converged for samples in chains))
