"""A set of terms fitted to the sources, and the steps that improve such a fit."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.source import Source
from blade.core.selection.problem import Problem, least_squares, stack

SETTLED_WEIGHTS = 0.25
_MOST_STEPS = 10


@dataclass(frozen=True)
class Fit:
    sources: list[Source]
    sizes: Floats
    """The size at which each coefficient's term would match its target."""
    chosen: Mask
    coefficients: Floats

    def problems(self, active: Mask) -> list[Problem]:
        blocks = [block for source in self.sources for block in source.rows(self.coefficients, active)]
        return stack(blocks, active, self.sizes)

    def whole_problems(self, active: Mask) -> list[Problem]:
        """With the data that the search held back, too."""
        blocks = [block for source in self.sources for block in source.rows(self.coefficients, active)]
        blocks += [block for source in self.sources for block in source.remainder(self.coefficients, active)]
        return stack(blocks, active, self.sizes)

    def moved_to(self, problems: Sequence[Problem], chosen: Mask) -> "Fit":
        """One Gauss-Newton step, on the rows that the sources gave last."""
        moved = replace(self.copy(), chosen=chosen, coefficients=least_squares(problems, chosen))
        for source in moved.sources:
            source.follow(moved.coefficients)
        return moved

    def copy(self) -> "Fit":
        return replace(self, sources=[copy.copy(source) for source in self.sources])

    def with_sources(self, change: Callable[[Source], Source | None]) -> "Fit | None":
        """None if `change` replaces no source."""
        changed = [change(source) for source in self.sources]
        sources = [new or copy.copy(old) for new, old in zip(changed, self.sources, strict=True)]
        return replace(self, sources=sources) if any(changed) else None

    def reweigh(self) -> float:
        return max(source.reweigh(self.coefficients, self.sizes) for source in self.sources)

    def converged(self, hopeless: float = np.inf) -> tuple["Fit", list[Problem]]:
        """The best coefficients at the present weights. It gives up on squares that stay above `hopeless`."""
        fit, previous, steps = self.copy(), np.inf, []
        for _ in range(_MOST_STEPS):
            problems = fit.problems(fit.chosen)
            fit = fit.moved_to(problems, fit.chosen)
            steps.append((fit, problems))
            squares = squares_of(problems)
            if (
                abs(previous - squares) < 0.1 + 1e-6 * squares
                or squares - 3 * abs(previous - squares) > hopeless
            ):
                return fit, problems
            previous = squares
        # Steps that never settle promise more than they deliver.
        return max(steps[-3:], key=lambda step: squares_of(step[1]))

    def settled(self) -> "Fit":
        """With the errors that the chosen terms leave, in place of those that the whole library leaves."""
        fit = self.copy()
        for _ in range(2 * _MOST_STEPS):
            fit = fit.moved_to(fit.problems(fit.chosen), fit.chosen)
            if fit.reweigh() < SETTLED_WEIGHTS / 2:
                break
        return fit


def squares_of(problems: Sequence[Problem]) -> float:
    return float(sum(problem.factor[-1, -1] ** 2 for problem in problems))
