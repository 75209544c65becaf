"""One unbroken field: its weak rows, and how its noise passes into them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.fields.smoothing import Smoothed
from blade.core.likelihood.fields.stencils import local_polynomials
from blade.core.likelihood.fields.windows import Windows
from blade.core.likelihood.term_values import finite_value
from blade.core.model.expressions import Expression, differentiate, names_in
from blade.core.model.expressions.tree import Constant, Operation, Variable
from blade.core.model.library import Library
from blade.core.model.terms import Term


@dataclass(frozen=True)
class Sensitivity:
    """Part of a row's response to a change e of one state: the mean of a derivative of gain * e."""

    state: int
    t_order: int
    x_order: int
    gain: Floats


class FieldPatch:
    def __init__(
        self,
        library: Library,
        t: Floats,
        x: Floats,
        states: list[Smoothed],
        inputs: dict[str, Floats],
        holes: Mask,
        counts: tuple[int, int],
    ) -> None:
        self.library, self.t, self.states = library, t, states
        self.orders = orders = len(states[0].derivatives) - 1
        self.in_t, self.in_x = Windows(t, counts[0], 1), Windows(x, counts[1], orders)
        self.stencils = local_polynomials(x, x, 11, 10, orders)
        self.place = {
            library.variables[order * len(states) + state]: (state, order)
            for order in range(orders + 1)
            for state in range(len(states))
        }
        """Each variable as a state and an order of derivative."""
        self.smooth = {name: states[state].derivatives[order] for name, (state, order) in self.place.items()}
        self.smooth |= inputs
        self.raw = {name: state.raw for name, state in zip(library.variables, states, strict=False)} | inputs
        self.fluxes = [self._flux(term) for term in library.terms]
        self.terms = np.array([self._term_rows(index) for index in range(len(library.terms))])
        self.rates = np.array([self.mean(state.raw, 1, 0) for state in states])
        self.blind = (np.abs(self.in_t.weights[0]) @ holes @ np.abs(self.in_x.weights[0]).T).ravel() > 1e-3
        """Rows over holes too wide to fill."""

    def mean(self, values: Floats, t_order: int, x_order: int) -> Floats:
        values = np.broadcast_to(values, self.states[0].raw.shape)
        return np.asarray((self.in_t.weights[t_order] @ values @ self.in_x.weights[x_order].T).ravel())

    def sensitivities(self, target: int, coefficients: Floats) -> list[Sensitivity]:
        """Of one equation's residual, u_t - f."""
        gains: dict[tuple[int, int], Floats] = {}
        for index in np.flatnonzero(coefficients).tolist():
            for state, order, gain in self._term_gains(index):
                gains[state, order] = gains.get((state, order), 0.0) - coefficients[index] * gain
        own = Sensitivity(target, 1, 0, np.ones(()))
        return [own, *(Sensitivity(state, 0, order, gain) for (state, order), gain in gains.items())]

    def covariance(self, parts: list[Sensitivity]) -> Floats:
        """Of the rows, as LAPACK's lower band."""
        in_t, in_x, shape = self.in_t, self.in_x, self.states[0].raw.shape
        blocks = np.zeros(((in_t.overlap + 1) * in_t.count, (2 * in_x.overlap + 1) * in_x.count))
        for first in parts:
            for second in (part for part in parts if part.state == first.state):
                gain = self.states[first.state].noise ** 2 * first.gain * second.gain
                by_t = in_t.products(first.t_order, second.t_order, False)
                by_x = in_x.products(first.x_order, second.x_order, True)
                if gain.ndim == 0:
                    blocks += gain * np.outer(by_t.sum(axis=1), by_x.sum(axis=1))
                else:
                    blocks += np.linalg.multi_dot([by_t, np.broadcast_to(gain, shape), by_x.T])
        shifted = blocks.reshape(in_t.overlap + 1, in_t.count, 2 * in_x.overlap + 1, in_x.count)
        band = np.zeros((in_t.overlap * in_x.count + in_x.overlap + 1, in_t.count * in_x.count))
        for t_shift in range(in_t.overlap + 1):
            for x_shift in range(-in_x.overlap if t_shift else 0, in_x.overlap + 1):
                band[t_shift * in_x.count + x_shift] += shifted[t_shift, :, x_shift + in_x.overlap].ravel()
        return band

    def likeliest_noise(self, parts: list[Sensitivity], multipliers: Floats) -> dict[int, Floats]:
        """By state: the noise that best explains a residual, given as its covariance's inverse times it."""
        grid = multipliers.reshape(self.in_t.count, self.in_x.count)
        noise: dict[int, Floats] = {}
        for part in parts:
            spread_out = self.in_t.weights[part.t_order].T @ (grid @ self.in_x.weights[part.x_order])
            share = self.states[part.state].noise ** 2 * part.gain * spread_out
            noise[part.state] = noise.get(part.state, 0.0) + share
        return noise

    def terms_without(self, terms: Indices, noise: dict[int, Floats]) -> Floats:
        """The terms' rows, less their first-order response to some noise."""
        changes = {
            name: noise[state] for name, (state, order) in self.place.items() if state in noise and not order
        }
        rows = self.terms[terms]
        for position, index in enumerate(terms):
            expression, order = self.fluxes[index] or (self.library.terms[index].expression, 0)
            change = np.zeros(())
            for name, slope in self._slopes(expression):
                state, derivative = self.place[name]
                if state in noise:
                    if name not in changes:
                        changes[name] = self._differentiated(noise[state], derivative)
                    change = change + finite_value(slope, self.smooth) * changes[name]
            if change.ndim:
                rows[position] -= self.mean(change, 0, order)
        return rows

    def _differentiated(self, values: Floats, order: int) -> Floats:
        return np.asarray(values @ self.stencils[order].T) if order else values

    def _slopes(self, expression: Expression) -> Iterator[tuple[str, Expression]]:
        for name in sorted(names_in(expression).intersection(self.place)):
            if (slope := differentiate(expression, name)) is not None:
                yield name, slope

    def _flux(self, term: Term) -> tuple[Expression, int] | None:
        """The term as some derivative of a function of the plain states, if it is one."""
        names = names_in(term.expression)
        derived = [name for name in names if name in self.place and self.place[name][1]]
        if not derived:
            return term.expression, 0
        if (
            term.powers is None
            or len(derived) > 1
            or term.powers[self.library.variables.index(derived[0])] > 1
        ):
            return None
        state, order = self.place[derived[0]]
        plain, power = Variable(self.library.variables[state]), float(sum(term.powers))
        if power == 1:
            return plain, order
        if order == 1 and names == {plain.name, derived[0]}:
            return Operation("/", Operation("^", plain, Constant(power)), Constant(power)), 1
        return None

    def _term_rows(self, index: int) -> Floats:
        if (flux := self.fluxes[index]) is not None:
            expression, order = flux
            values = finite_value(expression, self.raw)
            for name, slope in self._slopes(expression):
                if (curvature := differentiate(slope, name)) is not None:
                    variance = self.states[self.place[name][0]].noise ** 2
                    values = values - variance / 2 * finite_value(curvature, self.smooth)
            return self.mean(values, 0, order)
        # Expanding about the smoothed field cancels the smoother's bias; the window then averages the noise.
        expression = self.library.terms[index].expression
        values = finite_value(expression, self.smooth)
        for name, slope in self._slopes(expression):
            state, order = self.place[name]
            rough = self._differentiated(self.states[state].raw, order)
            values = values + finite_value(slope, self.smooth) * (rough - self.smooth[name])
            for other, curvature in self._slopes(slope):
                if self.place[other][0] == state:
                    shared = self._shared_noise(state, order, self.place[other][1])
                    values = values - shared * finite_value(curvature, self.smooth)
        return self.mean(values, 0, 0)

    def _shared_noise(self, state: int, first: int, second: int) -> Floats:
        """The mean that noise gives to the expansion, for each unit of the term's curvature."""
        smoothed = self.states[state]
        along_t, along_x = smoothed.along_t, smoothed.along_x
        with_rough = np.outer(along_t.diagonal(), (along_x[second] * self.stencils[first]).sum(axis=1))
        with_smooth = np.outer(
            (along_t * along_t).sum(axis=1), (along_x[second] * along_x[first]).sum(axis=1)
        )
        return np.asarray(smoothed.noise**2 * (with_rough - with_smooth / 2))

    def _term_gains(self, index: int) -> Iterator[tuple[int, int, Floats]]:
        expression, flux_order = self.fluxes[index] or (self.library.terms[index].expression, 0)
        for name, slope in self._slopes(expression):
            state, order = self.place[name]
            gain = finite_value(slope, self.smooth)
            # Leibniz's rule moves the derivatives from the noise to the window.
            for moved in range(order + 1) if gain.ndim else [order]:
                weight = (-1) ** (order - moved) * math.comb(order, moved)
                yield state, flux_order + moved, weight * self._differentiated(gain, order - moved)
