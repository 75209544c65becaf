"""A misfit that many rows share counts for less than those rows."""

import numpy as np
from scipy.special import fdtrc

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.noise.autoregression import SIGNIFICANCE
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.problem import Problem, eliminated, gram_root

_PARTS = 8
# Scaled coefficients may differ between the parts by about this much, which is to say freely.
_FREELY = 30.0


def estimate_dispersions(wide: LinearisedFit) -> Floats:
    found = [_dispersion(problem, wide.fit.support) for problem in wide.problems]
    return np.resize(found, len(wide.fit.support))


def _dispersion(problem: Problem, support: Mask) -> float:
    """How much more the coefficients differ between parts of the data than their errors allow.

    With the whole library free, each part is given coefficients of its own for the selected terms. Where
    an F test finds that this helps, the dispersion is the gain for each coefficient added, over the variance
    of a row. The posterior is then as wide as the parts disagree: a quasi-likelihood (Wedderburn, 1974).
    """
    varying = support[problem.target, problem.term] | (np.diff(problem.target, prepend=-1) != 0)
    shared = np.ones(len(varying), dtype=bool) if 4 * len(varying) < problem.freedom else varying
    parts = min(_PARTS, int(problem.freedom / (2 * varying.sum() + 2)))
    if parts < 2 or not varying.any():
        return 1.0
    rows, varying = problem.rows[:, np.append(shared, True)], varying[shared]
    grams = np.array([part.T @ part for part in np.array_split(rows, parts)])
    ridge = np.diag(np.append(np.full(len(varying), _FREELY**-2), 0))
    together, apart = (
        gram_root(each.sum(axis=0) + ridge)[-1, -1] ** 2
        for each in (grams, eliminated(grams, _FREELY * varying)[0])
    )
    strengths = np.linalg.eigvalsh(grams[:, :-1, :-1][:, varying][:, :, varying]).clip(0) * _FREELY**2
    added = max(float(np.sum(strengths / (1 + strengths)) - varying.sum()), 1.0)
    freedom = problem.freedom - len(varying)
    gain, least = (together - apart) / added, problem.floor**2
    if (
        freedom - added < 3
        or fdtrc(added, freedom - added, gain / max(apart / (freedom - added), least)) > SIGNIFICANCE
    ):
        return 1.0
    return max(float(gain / max(together / freedom, least)), 1.0)
