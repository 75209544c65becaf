"""Terms too small to mean anything. No library is exact, so precise data makes such terms significant."""

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.source import root_mean_square
from blade.core.likelihood.survey import Survey

_LEAST_SHARE, _MOST_SHARE = 0.002, 0.01


def negligible_share(error_shares: Floats) -> float:
    """Twice the model error's share of the signal, within bounds; zero where the library seems exact."""
    worst = float(error_shares.max())
    return min(max(2 * worst, _LEAST_SHARE), _MOST_SHARE) if worst else 0.0


def without_negligible(survey: Survey, coefficients: Floats, required: Mask, share: float) -> Mask:
    """The fewest terms that, refitted, still give each right side to within `share` of its size."""
    kept = coefficients != 0
    for target, row in enumerate(coefficients):
        prediction, columns = survey.terms @ row, survey.terms * survey.sizes[target]
        while (optional := np.flatnonzero(kept[target] & ~required[target])).size:
            losses = [
                _loss(columns[:, kept[target] & (np.arange(len(row)) != term)], prediction)
                for term in optional
            ]
            if min(losses) >= share * root_mean_square(prediction):
                break
            kept[target, optional[np.argmin(losses)]] = False
    return np.asarray(kept | required)


def _loss(columns: Floats, prediction: Floats) -> float:
    return float(root_mean_square(prediction - columns @ np.linalg.lstsq(columns, prediction)[0]))
