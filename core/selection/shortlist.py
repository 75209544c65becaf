"""Fewer candidates, where a library is too large to whiten whole."""

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.base.statistics import root_mean_square, thinned
from blade.core.likelihood.likelihood import Rows
from blade.core.likelihood.summary import DataSummary
from blade.core.selection.evidence import Evidence
from blade.core.selection.problem import stack

# Coupled equations are solved together, at a cost that grows with the square of all their candidates.
_MOST_COUPLED_CANDIDATES = 400
_LEAST_CANDIDATES = 12
# Smoothed rates are trusted to this share of their size.
_LEAST_ERROR = 0.01


def shortlist(summary: DataSummary, evidence: Evidence) -> Mask:
    """From a large library, the terms that a plain regression on the smoothed data finds most promising."""
    allowed = evidence.prior.allowed
    if allowed.sum() <= _MOST_COUPLED_CANDIDATES or len(allowed) == 1:
        return allowed
    blocks, shown = [], thinned(len(summary.terms), 1500)
    for target, response in enumerate(summary.targets[shown].T):
        seen = np.isfinite(response)
        matrix = np.column_stack([summary.terms[shown][seen][:, allowed[target]], response[seen]])
        matrix /= root_mean_square(response) or 1.0
        own = np.flatnonzero(allowed.nonzero()[0] == target)
        blocks.append(Rows((target,), own, matrix, int(seen.sum()), _LEAST_ERROR))
    problems = stack(blocks, allowed, summary.sizes, np.zeros(allowed.shape))
    found = evidence.all_scores(problems, evidence.prior.required)
    active, most = (
        evidence.prior.required.copy(),
        max(_MOST_COUPLED_CANDIDATES // len(allowed), _LEAST_CANDIDATES),
    )
    for row, scores in zip(active, found, strict=True):
        for terms in scores.sets:
            row |= terms
            if row.sum() >= most:
                break
    return active
