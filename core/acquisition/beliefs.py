"""Gaussian beliefs about an equation's coefficients, and how planned measurements would narrow them.

Everything here is free of units: each term is divided by its size over the candidates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.inference.posterior import EquationPosterior, Posterior

# Where the data say nothing, a term may be this many times as large as the target has seemed.
_VAGUE = 10.0


class CovarianceRoot:
    """A covariance, or a stack of them, held as a square root so that it stays positive."""

    def __init__(self, root: Floats) -> None:
        self.root = root

    def observe(self, rows: Floats) -> Floats:
        """Count rows (terms, rows) of unit noise as measured. The covariance falls by result @ result.T."""
        whitened = rows.mT @ self.root
        if whitened.shape[-2] == 1:
            strengths = np.sqrt(whitened @ whitened.mT)
            directions = whitened / np.maximum(strengths, 1e-150)
        else:
            _, singular, directions = np.linalg.svd(whitened, full_matrices=False)
            strengths = singular[..., None, :]
        seen = self.root @ directions.mT
        kept = 1 / np.hypot(1, strengths)
        self.root = self.root - (seen * (1 - kept)) @ directions
        return np.asarray(seen * (strengths * kept))


@dataclass(frozen=True)
class EquationBeliefs:
    mean: Floats
    """The coefficients of the whole library, averaged over the plausible supports."""
    plausible: Floats
    """A root of their covariance, which includes the disagreement between supports."""
    whole_library: Floats
    """A root of the covariance if every allowed term were in the equation."""
    selected: Indices
    selected_mean: Floats
    selected_size: Floats
    """What each selected coefficient's error bar is measured against."""
    relative: Floats
    """A root of their covariance, in those sizes. Its squares sum to a share of the Total Error Bar."""
    relative_draws: Floats
    information: Floats
    """The diagonal of the data's precision."""
    noise: float
    relative_noise: float
    state_noise: float | None


def beliefs_of(posterior: Posterior, sizes: Floats) -> list[EquationBeliefs]:
    """`sizes` holds each term's size over the candidates."""
    leading, counts = posterior.models[0], [len(one.supports[0].terms) for one in posterior.equations]
    draws = np.split(leading.draws, np.cumsum(counts), axis=1)
    return [
        _beliefs_about(equation, own, allowed, sizes, posterior.state_noise.get(state))
        for equation, own, allowed, state in zip(
            posterior.equations, draws, posterior.library.allowed, leading.model.states, strict=False
        )
    ]


def _beliefs_about(
    equation: EquationPosterior,
    draws: Floats,
    allowed: tuple[int, ...],
    sizes: Floats,
    state_noise: float | None,
) -> EquationBeliefs:
    count = len(sizes)
    means = np.zeros((len(equation.supports), count))
    covariance = np.zeros((count, count))
    for row, support in zip(means, equation.supports, strict=True):
        terms = list(support.terms)
        row[terms] = support.mean * sizes[terms]
        covariance[np.ix_(terms, terms)] += support.probability * _scaled(support.covariance, sizes[terms])
    probabilities = np.array([support.probability for support in equation.supports])
    mean = probabilities @ means
    covariance += (means - mean).T * probabilities @ (means - mean)

    target_size = max(float(np.linalg.norm(mean)), equation.noise) or 1.0
    precision = _scaled(equation.precision, 1 / sizes)
    strengths, directions = np.linalg.eigh(precision[np.ix_(allowed, allowed)])
    floor = max((_VAGUE * target_size) ** -2, 1e-13 * strengths.max(initial=0))
    whole_library = np.zeros((count, len(allowed)))
    whole_library[list(allowed)] = directions / np.sqrt(np.maximum(strengths, 0) + floor)

    first = equation.supports[0]
    selected = np.array(first.terms, dtype=np.intp)
    # A required term may be indistinguishable from zero; its error bar is then measured against itself.
    magnitude = np.maximum(np.abs(first.mean), np.sqrt(np.abs(np.diag(first.covariance))))
    magnitude[magnitude == 0] = 1.0
    return EquationBeliefs(
        mean=mean,
        plausible=_root(covariance),
        whole_library=whole_library,
        selected=selected,
        relative=_root(_scaled(first.covariance, 1 / magnitude)),
        selected_mean=first.mean * sizes[selected],
        selected_size=magnitude * sizes[selected],
        relative_draws=draws / magnitude,
        information=np.diag(precision),
        noise=max(equation.noise, 1e-9 * target_size),
        relative_noise=equation.relative_noise,
        state_noise=state_noise,
    )


def joint_relative_root(equations: Sequence[EquationBeliefs]) -> Floats:
    """`relative` for all equations at once. Runs tie the equations together, which only the draws show."""
    return _root(np.atleast_2d(np.cov(np.hstack([one.relative_draws for one in equations]).T)))


def _scaled(matrix: Floats, factors: Floats) -> Floats:
    return matrix * factors[:, None] * factors


def _root(covariance: Floats) -> Floats:
    spread = np.sqrt(np.abs(np.diag(covariance)))
    spread[spread == 0] = 1.0
    variances, directions = np.linalg.eigh(_scaled(covariance, 1 / spread))
    kept = variances > 1e-15
    return np.asarray(spread[:, None] * directions[:, kept] * np.sqrt(variances[kept]))
