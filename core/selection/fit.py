"""A set of terms fitted to the data by Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.likelihood import Likelihood, Linearisation, NoiseEstimates, State, Step
from blade.core.likelihood.noise.autoregression import is_white
from blade.core.likelihood.summary import pooled
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.linearisation import PathState
from blade.core.model.library import Library
from blade.core.selection.evidence import Evidence
from blade.core.selection.problem import Problem, stack, triangular

SETTLED_WEIGHTS = 0.25
"""Weights that move by less than this log ratio have settled."""
_STILL_WEIGHTS = 0.03
_MOST_STEPS = 10
# A change of deviance this small can't matter to any probability.
_SETTLED_DEVIANCE = 0.2
# The precision that keeps each scaled coefficient of the free fit within a few times its target's size.
_FREE_PRECISION = 0.1


@dataclass(frozen=True)
class RunVariation:
    """Each run's coefficients are the common ones plus a deviation N(0, spreads^2), in the user's units."""

    spreads: Floats
    deviations: Floats
    """Indexed [run, target, term]."""
    penalty: float = 0.0
    """Minus twice the log prior of which coefficients vary, with their spreads integrated out."""


@dataclass(frozen=True)
class SupportFit:
    """`support`, `coefficients` and `sizes` are indexed [target, term]."""

    library: Library
    evidence: Evidence
    likelihoods: tuple[Likelihood, ...]
    states: tuple[State, ...]
    sizes: Floats
    """The coefficient at which each term would match its target in size."""
    support: Mask
    coefficients: Floats
    dispersions: Floats
    """By target: how many times fewer its rows count, for a misfit that they share."""
    variation: RunVariation | None = None
    background: float = 0.0
    """The standard deviation of every term's scaled coefficient, in or out of the support."""

    @property
    def trajectories(self) -> tuple[TrajectoryLikelihood, PathState] | None:
        likelihood, state = self.likelihoods[0], self.states[0]
        if isinstance(likelihood, TrajectoryLikelihood) and isinstance(state, PathState):
            return likelihood, state
        return None

    @property
    def has_misfit(self) -> bool:
        """Whether the residuals are anything but independent noise."""
        structured = any(state.noise.has_discrepancy or state.noise.is_correlated for state in self.states)
        return structured or bool(self.dispersions.max() > 1 or self.background)

    def with_path(self, state: PathState) -> "SupportFit":
        return replace(self, states=(state, *self.states[1:]))

    def estimates(self) -> NoiseEstimates:
        parts = [each.estimates(state) for each, state in zip(self.likelihoods, self.states, strict=True)]
        return pooled(parts, [likelihood.overview.count for likelihood in self.likelihoods])

    def linearised(self, active: Mask) -> "LinearisedFit":
        """With a column for each `active` term, which must include the support."""
        model, common = self.library.model(active), self.coefficients[active]
        parameters = [common] * len(self.likelihoods)
        if self.variation is not None:
            parameters[0] = (common + self.variation.deviations[:, active]).T
        parts = zip(self.likelihoods, parameters, self.states, strict=True)
        return LinearisedFit(self, active, [each.linearise(model, own, state) for each, own, state in parts])

    def converged(self, hopeless: float = np.inf) -> "LinearisedFit":
        """At the best coefficients for the present noise model. It gives up above a `hopeless` deviance."""
        return self._iterate(False, hopeless)

    def settled(self, hopeless: float = np.inf) -> "LinearisedFit":
        """At the best coefficients and noise model together."""
        own = self._iterate(True, hopeless)
        # The updates climb the likelihood alone, and a faint discrepancy may not be worth its penalty.
        noises = [state.noise.without_faint_discrepancies() for state in own.fit.states]
        if any(noise is not state.noise for noise, state in zip(noises, own.fit.states, strict=True)):
            states = tuple(
                replace(s, noise=noise) for s, noise in zip(own.solved.states, noises, strict=True)
            )
            return min(own, replace(own.solved, states=states).converged(), key=lambda each: each.deviance)
        return own

    def _iterate(self, with_noise: bool, hopeless: float) -> "LinearisedFit":
        fit, steps, movement = self, [self.linearised(self.support)], 0.0
        if not with_noise and all(likelihood.is_linear for likelihood in self.likelihoods):
            return steps[0]
        for _ in range(_MOST_STEPS * (1 + with_noise)):
            last = steps[-1]
            fit, movement = last.revised(self.support, searching=False) if with_noise else (last.solved, 0.0)
            if with_noise and movement < _STILL_WEIGHTS and last.is_at_optimum:
                return last
            steps = [*steps[-2:], fit.linearised(self.support)]
            change = abs(steps[-1].deviance - last.deviance)
            tolerance = _SETTLED_DEVIANCE + 1e-5 * sum(problem.count for problem in last.problems)
            # A variance that is on its way to zero keeps moving long after it has ceased to matter.
            if movement < 1 and (change < tolerance or last.deviance - 3 * change > hopeless):
                return steps[-1]
        # Steps that never settle promise more than they deliver.
        return max(steps, key=lambda step: step.deviance)


@dataclass(frozen=True)
class LinearisedFit:
    fit: SupportFit
    active: Mask
    parts: list[Linearisation]

    @cached_property
    def problems(self) -> list[Problem]:
        fit, rows = self.fit, [block for part in self.parts for block in part.rows]
        problems = []
        for index, problem in enumerate(stack(rows, self.active, fit.sizes, fit.coefficients)):
            # However much misfit they share, the rows leave the noise scale a few degrees of freedom.
            most = max(problem.freedom / (len(problem.columns_of(fit.support)) + 10), 1.0)
            problem = replace(
                problem, dispersion=min(float(fit.dispersions[index]), most), background=fit.background
            )
            if fit.variation is not None:
                spreads = (fit.variation.spreads * fit.support)[problem.target, problem.term] / problem.size
                deviations = fit.variation.deviations[:, problem.target, problem.term] / problem.size
                problem = replace(problem, spreads=spreads, deviations=deviations)
            problems.append(problem)
        return problems

    @cached_property
    def deviance(self) -> float:
        return self.deviance_of(self.fit.support)

    @cached_property
    def innovations(self) -> list[Floats]:
        """Of each channel of the trajectories: its whitened residuals, in the order of time."""
        if self.fit.trajectories is None:
            return []
        channels = self.fit.trajectories[0].record.observations.channels
        return [self.parts[0].rows[0].matrix[channel.rows, -1] for channel in channels]

    @property
    def leaves_only_noise(self) -> bool:
        return not self.fit.has_misfit and all(map(is_white, self.innovations))

    @property
    def is_at_optimum(self) -> bool:
        """Whether a step of the coefficients would gain next to nothing."""
        gain = sum(float(np.sum(problem.residual_factor[:-1, -1] ** 2)) for problem in self.problems)
        return gain < _SETTLED_DEVIANCE

    def deviance_of(self, support: Mask) -> float:
        """Minus twice the log of the joint probability of the data, these terms and this noise model."""
        total = sum(part.log_determinant for part in self.parts)
        total += sum(problem.log_determinant for problem in self.problems)
        total += self.fit.variation.penalty if self.fit.variation else 0.0
        total = total / self.problems[0].dispersion + sum(p.background_volume for p in self.problems)
        return total + self.fit.evidence.score(self.problems, support)

    @cached_property
    def solved(self) -> SupportFit:
        return self.moved(self.fit.support)

    def moved(self, support: Mask) -> SupportFit:
        """One step, to the least squares of `support` on these rows."""
        fit, changes = self._towards(support)
        return replace(fit, states=tuple(p.next_state(c) for p, c in zip(self.parts, changes, strict=True)))

    def revised(self, support: Mask, searching: bool) -> tuple[SupportFit, float]:
        """The same step with the noise model estimated again, and how far its weights moved."""
        fit, changes = self._towards(support)
        count, start = int(self.active.sum()), 0
        free, root = np.zeros(count), np.zeros((count, count))
        for problem in self.problems:
            size = len(problem.size)
            ridge = np.sqrt(_FREE_PRECISION) * np.eye(size, size + 1)
            factor = triangular(np.vstack([problem.residual_factor, ridge]))
            inverse, own = np.linalg.inv(factor[:-1, :-1]), slice(start, start + size)
            free[own], start = problem.size * (inverse @ factor[:-1, -1]), own.stop
            if problem.spreads is not None:
                # The runs' deviations make up for most of the doubt about their mean.
                inverse = np.linalg.inv(triangular(np.vstack([problem.rows, ridge]))[:-1, :-1])
            root[own, own] = problem.size[:, None] * inverse
        steps = zip(self.parts, changes, self._by_likelihood(free), strict=True)
        outcomes = [part.next_noise(Step(chosen, own, root, searching)) for part, chosen, own in steps]
        states, movements = zip(*outcomes, strict=True)
        return replace(fit, states=states), max(movements)

    def _towards(self, support: Mask) -> tuple[SupportFit, list[Floats]]:
        coefficients, variation = np.zeros(support.shape), self.fit.variation
        for problem in self.problems:
            columns = problem.columns_of(support)
            found = problem.least_squares(columns)[0] * problem.size[columns]
            coefficients[problem.target[columns], problem.term[columns]] = found
        change = (coefficients - self.fit.coefficients)[self.active]
        changes = self._by_likelihood(change)
        if variation is not None:
            deviations, before = np.zeros_like(variation.deviations), variation.deviations[:, self.active]
            deviations[:, self.active] = (before + changes[0].T - change) * support[self.active]
            changes[0] = (change + deviations[:, self.active] - before).T
            variation = replace(variation, deviations=deviations)
        return replace(self.fit, support=support, coefficients=coefficients, variation=variation), changes

    def _by_likelihood(self, change: Floats) -> list[Floats]:
        """Where runs differ, the trajectories get a change for each run."""
        changes, problem = [change] * len(self.parts), self.problems[0]
        if problem.deviations is not None:
            moves = problem.run_deviations(change / problem.size) - problem.deviations
            changes[0] = (change + moves * problem.size).T
        return changes
