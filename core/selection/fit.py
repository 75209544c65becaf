"""A set of terms fitted to the data by Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.likelihood import Likelihood, Linearisation, NoiseEstimates, State, Step
from blade.core.likelihood.noise.autoregression import is_white
from blade.core.likelihood.summary import DataSummary, pooled
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.state import PathState
from blade.core.model.library import Library, Unknown
from blade.core.model.model import Model
from blade.core.selection.constants import stepped
from blade.core.selection.dispersion import estimate_dispersions
from blade.core.selection.evidence import Evidence, SupportScores
from blade.core.selection.factors import triangular
from blade.core.selection.problem import Problem, stack

SETTLED_WEIGHTS = 0.25
"""Weights that move by less than this log ratio have settled."""
_STILL_WEIGHTS = 0.03
_MOST_STEPS = 10
# As a share of its range. The error that a step of the path leaves is about the square of that step.
_SETTLED_PATH = 3e-3
# A change of deviance this small can't matter to any probability.
_SETTLED_DEVIANCE = 0.2
# The precision that keeps each scaled coefficient of the free fit within a few times its target's size.
_FREE_PRECISION = 0.1
# In standard deviations of its prior: how far one step may move a constant.
_LONGEST_STEP = 0.5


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

    @property
    def is_linear(self) -> bool:
        """Whether one linearisation is exact."""
        return all(each.is_linear for each in self.likelihoods) and not self.library.unknowns(self.support)

    @property
    def price(self) -> float:
        """Minus twice the log prior of the support."""
        return self.evidence.prior.penalty(self.support)

    @property
    def constant_terms(self) -> Mask:
        """The part of the support that holds constants."""
        return self.support & self.library.has_constants

    def with_path(self, state: PathState) -> "SupportFit":
        return replace(self, states=(state, *self.states[1:]))

    def summary(self) -> DataSummary:
        """Of the data as this fit reads them: on its path, and without their outliers."""
        parts = zip(self.likelihoods, self.states, strict=True)
        later = self.trajectories[0].later_overviews if self.trajectories else []
        return DataSummary(self.library, [*(each.overview_at(state) for each, state in parts), *later])

    def estimates(self) -> NoiseEstimates:
        parts = [each.estimates(state) for each, state in zip(self.likelihoods, self.states, strict=True)]
        return pooled(parts, [likelihood.overview.count for likelihood in self.likelihoods])

    def model_at(self, active: Mask) -> tuple[Model, Floats]:
        """The model of these terms, and its parameters: their coefficients, and then their constants."""
        constants = [each.value for each in self.library.unknowns(active)]
        return self.library.free_model(active), np.append(self.coefficients[active], constants)

    def tracked(self) -> "SupportFit":
        """On the path that fits the runs best, with the coefficients and the noise model as they are."""
        if self.trajectories is None:
            return self
        (likelihood, state), (model, parameters) = self.trajectories, self.model_at(self.support)
        for _ in range(_MOST_STEPS):
            before, state = state, likelihood.linearise(model, parameters, state).next_state(0 * parameters)
            if (
                np.abs(state.path - before.path).max(axis=1) < _SETTLED_PATH * likelihood.record.widths
            ).all():
                break
        return self.with_path(state)

    def linearised(self, active: Mask) -> "LinearisedFit":
        """With a column for each `active` term, which must include the support.

        A term with constants has a column only if it is in the support, since only there they have values.
        """
        active = active & (self.support | ~self.library.has_constants)
        model, common = self.model_at(active)
        parameters = [common] * len(self.likelihoods)
        if self.variation is not None:
            constants = len(common) - int(active.sum())
            parameters[0] = (
                common + np.pad(self.variation.deviations[:, active], [(0, 0), (0, constants)])
            ).T
        parts = zip(self.likelihoods, parameters, self.states, strict=True)
        return LinearisedFit(self, active, [each.linearise(model, own, state) for each, own, state in parts])

    @cached_property
    def plain_deviance(self) -> float:
        """With every row at its full weight, so that fits of different dispersion can be compared."""
        whole = replace(self, support=self.support | (self.coefficients != 0), background=0.0)
        return replace(whole, dispersions=np.ones(len(self.dispersions))).converged().deviance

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
        step, final = self.linearised(self.support), list[LinearisedFit]()
        if not with_noise and self.is_linear:
            return step
        for left in range(_MOST_STEPS * (1 + with_noise), 0, -1):
            fit, movement = step.revised(self.support, searching=False) if with_noise else (step.solved, 0.0)
            if with_noise and movement < _STILL_WEIGHTS and step.is_at_optimum:
                return step
            before = step.deviance
            tolerance = _SETTLED_DEVIANCE + 1e-5 * sum(problem.count for problem in step.problems)
            final += [step] * (left <= 2)
            # Its memory is free before the next one's is taken.
            del step
            step = fit.linearised(self.support)
            change = abs(step.deviance - before)
            # A variance that is on its way to zero keeps moving long after it has ceased to matter.
            if movement < 1 and (change < tolerance or before - 3 * change > hopeless):
                return step
        # Steps that never settle promise more than they deliver.
        return max([*final, step], key=lambda each: each.deviance)


@dataclass(frozen=True)
class LinearisedFit:
    fit: SupportFit
    active: Mask
    parts: list[Linearisation]

    @cached_property
    def unknowns(self) -> list[Unknown]:
        return self.fit.library.unknowns(self.active)

    @property
    def work(self) -> float:
        """Roughly the multiplications that it took."""
        blocks = [rows for part in self.parts for rows in part.rows]
        return sum(rows.matrix.size * (len(rows.targets) + 50 + rows.matrix.shape[1]) for rows in blocks)

    @cached_property
    def problems(self) -> list[Problem]:
        fit, rows = self.fit, [block for part in self.parts for block in part.rows]
        problems = []
        for problem in stack(
            rows, self.active, fit.sizes, fit.coefficients, self.unknowns, fit.dispersions.tolist()
        ):
            problem = replace(problem, background=fit.background)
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

    @cached_property
    def dispersions(self) -> Floats:
        """By target: those that these rows call for, on top of the fit's."""
        return estimate_dispersions(self.problems, self.fit.support)

    @cached_property
    def whiteness(self) -> list[bool]:
        """Of each channel's innovations."""
        return [is_white(own, len(self.innovations)) for own in self.innovations]

    @property
    def leaves_only_noise(self) -> bool:
        return not self.fit.has_misfit and all(self.whiteness)

    @property
    def is_at_optimum(self) -> bool:
        """Whether a step of the coefficients would gain next to nothing."""
        gain = sum(float(np.sum(problem.residual_factor[:-1, -1] ** 2)) for problem in self.problems)
        for solution in (problem.constants for problem in self.problems if problem.constants):
            gain += float(np.sum(np.linalg.solve(solution.root, solution.step[:, -1]) ** 2))
        return gain < _SETTLED_DEVIANCE

    def deviance_of(self, support: Mask) -> float:
        """Minus twice the log of the joint probability of the data, these terms and this noise model."""
        total = sum(part.log_determinant for part in self.parts)
        total += sum(problem.log_determinant for problem in self.problems)
        total += self.fit.variation.penalty if self.fit.variation else 0.0
        total = total / self.problems[0].dispersion + sum(p.volume for p in self.problems)
        return total + self.fit.evidence.score(self.problems, support)

    @cached_property
    def solved(self) -> SupportFit:
        return self.moved(self.fit.support)

    def widened(self, active: Mask) -> "LinearisedFit":
        """At the solution of these rows, with a column for each `active` term."""
        if active.tobytes() not in self._widened:
            self._widened[active.tobytes()] = self.solved.linearised(active)
        return self._widened[active.tobytes()]

    @cached_property
    def _widened(self) -> "dict[bytes, LinearisedFit]":
        return {}

    @cached_property
    def scores(self) -> list[SupportScores]:
        """Of each equation's sets of terms, on these rows."""
        return self.fit.evidence.all_scores(self.problems, self.fit.support)

    @property
    def leading_sets(self) -> Mask:
        """Each equation's best terms, given the others' present ones."""
        return np.array([scores.sets[0] for scores in self.scores])

    def moved(self, support: Mask) -> SupportFit:
        """One step, to the least squares of `support` on these rows."""
        fit, changes = self._towards(support)
        return replace(fit, states=tuple(p.next_state(c) for p, c in zip(self.parts, changes, strict=True)))

    def revised(self, support: Mask, searching: bool) -> tuple[SupportFit, float]:
        """The same step with the noise model estimated again, and how far its weights moved."""
        fit, changes = self._towards(support)
        count, start = int(self.active.sum()), 0
        free, root = np.zeros(count), np.zeros((count + len(self.unknowns),) * 2)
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
            if (solution := problem.constants) is not None:
                inner, slopes = count + solution.positions, self._slopes[solution.positions, None]
                root[inner, own] = -slopes * (solution.step[:, :-1] @ inverse)
                root[np.ix_(inner, inner)] = slopes * solution.root / np.sqrt(problem.dispersion)
        frees = self._with_constants(self._by_likelihood(free), self.constants_step(free))
        steps = zip(self.parts, changes, frees, strict=True)
        outcomes = [part.next_noise(Step(chosen, own, root, searching)) for part, chosen, own in steps]
        states, movements = zip(*outcomes, strict=True)
        return replace(fit, states=states), max(movements)

    def _towards(self, support: Mask) -> tuple[SupportFit, list[Floats]]:
        coefficients, variation = np.zeros(support.shape), self.fit.variation
        for problem in self.problems:
            columns = problem.columns_of(support)
            found = problem.least_squares(columns)[0] * problem.size[columns]
            coefficients[problem.target[columns], problem.term[columns]] = found
        step = self.constants_step((coefficients - self.fit.coefficients)[self.active])
        if (longest := np.abs(step).max(initial=0)) > _LONGEST_STEP:
            share = _LONGEST_STEP / longest
            step, coefficients = (
                share * step,
                support * (share * coefficients + (1 - share) * self.fit.coefficients),
            )
        change = (coefficients - self.fit.coefficients)[self.active]
        changes = self._by_likelihood(change)
        if variation is not None:
            deviations, before = np.zeros_like(variation.deviations), variation.deviations[:, self.active]
            deviations[:, self.active] = (before + changes[0].T - change) * support[self.active]
            changes[0] = (change + deviations[:, self.active] - before).T
            variation = replace(variation, deviations=deviations)
        fit = replace(self.fit, support=support, coefficients=coefficients, variation=variation)
        if self.unknowns:
            library, coefficients, growth = stepped(
                fit.library,
                self.active,
                step,
                self.fit.coefficients,
                coefficients,
                fit.likelihoods[0].overview.columns,
            )
            fit = replace(fit, library=library, coefficients=coefficients, sizes=fit.sizes / growth)
        return fit, self._with_constants(changes, step)

    def constants_step(self, change: Floats) -> Floats:
        """Of their coordinates, to the likeliest after the active coefficients have moved by `change`."""
        step, start = np.zeros(len(self.unknowns)), 0
        for problem in self.problems:
            own, start = change[start : start + len(problem.size)], start + len(problem.size)
            if problem.constants is not None:
                step[problem.constants.positions] = problem.constants.step @ np.append(-own / problem.size, 1)
        return step

    @cached_property
    def _slopes(self) -> Floats:
        return np.array([each.prior.slope(each.value) for each in self.unknowns])

    def _with_constants(self, changes: list[Floats], step: Floats) -> list[Floats]:
        """The changes of all the parameters, from those of the coefficients."""
        moves = step * self._slopes
        return [
            np.concatenate([own, np.broadcast_to(moves, (*own.shape[1:], len(moves))).T]) for own in changes
        ]

    def _by_likelihood(self, change: Floats) -> list[Floats]:
        """Where runs differ, the trajectories get a change for each run."""
        changes, problem = [change] * len(self.parts), self.problems[0]
        if problem.deviations is not None:
            moves = problem.run_deviations(change / problem.size) - problem.deviations
            changes[0] = (change + moves * problem.size).T
        return changes
