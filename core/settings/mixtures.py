"""Constraints with `==`, as linear equations in what the lab sets."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted
from blade.core.model.expressions import differentiate, evaluate, names_in, parse_constraint
from blade.core.model.expressions.tree import Operation
from blade.core.settings.dials import Dial

_FIELD = "design.constraints"
# Sums are listed to see whether one meets the total, unless there are more than this.
_MOST_SUMS = 200_000


def equalities(constraints: Sequence[str], names: Sequence[str]) -> list[tuple[str, Floats, float]]:
    """Each `==` as (its text, a, b), such that a . x = b for the variables x in the order of `names`."""
    found, origin = [], {name: np.zeros(()) for name in names}
    for text in constraints:
        constraint = parse_constraint(text, names, _FIELD)
        for comparison, sides in zip(constraint.comparisons, pairwise(constraint.sides), strict=True):
            if comparison != "==":
                continue
            gap = Operation("-", *sides)
            slopes = [differentiate(gap, name) for name in names]
            weights = np.array([0.0 if slope is None else evaluate(slope, origin) for slope in slopes])
            total = -float(evaluate(gap, origin))
            curved = any(slope is not None and names_in(slope) for slope in slopes)
            if curved or not (weights.any() and np.isfinite([*weights, total]).all()):
                raise InputError(
                    _FIELD,
                    f"in {quoted(text)}, == needs a linear expression of the variables, as in "
                    "'a + b + c == 1'; for points on a curve, give a pool",
                )
            found.append((text, weights, total))
    return found


def check_mixtures(constraints: Sequence[str], dials: Mapping[str, Dial]) -> None:
    found = equalities(constraints, list(dials))
    for text, weights, total in found:
        parts = [(weight, dial) for weight, dial in zip(weights, dials.values(), strict=True) if weight]
        ends = np.sort([weight * np.array(dial.ends) for weight, dial in parts])
        (least, most), slack = ends.sum(axis=0), 1e-9 * np.abs(ends).sum()
        if not least - slack <= total <= most + slack:
            raise InputError(
                _FIELD,
                f"{quoted(text)} can't be met: within the bounds its variables add up to between "
                f"{least:g} and {most:g}, and it needs {total:g}; widen the bounds",
            )
        if (sums := _sums(parts, slack)) is not None and np.abs(sums - total).min() > slack:
            raise InputError(
                _FIELD, f"{quoted(text)} can't be met by the steps and values of the bounds; make one finer"
            )
    if len(found) > 1:
        system = np.array([[*weights, total] / np.abs(weights).max() for _, weights, total in found])
        if np.linalg.matrix_rank(system) > np.linalg.matrix_rank(system[:, :-1]):
            raise InputError(_FIELD, "those with == contradict each other; remove one")


def _sums(parts: Sequence[tuple[float, Dial]], slack: float) -> Floats | None:
    """Every sum that the dials can make, if they are few."""
    sums = np.zeros(1)
    for weight, dial in parts:
        if len(sums) * dial.count > _MOST_SUMS:
            return None
        sums = np.sort(np.add.outer(sums, weight * dial.every_value()), axis=None)
        sums = sums[np.append(True, np.diff(sums) > 1e-3 * slack)]
    return sums
