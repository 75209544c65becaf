"""Fewer candidates, where a library is too large to whiten whole."""

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.likelihood.source import Rows, root_mean_square, thinned
from blade.core.likelihood.survey import Survey
from blade.core.selection.evidence import Evidence
from blade.core.selection.problem import stack

# Coupled equations are solved together, at a cost that grows with the square of all their candidates.
_MOST_COUPLED_CANDIDATES = 400
_LEAST_CANDIDATES = 12


def shortlist(survey: Survey, evidence: Evidence) -> Mask:
    """From a large library, the terms that a plain regression on the smoothed data finds most promising."""
    allowed = evidence.allowed
    if allowed.sum() <= _MOST_COUPLED_CANDIDATES or len(allowed) == 1:
        return allowed
    blocks, shown = [], thinned(len(survey.terms), 1500)
    for target, response in enumerate(survey.targets[shown].T):
        seen = np.isfinite(response)
        matrix = np.column_stack([survey.terms[shown][seen][:, allowed[target]], response[seen]])
        blocks.append(Rows((target,), matrix / (root_mean_square(response) or 1.0), int(seen.sum()), 0.01))
    _, contests = evidence.select(stack(blocks, allowed, survey.sizes), evidence.required)
    active, most = evidence.required.copy(), max(_MOST_COUPLED_CANDIDATES // len(allowed), _LEAST_CANDIDATES)
    for row, contest in zip(active, contests, strict=True):
        for terms in contest.sets:
            row |= terms
            if row.sum() >= most:
                break
    return active
