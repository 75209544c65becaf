"""Posterior draws of the reported coefficients, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.model.library import Library
from blade.core.results.documents import Diagnostics
from blade.core.sampling import sample_posterior
from blade.core.selection.problem import Problem
from blade.core.selection.run_variation import with_uncertain_spreads
from blade.core.settings import InferenceSettings


@dataclass(frozen=True)
class Draws:
    support: Mask
    values: Floats
    """Shape (draws, terms of the support)."""
    spreads: Floats | None
    """Of the standard deviations between runs, where runs differ."""
    diagnostics: Diagnostics
    converged: bool
    library: Library
    """Its terms hold the constants that are reported."""
    centres: Floats
    """The coefficients' means, given those constants."""
    constants: Floats
    """Shape (draws, the library's `unknowns` for the support)."""

    def means(self) -> Floats:
        return self._by_term(self.centres)

    def modes(self) -> Floats:
        """The middle of each coefficient's shortest half, which a skewed tail doesn't move."""
        ordered, half = np.sort(self.values, axis=0), len(self.values) // 2
        start = (ordered[half:] - ordered[: len(ordered) - half]).argmin(axis=0)
        return self._by_term(ordered[start + half // 2, np.arange(ordered.shape[1])])

    def _by_term(self, values: Floats) -> Floats:
        table = np.zeros(self.support.shape)
        table[self.support] = values
        return table


def draw(
    problems: Sequence[Problem], library: Library, support: Mask, inference: InferenceSettings, seed: int
) -> Draws:
    chains, parts, spreads = [], [], None
    for index, problem in enumerate(problems):
        if (columns := problem.columns_of(support)).size:
            regression = problem.regression(columns, with_rows=inference.minibatch is not None)
            stream = int(np.random.SeedSequence([seed, index]).generate_state(1)[0])
            chains.append(samples := sample_posterior(regression, inference, stream))
            values = samples.coefficients
            if problem.spreads is not None and problem.spreads[columns].any():
                values, spreads = with_uncertain_spreads(
                    problem, columns, values, np.random.default_rng(stream)
                )
                spreads = spreads * problem.size[columns]
            parts.append(values * problem.size[columns])
    count = min(map(len, parts), default=inference.draws or 1000)
    swap_rates = [samples.swap_rate for samples in chains if samples.swap_rate is not None]
    diagnostics = Diagnostics(
        sampler=inference.sampler,
        r_hat=max((samples.r_hat for samples in chains), default=None),
        ess=min((samples.ess for samples in chains), default=None),
        tail_ess=min((samples.tail_ess for samples in chains), default=None),
        swap_rate=float(np.mean(swap_rates)) if swap_rates else None,
        draws=count if chains else 0,
    )
    values = np.hstack([np.zeros((count, 0)), *(part[:count] for part in parts)])
    converged = all(samples.converged for samples in chains)
    return Draws(
        support, values, spreads, diagnostics, converged, library, values.mean(axis=0), values[:, :0]
    )
