"""Constants that take their usual value, so that a pendulum reads sin(theta) and not sin(1.0002*theta)."""

import math
from dataclasses import replace

import numpy as np

from blade.core.selection.problem import problem_of
from blade.core.selection.search import Selection


def with_usual_values(selection: Selection) -> Selection:
    """Half of the prior is on the usual value, so it wins where the posterior is denser there than the prior.

    That is the Savage-Dickey ratio. It is applied after the terms are chosen, so a unit can't change those.
    """
    wide = selection.best.linearised
    for name in [(each.target, each.name) for each in wide.unknowns if each.prior.usual is not None]:
        position, unknown = next((i, each) for i, each in enumerate(wide.unknowns) if each[:2] == name)
        fit, problem, usual = wide.fit, problem_of(wide.problems, unknown.target), unknown.prior.usual or 0.0
        own, covariance = problem.constants_covariance(problem.columns_of(fit.support))
        variance = max(float(covariance.diagonal()[own == position][0]), 1e-300)
        there, here = unknown.prior.coordinate([usual, unknown.value])
        if (there - here) ** 2 / variance + math.log(variance) < there**2:
            terms = list(fit.library.terms)
            for index in np.flatnonzero(fit.support[unknown.target]):
                terms[index] = terms[index].fixing(unknown.name, usual)
            fixed = replace(fit, library=replace(fit.library, terms=tuple(terms)))
            wide = fixed.converged().solved.linearised(wide.active)
    if wide is selection.best.linearised:
        return selection
    return replace(
        selection, modes=[replace(selection.best, linearised=wide, refits={}), *selection.modes[1:]]
    )
