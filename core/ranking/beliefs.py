"""Gaussian beliefs about an equation's coefficients, and how planned measurements would narrow them.

Everything here is free of units: each term is divided by its size over the candidates.
"""

from dataclasses import dataclass

import numpy as np

from blade.core.arrays import Floats, Indices
from blade.core.posterior import EquationPosterior

# Where the data say nothing, a term may be this many times as large as the target has seemed.
_VAGUE = 10.0


class Belief:
    """A covariance, held as a square root so that it stays positive however much is learnt."""

    def __init__(self, root: Floats) -> None:
        self.root = root

    def observe(self, rows: Floats) -> Floats:
        """Count rows (terms, rows) of unit noise as measured. The covariance falls by result @ result.T."""
        _, strengths, directions = np.linalg.svd(rows.T @ self.root, full_matrices=False)
        seen = self.root @ directions.T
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
    relative: Floats
    """A root of the selected coefficients' covariance, each divided by its mean.

    Its squares sum to this equation's share of the Total Error Bar.
    """
    selected_mean: Floats
    information: Floats
    """The diagonal of the data's precision."""
    noise: float
    relative_noise: float


def beliefs_about(equation: EquationPosterior, allowed: tuple[int, ...], sizes: Floats) -> EquationBeliefs:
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
        selected_mean=magnitude * sizes[selected],
        information=np.diag(precision),
        noise=max(equation.noise, 1e-9 * target_size),
        relative_noise=equation.relative_noise,
    )


def _scaled(matrix: Floats, factors: Floats) -> Floats:
    return matrix * factors[:, None] * factors


def _root(covariance: Floats) -> Floats:
    spread = np.sqrt(np.abs(np.diag(covariance)))
    spread[spread == 0] = 1.0
    variances, directions = np.linalg.eigh(_scaled(covariance, 1 / spread))
    kept = variances > 1e-15
    return np.asarray(spread[:, None] * directions[:, kept] * np.sqrt(variances[kept]))
