"""The parts of a long record that the search left out, which count in the final coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.base.threads import in_parallel
from blade.core.likelihood.likelihood import Rows, Step
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.transfer import start_like
from blade.core.selection.factors import triangular
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.problem import Problem, stack


def remainder_rows(wide: LinearisedFit, support: Mask) -> list[Rows]:
    """Each further batch as one triangular factor, with the columns of `support` and of the fit's terms."""
    fit = wide.fit
    # Where runs differ, their spread sets the error bars, and more of the same runs would add nothing.
    # Constants are drawn on the first batch's rows, so their coefficients must be too.
    if fit.trajectories is None or fit.variation is not None or wide.unknowns:
        return []
    (first, known), active = fit.trajectories, support | fit.support | (fit.coefficients != 0)
    (model, parameters), columns = fit.model_at(active), np.flatnonzero(active[wide.active])
    still = np.zeros(len(parameters))

    def rows_of(build: Callable[[], TrajectoryLikelihood]) -> Rows:
        # The batch learns its own path and sensor errors, at the first one's coefficients and discrepancy.
        batch = build()
        start = batch.linearise(model, parameters, start_like(batch, first, known))
        state, _ = start.next_noise(Step(still, still, np.zeros((len(still), 0)), False))
        state = replace(state, noise=replace(state.noise, discrepancies=known.noise.discrepancies))
        del start
        [rows] = batch.linearise(model, parameters, state).rows
        return Rows(rows.targets, columns, triangular(rows.matrix), rows.count, rows.floor)

    return in_parallel(rows_of, first.later, len(first.later) * wide.work)


def whole_problems(wide: LinearisedFit, remainder: Sequence[Rows]) -> list[Problem]:
    """With a remainder, only its columns are kept."""
    if not remainder:
        return wide.problems
    fit, kept = wide.fit, remainder[0].parameters
    active = np.zeros(wide.active.shape, dtype=bool)
    active.flat[np.flatnonzero(wide.active)[kept]] = True
    blocks = []
    for rows in [*(rows for part in wide.parts for rows in part.rows), *remainder]:
        own = np.isin(rows.parameters, kept)
        columns = np.searchsorted(kept, rows.parameters[own])
        blocks.append(replace(rows, parameters=columns, matrix=rows.matrix[:, np.append(own, True)]))
    return [
        replace(problem, dispersion=wide.problems[0].dispersion, background=fit.background)
        for problem in stack(blocks, active, fit.sizes, fit.coefficients)
    ]
