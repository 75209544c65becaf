"""The weak form of one patch of a field. For each window w: mean_w(u_t - f(u)) = noise + discrepancy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.fields.anchor import Anchor, whiten
from blade.core.likelihood.fields.overview import Screen, overview_of
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.likelihood.likelihood import NoiseEstimates, Outlier, Overview, Rows, State, Step
from blade.core.likelihood.noise.discrepancy import Discrepancy
from blade.core.likelihood.noise.model import NOISE_FLOOR, NoiseModel
from blade.core.model.expressions import Expression, differentiate, names_in
from blade.core.model.expressions.tree import Constant, Variable, substitute
from blade.core.model.library import Library
from blade.core.model.model import Model, Summand

_PROBES = 12
_DISCREPANCY_STEPS, _SETTLED = 4, 0.1
# The discrepancy at the start, as a share of the rate's size.
_FIRST_DISCREPANCY = 0.03
# In standard deviations: an error of the coefficients, from stale weights, that is not worth new ones.
_HARMLESS = 0.1
# A fall of the squared residuals that no noise in the weights could feign.
_DECISIVE = 100.0


@dataclass(frozen=True)
class FieldState(State):
    anchors: tuple[Anchor, ...]
    """By target. Rivals are judged at the anchor of the leading model.

    With weights of its own, a rival would see other combinations of the noise, and its squared residuals
    would differ from the leader's by tens even if it fitted just as well.
    """


class FieldLikelihood:
    is_linear = False

    def __init__(self, measurement: int, patch: FieldPatch, library: Library) -> None:
        self.measurement, self.patch = measurement, patch
        self.candidates = [[library.terms[index].expression for index in own] for own in library.allowed]
        self.overview = overview_of(patch, library.variables)
        self.screen = Screen(patch, library.variables)

    def starts(self) -> list[State]:
        patch, system, parts, anchors = self.patch, self.patch.system, [], []
        for state, target, candidates in zip(system.states, system.targets, self.candidates, strict=True):
            least = patch.field.variables[state].noise.least / patch.splines[0].length ** system.order
            size = max(float(root_mean_square(patch.rows(Variable(target)))), least)
            parts.append(Discrepancy.start((_FIRST_DISCREPANCY * size) ** 2, (NOISE_FLOOR * size / 10) ** 2))
            anchors.append(Anchor(patch, target, candidates, None, parts[-1].variance))
        return [FieldState(NoiseModel(discrepancies=tuple(parts)), tuple(anchors))]

    def linearise(self, model: Model, parameters: Floats, state: FieldState) -> "FieldLinearisation":
        return FieldLinearisation(self, model, parameters, state)

    def overview_at(self, state: State) -> Overview:
        return self.overview

    def estimates(self, state: State) -> NoiseEstimates:
        variables = self.patch.field.variables
        return NoiseEstimates(
            discrepancy=np.array([part.size * part.is_present for part in state.noise.discrepancies]),
            variable_noise={name: variables[name].noise.usual for name in self.patch.system.states},
            outliers=tuple(
                Outlier(self.measurement, name, value, time)
                for name, own in variables.items()
                for time, value in own.spikes
            ),
        )


class FieldLinearisation:
    def __init__(
        self, likelihood: FieldLikelihood, model: Model, parameters: Floats, state: FieldState
    ) -> None:
        self.patch, self.screen = likelihood.patch, likelihood.screen
        self.model, self.parameters, self.state = model, parameters, state
        # At second order, the first rates of a model only say that u_t is the rate of u.
        first = len(model.states) - len(state.anchors)
        self.summands = [[s for s in model.summands if s.state == k] for k in range(first, len(model.states))]
        self.factors = [
            anchor.factor(part.variance)
            for anchor, part in zip(state.anchors, state.noise.discrepancies, strict=True)
        ]
        self.rows = [self._rows(target) for target in range(len(state.anchors))]

    @cached_property
    def log_determinant(self) -> float:
        """What the discrepancy adds. The noise's own part cancels against the change of variables from the
        samples to the rows."""
        total = self.state.noise.penalty
        parts = zip(self.state.anchors, self.factors, self.state.noise.discrepancies, strict=True)
        for anchor, factor, part in parts:
            if part.variance > part.floor:
                total += 2 * float(np.log(factor.diagonal() / anchor.factor(part.floor).diagonal()).sum())
        return total

    @property
    def places(self) -> Columns:
        return self.screen.places

    def response(self, target: int, values: Floats) -> Floats:
        return whiten(self.factors[target], self.screen.rows(values).T).T

    def next_state(self, change: Floats) -> State:
        return self.state

    def next_noise(self, step: Step) -> tuple[State, float]:
        parts, anchors, movement = [], [], 0.0
        for target, old in enumerate(self.state.noise.discrepancies):
            parts.append(new := self._next_discrepancy(target, step))
            weight = min(1.0, 10 * max(old.freedom, new.freedom) / self.patch.size)
            anchor, distance = self._next_anchor(target, step, new.variance, weight)
            anchors.append(anchor)
            movement = max(movement, abs(math.log(new.variance / old.variance)) * weight, distance)
        return FieldState(replace(self.state.noise, discrepancies=tuple(parts)), tuple(anchors)), movement

    def _next_discrepancy(self, target: int, step: Step) -> Discrepancy:
        """In several steps, since one that is too large biases the terms toward those that cancel noise."""
        rows, factor, part = self.rows[target], self.factors[target], self.state.noise.discrepancies[target]
        jacobian = rows.matrix[:, :-1]
        directions, shares, _ = np.linalg.svd(jacobian @ step.root[rows.parameters], full_matrices=False)
        # The free fit's residual, after the combinations of rows that it is free to change.
        plain = factor @ np.column_stack(
            [directions[:, shares**2 > 0.5], rows.matrix[:, -1] - jacobian @ step.free[rows.parameters]]
        )
        # Hutchinson's random signs estimate the trace of the inverse covariance that the fit leaves.
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(plain), _PROBES))
        for _ in range(_DISCREPANCY_STEPS):
            factor = self.state.anchors[target].factor(part.variance)
            whitened = whiten(factor, plain)
            taken, vectors = np.linalg.qr(whitened[:, :-1])[0], np.column_stack([whitened[:, -1], probes])
            vectors -= taken @ (taken.T @ vectors)
            traces = part.variance * np.sum(whiten(factor, vectors, "T") ** 2, axis=0)
            part = part.revised(traces[0], traces[1:].mean(), rows.count, step.searching)
            if abs(part.last_step) < _SETTLED or part.variance == part.floor:
                break
        return part

    def _next_anchor(
        self, target: int, step: Step, discrepancy: float, weight: float
    ) -> tuple[Anchor, float]:
        """And how far the weights move. It follows the search, and then the coefficients of its own terms."""
        old, rows = self.state.anchors[target], self.rows[target]
        terms = self._terms(self.summands[target], self.parameters + step.chosen)
        before = whiten(self.factors[target], old.residual)
        after = rows.matrix[:, -1] - rows.matrix[:, :-1] @ step.chosen[rows.parameters]
        is_rival = terms.keys() != old.terms.keys()
        if old.is_fitted and is_rival and not step.searching and before @ before - after @ after < _DECISIVE:
            return old, 0.0
        distance = old.distance(terms) + weight * abs(math.log(discrepancy / old.discrepancy)) / 10
        error = distance * max(float(np.linalg.norm(before - after)), 3.0)
        if old.is_fitted and not is_rival and error < _HARMLESS:
            return old, 0.0
        return Anchor(self.patch, old.target, old.candidates, terms, discrepancy), distance

    def _rows(self, target: int) -> Rows:
        anchor, summands, inner = (
            self.state.anchors[target],
            self.summands[target],
            self.model.inner_parameters,
        )
        numbers = self._numbers(self.parameters)
        parts: list[tuple[int, Expression, float]] = []
        for summand in summands:
            weight = 1.0 if summand.coefficient is None else float(self.parameters[summand.coefficient])
            if summand.coefficient is not None:
                parts.append((summand.coefficient, summand.expression, 1.0))
            for name in sorted(inner.keys() & names_in(summand.expression)) if inner else ():
                parts.append((inner[name], differentiate(summand.expression, name) or Constant(0.0), weight))
        own, positions = np.unique(np.array([part[0] for part in parts], dtype=np.intp), return_inverse=True)
        shares = np.zeros((len(parts), len(own)))
        shares[np.arange(len(parts)), positions] = [part[2] for part in parts]
        columns = anchor.columns([substitute(part[1], numbers) if inner else part[1] for part in parts])
        residual = anchor.residual_at(self._terms(summands, self.parameters))
        matrix = whiten(self.factors[target], np.column_stack([columns @ shares, residual]))
        state = self.patch.field.variables[self.patch.system.states[target]]
        return Rows((target,), own, matrix, self.patch.size, state.noise.least / state.noise.usual)

    def _numbers(self, parameters: Floats) -> dict[str, Expression]:
        return {name: Constant(float(parameters[j])) for name, j in self.model.inner_parameters.items()}

    def _terms(self, summands: Sequence[Summand], parameters: Floats) -> dict[Expression, float]:
        numbers = self._numbers(parameters)
        return {
            substitute(summand.expression, numbers): weight
            for summand in summands
            if (weight := 1.0 if summand.coefficient is None else float(parameters[summand.coefficient]))
        }
