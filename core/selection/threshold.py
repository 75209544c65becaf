"""The paper's selection: drop the coefficients whose posterior mode is small, and sample again."""

from collections.abc import Callable, Sequence

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.results.documents import ThresholdChoice, ThresholdStep
from blade.core.selection.problem import Problem

Modes = Callable[[Mask], Floats]

_SWEEP_STEPS = 40
# A model underfits if, beyond chance, it adds to the fullest model's squared residuals this share of them,
# or of what that model explains.
_SHARE_OF_RESIDUAL, _SHARE_OF_FIT = 0.1, 0.01
# Differences of noisy samples bias the rows, and spurious terms can fit about this share by undoing that.
_SHARE_OF_DIFFERENCED_FIT = 0.05


def apply_threshold(modes: Modes, threshold: float, allowed: Mask, required: Mask) -> Mask:
    chosen = allowed
    while True:
        kept = required | (chosen & (np.abs(modes(chosen)) >= threshold))
        if np.array_equal(kept, chosen):
            return kept
        chosen = kept


def sweep(problems: Sequence[Problem], allowed: Mask, required: Mask, differenced: bool) -> ThresholdChoice:
    """The threshold with the least Total Error Bar, among those that leave an adequate model.

    Dropping a term removes its share of the Total Error Bar, so an underfitted model would otherwise win.
    The sweep uses the posterior's Gaussian approximation, and so needs no sampling.
    """
    fits: dict[bytes, tuple[Floats, Floats, Floats]] = {}

    def fit(chosen: Mask) -> tuple[Floats, Floats, Floats]:
        if chosen.tobytes() not in fits:
            fits[chosen.tobytes()] = _gaussian_fit(problems, chosen)
        return fits[chosen.tobytes()]

    magnitudes = np.abs(fit(allowed)[0][allowed])
    magnitudes = magnitudes[magnitudes > 0]
    if magnitudes.size == 0:
        # Every coefficient is exactly zero, and any threshold above that will do.
        return ThresholdChoice(value=1.0)
    top = 2 * magnitudes.max()
    # Steps between the coefficients themselves keep a narrow range of good thresholds from being skipped.
    ordered = np.sort(magnitudes)
    between = np.sqrt(ordered[1:] * ordered[:-1])[-_SWEEP_STEPS:]
    grid = np.geomspace(max(ordered[0] / 2, top * 1e-12), top, _SWEEP_STEPS)
    least = fit(allowed)[2]
    explained = np.maximum(fit(np.zeros_like(allowed))[2] - least, 0)
    widths = np.array([len(problem.term) for problem in problems])
    variances = np.array(
        [p.variance(squares, len(p.term)) for p, squares in zip(problems, least, strict=True)]
    )
    slack = np.minimum(_SHARE_OF_FIT * explained, _SHARE_OF_RESIDUAL * least)
    if differenced:
        slack = _SHARE_OF_DIFFERENCED_FIT * explained
    tolerated = least + (2 * widths + 10) * variances + slack
    curve = []
    for threshold in np.unique(np.concatenate([grid, between])):
        chosen = apply_threshold(lambda terms: fit(terms)[0], threshold, allowed, required)
        mean, variance, squares = fit(chosen)
        total = float(np.sum(variance[chosen] / np.maximum(mean[chosen] ** 2, 1e-300)))
        curve.append(
            ThresholdStep(
                threshold=float(threshold),
                total_error_bar=total if chosen.any() and np.isfinite(total) else None,
                term_count=int(chosen.sum()),
                underfitted=bool((squares > tolerated).any()),
            )
        )
    return ThresholdChoice(value=_middle_of_the_valley(curve), curve=curve)


def _middle_of_the_valley(curve: list[ThresholdStep]) -> float:
    adequate = [step for step in curve if not step.underfitted] or curve[:1]
    if adequate[-1].term_count == 0:
        # No term explains more than chance would.
        return adequate[-1].threshold
    lowest = min(step.total_error_bar or np.inf for step in adequate)
    valley = [step.threshold for step in adequate if (step.total_error_bar or np.inf) == lowest]
    return valley[len(valley) // 2]


def _gaussian_fit(problems: Sequence[Problem], chosen: Mask) -> tuple[Floats, Floats, Floats]:
    mean, variance, squares = np.zeros(chosen.shape), np.zeros(chosen.shape), []
    for problem in problems:
        columns = problem.columns_of(chosen)
        (found, covariance, left), size = problem.least_squares(columns), problem.size[columns]
        where = problem.target[columns], problem.term[columns]
        mean[where], variance[where] = found * size, covariance.diagonal() * size**2
        squares.append(left)
    return mean, variance, np.array(squares)
