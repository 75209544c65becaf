"""The parts of a long record that the search left out, which count in the final coefficients."""

from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.likelihood.likelihood import Rows, Step
from blade.core.likelihood.trajectories.linearisation import PathState
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.problem import Problem, stack, triangular


def whole_problems(wide: LinearisedFit, support: Mask) -> list[Problem]:
    """With a column for each term of `support`, at least."""
    fit = wide.fit
    # Where runs differ, their spread sets the error bars, and more of the same runs would add nothing.
    # Constants are drawn on the first batch's rows, so their coefficients must be too.
    if (
        fit.trajectories is None
        or not fit.trajectories[0].later
        or fit.variation is not None
        or wide.unknowns
    ):
        return wide.problems
    (first, known), active = fit.trajectories, support | fit.support | (fit.coefficients != 0)
    model, parameters = fit.library.model(active), fit.coefficients[active]
    blocks = [rows for part in fit.linearised(active).parts for rows in part.rows]
    still = np.zeros(len(parameters))
    for build in first.later:
        batch = build()
        state = batch.starts()[0]
        assert isinstance(state, PathState)
        state = replace(state, mesh=replace(state.mesh, held=known.mesh.held), correlated=known.correlated)
        for _ in range(round(np.log2(len(known.mesh.t) / len(first.mesh.t)))):
            state = batch.refined(state)
        # The batch learns its own path and sensor errors, at the first one's coefficients and discrepancy.
        state = replace(state, noise=replace(state.noise, discrepancies=known.noise.discrepancies))
        state = batch.linearise(model, parameters, state).next_noise(
            Step(still, still, np.diag(still), False)
        )[0]
        state = replace(state, noise=replace(state.noise, discrepancies=known.noise.discrepancies))
        [rows] = batch.linearise(model, parameters, state).rows
        blocks.append(Rows(rows.targets, rows.parameters, triangular(rows.matrix), rows.count, rows.floor))
    problems = stack(blocks, active, fit.sizes, fit.coefficients)
    return [
        replace(problem, dispersion=wide.problems[0].dispersion, background=fit.background)
        for problem in problems
    ]
