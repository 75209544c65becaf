"""Rows from points, where the time derivative is given."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.noise import GROWTH_EVIDENCE
from blade.core.likelihood.point_errors import (
    PointErrors,
    errors_beyond_known,
    inliers,
    shared_error,
    unknown_errors,
)
from blade.core.likelihood.source import (
    NOISE_FLOOR,
    Findings,
    Overview,
    Rows,
    root_mean_square,
    spread,
    thinned,
)
from blade.core.likelihood.term_values import (
    finite_value,
    require_defined,
    require_in_range,
    slopes,
    term_values,
)
from blade.core.model.expressions import differentiate, names_in
from blade.core.model.library import Library

_OUTLIER_CHARGE = 25.0
_FEW_POINTS = 200
_PROJECTIONS = 3


@dataclass(frozen=True)
class PointTable:
    """Columns by variable and target, with NaN where a value or its uncertainty is not given."""

    values: dict[str, Floats]
    uncertainty: dict[str, Floats]
    time: Floats


class PointSource:
    smoothed_terms: tuple[int, ...] = ()

    def __init__(self, library: Library, table: PointTable, adaptive: bool = True) -> None:
        """Without `adaptive`, all rows keep equal weights, as in the paper."""
        self.library, self.adaptive = library, adaptive
        complete = np.logical_and.reduce([np.isfinite(table.values[name]) for name in library.variables])
        self.variables = {name: table.values[name][complete] for name in library.variables}
        require_defined(library, self.variables)
        self.targets = np.array([table.values[target][complete] for target in library.targets])
        require_in_range(dict(zip(library.targets, self.targets, strict=True)))
        self.given = {name: np.nan_to_num(std[complete]) ** 2 for name, std in table.uncertainty.items()}
        self.noisy = [name for name in library.variables if name in self.given]
        self.depends_on_model = bool(self.noisy)
        self.terms = self._unbiased_terms()
        self.sizes = np.array([float(root_mean_square(row)) or 1.0 for row in self.targets])
        self.floors = NOISE_FLOOR * np.array(
            [max(spread(row), 1e-3 * size) for row, size in zip(self.targets, self.sizes, strict=True)]
        ).clip(max=self.sizes)
        count = self.targets.shape[1]
        self.errors = [
            PointErrors(np.full(count, size**2), np.isfinite(target), size)
            for target, size in zip(self.targets, self.sizes, strict=True)
        ]
        self.residuals = self.targets
        shown = thinned(count)
        variables = {name: values[shown] for name, values in self.variables.items()}
        self.overview = Overview(variables, self.targets.T[shown], table.time[complete][shown], count)

    def second_start(self) -> "PointSource | None":
        """Relative weights, where a few large values could hide that the noise grows with them."""
        sizes = self.sizes
        middles = np.array(
            [
                np.median(np.abs(row[e.kept])) if e.kept.any() else np.inf
                for row, e in zip(self.targets, self.errors, strict=True)
            ]
        )
        if (
            not self.adaptive
            or self.given
            or self.overview.count > _FEW_POINTS
            or (middles > 0.5 * sizes).all()
        ):
            return None
        other = copy.copy(self)
        other.errors = [
            replace(errors, unexplained=np.nan_to_num(row) ** 2 + (0.02 * size) ** 2)
            for errors, row, size in zip(self.errors, self.targets, sizes, strict=True)
        ]
        return other

    def finer(self, resume: bool) -> None:
        """Points have no mesh."""

    def rows(self, coefficients: Floats, active: Mask) -> list[Rows]:
        likeliest, known = self._known_variance(coefficients)
        predicted = coefficients @ self.terms
        blocks = []
        for target, errors in enumerate(self.errors):
            kept, terms = errors.kept, np.flatnonzero(active[target])
            residual = (self.targets[target] - predicted[target])[kept]
            variance = (known[target] + errors.unexplained)[kept]
            design = self.terms[terms][:, kept]
            if self.noisy:
                design = term_values(self.library, terms, likeliest[target])[:, kept]
            response = residual + coefficients[target, terms] @ design
            matrix = np.vstack([design, response]).T / np.sqrt(variance)[:, None]
            least = np.maximum(known[target][kept], self.floors[target] ** 2 * self._share(errors)[kept])
            floor = min(1.0, math.sqrt(np.mean(least / variance))) if len(matrix) else 1.0
            measured = np.isfinite(self.targets[target])
            spent = np.log(known[target] + errors.unexplained)[measured].sum() + _OUTLIER_CHARGE * np.sum(
                measured & ~kept
            )
            spent += GROWTH_EVIDENCE * (errors.relative_noise > 0)
            blocks.append(Rows((target,), matrix, len(matrix), floor, float(spent)))
        return blocks

    def follow(self, coefficients: Floats) -> None:
        self.residuals = self.targets - coefficients @ self.terms

    def reweigh(self, coefficients: Floats, sizes: Floats) -> float:
        _, known = self._known_variance(coefficients)
        predicted = coefficients @ self.terms
        before = self.errors
        self.errors = [
            self._estimate(target, predicted[target], known[target], int(np.count_nonzero(row)))
            for target, row in enumerate(coefficients)
        ]
        movement = 0.0
        for target, (old, new) in enumerate(zip(before, self.errors, strict=True)):
            if new.kept.any():
                ratios = np.log((known[target] + new.unexplained) / (known[target] + old.unexplained))
                movement = max(movement, float(np.abs(ratios).max()), float((old.kept != new.kept).any()))
        return movement

    def loosen(self, target: int, factor: float) -> None:
        """A point's model error is part of its noise."""

    def remainder(self, coefficients: Floats, active: Mask) -> list[Rows]:
        return []

    def findings(self) -> Findings:
        left_out = {
            name: int(np.sum(np.isfinite(values) & ~errors.kept))
            for name, values, errors in zip(self.library.targets, self.targets, self.errors, strict=True)
        }
        sizes, rows = np.array(
            [
                shared_error(self.variables, residuals, errors.kept, floor)
                for residuals, errors, floor in zip(self.residuals, self.errors, self.floors, strict=True)
            ]
        ).T
        return Findings(
            model_error=sizes,
            rows_of_model_error=float(rows.max()),
            noise=np.array([errors.noise for errors in self.errors]),
            relative_noise=np.array([errors.relative_noise for errors in self.errors]),
            variable_noise={name: math.sqrt(self.given[name].mean()) for name in self.noisy},
            outliers={name: count for name, count in left_out.items() if count},
        )

    @staticmethod
    def _share(errors: PointErrors) -> Floats:
        return errors.unexplained / max(float(errors.unexplained.mean()), np.finfo(float).tiny)

    def _unbiased_terms(self) -> Floats:
        """Noise of variance v raises a term's mean by v/2 times its curvature: E[(x+e)^2] = x^2 + v."""
        terms = term_values(self.library, np.arange(len(self.library.terms)), self.variables)
        for index, term in enumerate(self.library.terms):
            for name in names_in(term.expression).intersection(self.noisy) if term.powers else ():
                slope = differentiate(term.expression, name)
                if slope is not None and (curvature := differentiate(slope, name)) is not None:
                    terms[index] -= self.given[name] / 2 * finite_value(curvature, self.variables)
        return terms

    def _known_variance(self, coefficients: Floats) -> tuple[list[dict[str, Floats]], Floats]:
        """By target: the likeliest true variables, and the variance that the given uncertainties cause there.

        Terms and weights taken at those variables share no noise with the residual, and so add no bias.
        """
        known, likeliest = np.zeros_like(self.targets), []
        for target, row in enumerate(coefficients):
            stated = self.given.get(self.library.targets[target], 0.0)
            moved, known[target] = self.variables, stated
            residual = np.nan_to_num(self.targets[target] - row @ self.terms)
            for _ in range(_PROJECTIONS if self.noisy else 0):
                gradients = {name: slopes(self.library, row[None], name, moved)[0] for name in self.noisy}
                known[target] = stated + sum(self.given[name] * slope**2 for name, slope in gradients.items())
                pull = residual / (known[target] + self.errors[target].unexplained)
                steps = {name: self.given[name] * slope * pull for name, slope in gradients.items()}
                moved = {name: values + steps.get(name, 0.0) for name, values in self.variables.items()}
            likeliest.append(moved)
        return likeliest, known

    def _estimate(self, target: int, predicted: Floats, known: Floats, fitted: int) -> PointErrors:
        errors, residuals, floor = self.errors[target], self.targets[target] - predicted, self.floors[target]
        if not errors.kept.any():
            return errors
        kept = inliers(residuals, predicted, known, fitted, floor) if self.adaptive else errors.kept
        squares = residuals**2 * kept.sum() / max(kept.sum() - fitted, 1)
        if known.any():
            stated = self.given.get(self.library.targets[target], np.zeros_like(known)) > 0
            return errors_beyond_known(squares, kept, known, stated, floor)
        return unknown_errors(squares, kept, predicted if self.adaptive else np.zeros_like(predicted), floor)
