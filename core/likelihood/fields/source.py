"""The source of rows for one sheet of a field."""

import math

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.fields.sheet import Sheet
from blade.core.likelihood.fields.stencils import derivative_matrix
from blade.core.likelihood.model_error import ErrorAllowance, loosened
from blade.core.likelihood.source import NOISE_FLOOR, Findings, Overview, Rows, root_mean_square, thinned

_PROBES = 12


class FieldSource:
    depends_on_model = True

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.smoothed_terms = tuple(index for index, flux in enumerate(sheet.fluxes) if flux is None)
        self.rate_sizes = np.array(
            [
                max(float(root_mean_square(rate)), state.least_noise / float(np.ptp(sheet.t)))
                for rate, state in zip(sheet.rates, sheet.states, strict=True)
            ]
        )
        self.allowances = [ErrorAllowance((0.03 * size) ** 2) for size in self.rate_sizes]
        self.model_error, self.error_rows = np.zeros((2, len(sheet.states)))
        shape = sheet.states[0].raw.shape
        shown = np.unravel_index(thinned(math.prod(shape)), shape)
        in_time = derivative_matrix(sheet.t, 1, 5)
        self.overview = Overview(
            {name: values[shown] for name, values in sheet.smooth.items()},
            np.array([(in_time @ state.derivatives[0])[shown] for state in sheet.states]).T,
            sheet.t[shown[0]],
            math.prod(shape) if sheet.blind.size >= 30 else int(np.sum(~sheet.blind)),
        )
        self._last: list[tuple[Floats, Floats, Mask]] = []

    def second_start(self) -> None:
        """A field's noise shows plainly in its differences."""

    def finer(self, resume: bool) -> None:
        """A field is integrated on its own grid."""

    def rows(self, coefficients: Floats, active: Mask) -> list[Rows]:
        sheet, blocks, self._last = self.sheet, [], []
        for target, row in enumerate(coefficients):
            terms, parts = np.flatnonzero(active[target]), sheet.sensitivities(target, row)
            band = sheet.covariance(parts)
            band[0] = band[0] * (1 + 1e-9) + self.allowances[target].variance
            band[0, sheet.blind] += 1e12 * band[0].max()
            factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
            residual = _whiten(factor, (sheet.rates[target] - row @ sheet.terms)[:, None])
            # On the field less its likeliest noise, the terms share no noise with the residual.
            if row.any():
                noise = sheet.likeliest_noise(parts, _whiten(factor, residual, "T")[:, 0])
            else:
                noise = {index: state.raw - state.derivatives[0] for index, state in enumerate(sheet.states)}
            design = _whiten(factor, sheet.terms_without(terms, noise).T)
            matrix = np.hstack([design, residual + design @ row[terms, None]])
            self._last.append((factor, matrix, active[target]))
            state = sheet.states[target]
            count, floor = int(np.sum(~sheet.blind)), state.least_noise / state.noise
            blocks.append(
                Rows((target,), matrix, count, floor, 2 * float(np.log(factor[0, ~sheet.blind]).sum()))
            )
        return blocks

    def follow(self, coefficients: Floats) -> None:
        """The field's estimate is made afresh from the coefficients in every call of `rows`."""

    def reweigh(self, coefficients: Floats, sizes: Floats) -> float:
        """Errors are judged with every active term free, so that a missing term doesn't pass for noise."""
        before, self.allowances = self.allowances, []
        self.model_error, self.error_rows = np.zeros((2, len(before)))
        count, movement = max(int(np.sum(~self.sheet.blind)), 1), 0.0
        for target, ((factor, matrix, active), old) in enumerate(zip(self._last, before, strict=True)):
            design = matrix[:, :-1] * sizes[target, active]
            ridged = np.vstack([design, 0.3 * np.eye(design.shape[1])])
            basis = np.linalg.qr(ridged)[0][: len(design)]
            # Random signs estimate the trace of the inverse covariance that the terms leave free.
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(design), _PROBES))
            vectors = np.hstack([matrix[:, -1:], probes])
            vectors -= basis @ (basis.T @ vectors)
            traces = old.variance * np.sum(_whiten(factor, vectors, "T") ** 2, axis=0)
            squares, freedom = float(traces[0]), float(traces[1:].mean())
            floor = (0.1 * NOISE_FLOOR * self.rate_sizes[target]) ** 2
            self.allowances.append(new := old.revised(squares, freedom, floor))
            movement = max(movement, abs(new.last_step) * min(1.0, 10 * freedom / count))
            detected = new.variance > 1.01 * floor and freedom > max(3, 0.1 * count) and new.last_step > -1
            self.model_error[target] = detected * math.sqrt(squares * old.variance / count)
            self.error_rows[target] = detected * freedom
        return movement

    def loosen(self, target: int, factor: float) -> None:
        self.allowances = loosened(self.allowances, target, factor)

    def remainder(self, coefficients: Floats, active: Mask) -> list[Rows]:
        return []

    def findings(self) -> Findings:
        states = dict(zip(self.sheet.library.variables, self.sheet.states, strict=False))
        unknown = np.full(len(states), np.nan)
        noise = {name: state.noise for name, state in states.items()}
        spikes = {name: state.spikes for name, state in states.items() if state.spikes}
        return Findings(
            self.model_error,
            unknown,
            unknown,
            noise,
            spikes,
            rows_of_model_error=float(self.error_rows.max()),
        )


def _whiten(factor: Floats, columns: Floats, transpose: str = "N") -> Floats:
    if columns.shape[1] == 0:
        return columns
    return np.asarray(dtbtrs(factor, columns, uplo="L", trans=transpose)[0])
