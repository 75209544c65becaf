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


def integrated_out(
    rows: Floats, slopes: Floats, unknowns: Sequence[Unknown], positions: Indices, dispersion: float
) -> tuple[Floats, ConstantsSolution]:
    """`rows` is [J, r], and `slopes` the Jacobian of the constants at those `positions` among `unknowns`.

    With S the Jacobian along z, whose prior is N(0, I), and the dispersion d, the rows become
    (I + S S^T / d)^(-1/2) [J, r + S z].
    """
    own = [unknowns[position] for position in positions]
    weight = math.sqrt(dispersion)
    slopes = slopes * [each.prior.slope(each.value) / weight for each in own]
    coordinates = np.array([each.prior.coordinate(each.value) for each in own])
    padded = np.vstack([slopes, np.zeros((max(len(own) - len(slopes), 0), len(own)))])
    left, strengths, right = np.linalg.svd(np.nan_to_num(padded), full_matrices=False)
    left, kept = left[: len(rows)], 1 / np.hypot(1, strengths)
    along, offset = left.T @ rows, right @ coordinates
    rows = rows - left @ ((1 - kept)[:, None] * along)
    rows[:, -1] += left @ (weight * strengths * kept * offset)
    step = (strengths * kept**2 / weight)[:, None] * along
    step[:, -1] -= kept**2 * offset
    return rows, ConstantsSolution(positions, right.T @ step, right.T * kept, -2 * float(np.log(kept).sum()))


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
