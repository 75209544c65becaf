"""The constants inside a fit's terms, which are integrated out of its linear problems."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Columns, Floats, Indices, Mask
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.term_values import finite_value
from blade.core.model.library import Library, Unknown

_NUDGE = 1e-4


@dataclass(frozen=True)
class ConstantsSolution:
    """Of the constants' coordinates z, given the coefficients of one problem."""

    positions: Indices
    """Among the fit's constants."""
    step: Floats
    """After the scaled coefficients have changed by d, the likeliest z has changed by step @ [-d, 1]."""
    root: Floats
    """A square root of the covariance of z."""
    log_determinant: float


@dataclass(frozen=True)
class ConstantRows:
    """The rows of one problem with a column for each constant's coordinate z, whose prior is N(0, I)."""

    positions: Indices
    rows: Floats
    """[J, S, r], where S is the Jacobian along z."""
    prior: Floats
    """The rows sqrt(d) [0, I, -z], for the dispersion d."""

    @classmethod
    def of(
        cls, rows: Floats, unknowns: Sequence[Unknown], positions: Indices, dispersion: float
    ) -> "ConstantRows":
        """From rows whose S is the Jacobian of the constants' values."""
        own, first = [unknowns[position] for position in positions], rows.shape[1] - len(positions) - 1
        rows[:, first:-1] = np.nan_to_num(rows[:, first:-1] * [each.prior.slope(each.value) for each in own])
        prior = np.eye(len(own), rows.shape[1], first)
        prior[:, -1] = [-each.prior.coordinate(each.value) for each in own]
        return cls(positions, rows, math.sqrt(dispersion) * prior)

    @property
    def order(self) -> list[int]:
        """Of the columns, with the constants' first."""
        first, last = self.rows.shape[1] - len(self.positions) - 1, self.rows.shape[1] - 1
        return [*range(first, last), *range(first), last]

    def integrated_out(self) -> Floats:
        """(I + S S^T / d)^(-1/2) [J, r + S z], which keeps each row near its place in the data."""
        count, (rows, prior) = len(self.positions), (own[:, self.order] for own in (self.rows, self.prior))
        left, strengths, right = np.linalg.svd(rows[:, :count] / prior[0, 0], full_matrices=False)
        kept, rows = 1 / np.hypot(1, strengths), rows[:, count:]
        rows = rows - left @ ((1 - kept)[:, None] * (left.T @ rows))
        rows[:, -1] -= left @ (strengths * kept * (right @ prior[:, -1]))
        return np.asarray(rows)

    def solution(self, factor: Floats) -> ConstantsSolution:
        """From the triangular factor of the rows and their prior, in that `order`."""
        count = len(self.positions)
        inverse = np.asarray(np.linalg.inv(factor[:count, :count]), dtype=float)
        root = inverse * self.prior[0, self.order[0]]
        volume = -2 * float(np.log(np.abs(root.diagonal())).sum())
        return ConstantsSolution(self.positions, inverse @ factor[:count, count:], root, volume)


def stepped(
    library: Library, support: Mask, step: Floats, before: Floats, after: Floats, columns: Columns
) -> tuple[Library, Floats, Floats]:
    """The library after that `step` of its constants' coordinates; the coefficients; each term's growth.

    `after` holds the coefficients of the linearised step. A term's size can change steeply with its
    constants, as in exp(-E/T), so each is set again to match what the linearised term came to on `columns`.
    """
    unknowns = library.unknowns(support)

    def at(share: float) -> Library:
        coordinates = [each.prior.coordinate(each.value) for each in unknowns] + share * step
        values = [float(each.prior.value(z)) for each, z in zip(unknowns, coordinates, strict=True)]
        return library.at(support, values)

    nudged, moved, after, growth = at(_NUDGE), at(1.0), after.copy(), np.ones(support.shape[1])
    for target, term in np.argwhere(support & library.has_constants):
        old, near, new = (
            finite_value(own.terms[term].expression, columns) for own in (library, nudged, moved)
        )
        if (size := float(root_mean_square(new))) and old.any():
            linear = after[target, term] * old + before[target, term] * (near - old) / _NUDGE
            after[target, term] = np.mean(linear / size * new / size) * bool(after[target, term])
            growth[term] = size / root_mean_square(old)
    return moved, after, growth
