"""The weak form of one patch of a field, whitened by the covariance that the field's noise gives it.

For each window w: mean_w(u_t - f(u)) = noise + discrepancy, as in WENDy (Bortz, Messenger and Dukic, 2023).
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import root_mean_square, thinned
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.likelihood.fields.stencils import derivative_matrix
from blade.core.likelihood.likelihood import NoiseEstimates, Outlier, Overview, Rows, State, Step
from blade.core.likelihood.noise.discrepancy import Discrepancy
from blade.core.likelihood.noise.model import NOISE_FLOOR, NoiseModel
from blade.core.model.model import Model

_PROBES = 12
# The discrepancy at the start, as a share of the rate's size.
_FIRST_DISCREPANCY = 0.03


class FieldLikelihood:
    is_linear = False

    def __init__(self, measurement: int, patch: FieldPatch) -> None:
        self.measurement, self.patch = measurement, patch
        self.smoothed_terms = tuple(index for index, flux in enumerate(patch.fluxes) if flux is None)
        self.positions = {term.expression: index for index, term in enumerate(patch.library.terms)}
        shape = patch.states[0].raw.shape
        shown = np.unravel_index(thinned(math.prod(shape)), shape)
        in_time = derivative_matrix(patch.t, 1, 5)
        self.overview = Overview(
            {name: values[shown] for name, values in patch.smooth.items()},
            np.array([(in_time @ state.derivatives[0])[shown] for state in patch.states]).T,
            patch.t[shown[0]],
            math.prod(shape) if patch.blind.size >= 30 else int(np.sum(~patch.blind)),
        )

    def starts(self) -> list[State]:
        patch, parts = self.patch, []
        for rate, state in zip(patch.rates, patch.states, strict=True):
            size = max(float(root_mean_square(rate)), state.least_noise / float(np.ptp(patch.t)))
            parts.append(Discrepancy.start((_FIRST_DISCREPANCY * size) ** 2, (NOISE_FLOOR * size / 10) ** 2))
        return [State(NoiseModel(discrepancies=tuple(parts)))]

    def linearise(self, model: Model, parameters: Floats, state: State) -> "FieldLinearisation":
        """The model must be a sum of the library's terms, whose integrals the patch holds."""
        equations = []
        for target in range(len(model.states)):
            own = [summand for summand in model.summands if summand.state == target]
            terms = np.array([self.positions[summand.expression] for summand in own], dtype=np.intp)
            equations.append((terms, np.array([summand.coefficient for summand in own], dtype=np.intp)))
        return FieldLinearisation(self.patch, equations, parameters, state)

    def overview_at(self, state: State) -> Overview:
        return self.overview

    def estimates(self, state: State) -> NoiseEstimates:
        states = dict(zip(self.patch.library.variables, self.patch.states, strict=False))
        return NoiseEstimates(
            discrepancy=np.array([part.size * part.is_present for part in state.noise.discrepancies]),
            variable_noise={name: smoothed.noise for name, smoothed in states.items()},
            outliers=tuple(
                Outlier(self.measurement, name, value, time)
                for name, smoothed in states.items()
                for time, value in smoothed.spikes
            ),
        )


class FieldLinearisation:
    def __init__(
        self, patch: FieldPatch, equations: list[tuple[Indices, Indices]], parameters: Floats, state: State
    ) -> None:
        """`equations` holds each target's terms, and the parameters that are their coefficients."""
        self.patch, self.state = patch, state
        self.rows: list[Rows] = []
        self.bands, self.factors = [], []
        for target, (terms, own) in enumerate(equations):
            row = np.zeros(len(patch.terms))
            row[terms] = parameters[own]
            parts = patch.sensitivities(target, row)
            self.bands.append(patch.covariance(parts))
            self.factors.append(factor := self._factor(target, state.noise.discrepancies[target].variance))
            residual = _whiten(factor, (patch.rates[target] - row @ patch.terms)[:, None])
            # On the field less its likeliest noise, the terms share no noise with the residual.
            if row.any():
                noise = patch.likeliest_noise(parts, _whiten(factor, residual, "T")[:, 0])
            else:
                noise = {index: field.raw - field.derivatives[0] for index, field in enumerate(patch.states)}
            matrix = np.hstack([_whiten(factor, patch.terms_without(terms, noise).T), residual])
            floor = patch.states[target].least_noise / patch.states[target].noise
            self.rows.append(Rows((target,), own, matrix, int(np.sum(~patch.blind)), floor))

    @cached_property
    def log_determinant(self) -> float:
        """What the discrepancy adds. The noise's own part cancels against the change of variables from the
        samples to the rows."""
        total = self.state.noise.penalty
        for target, part in enumerate(self.state.noise.discrepancies):
            if part.variance > part.floor:
                ratios = self.factors[target][0] / self._factor(target, part.floor)[0]
                total += 2 * float(np.log(ratios[~self.patch.blind]).sum())
        return total

    def next_state(self, change: Floats) -> State:
        """The field's estimate is made afresh in every linearisation."""
        return self.state

    def next_noise(self, step: Step) -> tuple[State, float]:
        parts, movement = [], 0.0
        for rows, factor, old in zip(self.rows, self.factors, self.state.noise.discrepancies, strict=True):
            jacobian, count = rows.matrix[:, :-1], max(rows.count, 1)
            residual = rows.matrix[:, -1] - jacobian @ step.free[rows.parameters]
            # Hutchinson's random signs estimate the trace of the inverse covariance that the fit leaves.
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(residual), _PROBES))
            taken = jacobian @ step.root[rows.parameters]
            vectors = np.column_stack([residual, probes - taken @ (taken.T @ probes)])
            traces = old.variance * np.sum(_whiten(factor, vectors, "T") ** 2, axis=0)
            parts.append(new := old.revised(traces[0], traces[1:].mean(), count, step.searching))
            movement = max(movement, abs(new.last_step) * min(1.0, 10 * new.freedom / count))
        return State(replace(self.state.noise, discrepancies=tuple(parts))), movement

    def _factor(self, target: int, discrepancy: float) -> Floats:
        band = self.bands[target].copy()
        band[0] = band[0] * (1 + 1e-9) + discrepancy
        band[0, self.patch.blind] += 1e12 * band[0].max()
        return np.asarray(cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False))


def _whiten(factor: Floats, columns: Floats, transpose: str = "N") -> Floats:
    if columns.shape[1] == 0:
        return columns
    return np.asarray(dtbtrs(factor, columns, uplo="L", trans=transpose)[0])
