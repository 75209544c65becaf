"""A misfit that many rows share counts for less than those rows."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from blade.core.base.arrays import Floats, Mask
from blade.core.base.threads import in_parallel
from blade.core.likelihood.noise.autoregression import SIGNIFICANCE
from blade.core.selection.factors import eliminated, gram_root
from blade.core.selection.problem import Problem

_PARTS = 8
# Scaled coefficients may differ between the parts by about this much, which is to say freely.
_FREELY = 30.0


def estimate_dispersions(problems: Sequence[Problem], support: Mask) -> Floats:
    return np.resize([_dispersion(problem, support) for problem in problems], len(support))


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
    rows, varying = (
        problem.rows if shared.all() else problem.rows[:, np.append(shared, True)],
        varying[shared],
    )
    # The rows of one moment stay together, or the order of the states would matter.
    moment = len(support) if len(np.unique(problem.target)) > 1 else 1
    pieces = np.split(rows, len(rows) // moment * np.arange(1, parts) // parts * moment)
    grams = np.array(in_parallel(lambda part: part.T @ part, pieces, rows.size * rows.shape[1]))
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
