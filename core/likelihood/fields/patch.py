"""One box of a field: the weak rows of any term, and how the field's noise passes into them.

Nothing here depends on a library, so every library that is tried on a field shares its patches.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.compression import Compressed
from blade.core.likelihood.fields.fluxes import fluxes
from blade.core.likelihood.fields.grid import Orders, along, along_each, outer
from blade.core.likelihood.fields.splines import Splines
from blade.core.likelihood.fields.windows import Windows
from blade.core.model.expressions import Expression, differentiate, evaluate, names_in
from blade.core.settings import SystemSettings

PROBES = 4
Gains = dict[tuple[str, Orders], Floats]
"""A response to changes e of the variables: by variable and orders, g in the derivative of g * e."""


class NodeValues(dict[str, Floats]):
    """Variables, derivatives and positions at the nodes, each of length 1 where it is constant."""

    def __init__(self, patch: "FieldPatch", plain: Mapping[str, Floats]) -> None:
        super().__init__(plain)
        self._splines, self._meanings = patch.splines, patch.meanings

    def __missing__(self, name: str) -> Floats:
        variable, orders = self._meanings[name]
        return self.setdefault(name, differentiated(self._splines, self[variable], orders))

    def of(self, expression: Expression) -> Floats:
        """A fit may stray just outside a term's domain; there the term counts as zero."""
        values = evaluate(expression, self)
        return values if np.isfinite(values.sum()) else np.nan_to_num(values, posinf=0.0, neginf=0.0)


def differentiated(splines: Sequence[Splines], values: Floats, orders: Orders) -> Floats:
    pairs = zip(splines, orders, strict=True)
    return along_each([spline.derivative(order) if order else None for spline, order in pairs], values)


class FieldPatch:
    def __init__(self, system: SystemSettings, field: Compressed, windows: list[Windows]) -> None:
        self.system, self.field, self.windows, self.splines = system, field, windows, field.splines
        self.meanings = system.field_derivatives
        self.shape = tuple(len(spline.nodes) for spline in self.splines)
        self.size = math.prod(each.weights.shape[1] for each in windows)
        """The number of rows."""
        noisy = {name: own for name, own in field.variables.items() if own.values.shape == self.shape}
        positions = np.meshgrid(*(spline.nodes for spline in self.splines), indexing="ij", sparse=True)
        known = dict(zip(("t", *system.space), positions, strict=True))
        known |= {name: own.values for name, own in field.variables.items()}
        self.smoothers = [spline.smoother(n) for spline, n in zip(self.splines, field.needed, strict=True)]
        self.smooth = NodeValues(self, known | {n: along_each(self.smoothers, known[n]) for n in noisy})
        """With no more detail than stands out from the noise."""
        self.rough = NodeValues(self, {name: known[name] - self.smooth[name] for name in noisy})
        """The rest."""
        # What was filled in repeats the noise of its neighbours.
        self.noise = {
            n: own.noise.at(self.smooth[n]) / math.sqrt(own.measured_share) for n, own in noisy.items()
        }
        """At the nodes, of the states and of the inputs that vary along every axis. Others count as exact."""
        self._rows: dict[Expression, Floats] = {}

    @property
    def samples(self) -> int:
        return math.prod(len(spline.grid) for spline in self.splines)

    def mean(self, values: Floats, orders: Orders, of_noise: bool = False) -> Floats:
        """Of a derivative of `values` under each window, along the last axis of the result."""
        pairs = zip(self.windows, orders, strict=True)
        means = along_each([(each.noisy if of_noise else each.weights)[j] for each, j in pairs], values)
        return means.reshape(*means.shape[: -len(orders)], self.size)

    def rows(self, term: Expression) -> Floats:
        """A term f is expanded about the smooth field: f + sum_a df/da rough_a, over its variables a.

        That keeps the faint detail, and leaves out the square of its noise. The mean that the remaining noise
        gives through the second derivatives of f is taken off.
        """
        if term not in self._rows:
            total = np.zeros(self.size)
            for flux, orders in fluxes(term, self.meanings):
                values = self.smooth.of(flux)
                for first, slope in self._slopes(flux):
                    values = values + self.smooth.of(slope) * self.rough[first]
                    for second, curvature in self._slopes(slope):
                        if self.meanings[first].variable == self.meanings[second].variable:
                            values -= self._shared_noise(first, second) * self.smooth.of(curvature)
                total += self.mean(values, orders)
            self._rows[term] = total
        return self._rows[term]

    def gains(self, terms: Iterable[tuple[Expression, float]]) -> Gains:
        """Of a sum of terms with coefficients, for changes in units of each variable's noise."""
        slopes: dict[tuple[str, Orders], Floats] = {}
        for term, coefficient in terms:
            for flux, orders in fluxes(term, self.meanings):
                for name, slope in self._slopes(flux):
                    part = coefficient * self.smooth.of(slope)
                    slopes[name, orders] = slopes.get((name, orders), 0.0) + part
        gains: Gains = {}
        for (name, outside), values in slopes.items():
            variable, inside = self.meanings[name]
            gain = np.reshape(values, values.shape or (1,) * len(inside))
            # Leibniz's rule moves the derivatives from the noise to the window.
            options = (
                range(j + 1 if length > 1 else 1) for j, length in zip(inside, gain.shape, strict=True)
            )
            for on_gain in product(*options):
                weight = (-1) ** sum(on_gain) * math.prod(map(math.comb, inside, on_gain))
                key = variable, tuple(a + b - c for a, b, c in zip(outside, inside, on_gain, strict=True))
                gains[key] = gains.get(key, 0.0) + weight * differentiated(self.splines, gain, on_gain)
        return {key: gain * self.noise[key[0]] for key, gain in gains.items()}

    def covariance(self, gains: Gains) -> Floats:
        """Of the rows: the sum over nodes and over pairs of gains of g g' w_i w'_j, one axis at a time."""
        parts: dict[tuple[tuple[int, int], ...], Floats] = {}
        for (first, a), (second, b) in combinations_with_replacement(gains.items(), 2):
            if first[0] == second[0]:
                key = tuple(zip(first[1], second[1], strict=True))
                parts[key] = parts.get(key, 0.0) + a * (b / 2 if first == second else b)
        counts = [each.noisy.shape[1] for each in self.windows]
        for axis in np.argsort(np.square(counts) / self.shape).tolist():
            weights, earlier, parts = self.windows[axis].noisy, parts, {}
            for key, values in earlier.items():
                pairs = (weights[key[axis][0], :, None] * weights[key[axis][1]]).reshape(-1, self.shape[axis])
                rest, summed = (*key[:axis], (0, 0), *key[axis + 1 :]), along(pairs, values, axis)
                parts[rest] = parts[rest] + summed if rest in parts else summed
        [half] = parts.values()
        order = [*range(0, 2 * len(counts), 2), *range(1, 2 * len(counts), 2)]
        half = half.reshape(np.repeat(counts, 2)).transpose(order).reshape(self.size, self.size)
        return np.asarray(half + half.T)

    def spread_out(self, gains: Gains, multipliers: Floats) -> dict[str, Floats]:
        """The transpose of the response: from rows (any, rows) to changes of the variables (any, *nodes)."""
        grid = multipliers.reshape(-1, *(each.noisy.shape[1] for each in self.windows))
        changes: dict[str, Floats] = {}
        for (variable, orders), gain in gains.items():
            back = along_each([each.noisy[j].T for each, j in zip(self.windows, orders, strict=True)], grid)
            changes[variable] = changes.get(variable, 0.0) + gain * back
        return changes

    def responses(self, terms: Iterable[Expression], changes: Mapping[str, Floats]) -> Iterator[Floats]:
        """Of each term's rows (any, rows), to first order, to `changes` in units of the noise."""
        known = {name: self.noise[name] * change for name, change in changes.items()}
        count = len(next(iter(changes.values())))
        for term in terms:
            total = np.zeros((count, self.size))
            for flux, orders in fluxes(term, self.meanings):
                change = None
                for name, slope in self._slopes(flux):
                    if name not in known:
                        variable, inside = self.meanings[name]
                        known[name] = differentiated(self.splines, known[variable], inside)
                    part = self.smooth.of(slope) * known[name]
                    change = part if change is None else np.add(change, part, out=part)
                if change is not None:
                    total += self.mean(change, orders, of_noise=True)
            yield total

    @cached_property
    def probes(self) -> dict[str, Floats]:
        """Draws of noise that owe nothing to the data, in units of each variable's own."""
        random = np.random.default_rng(0)
        return {name: random.standard_normal((PROBES, *self.shape)) for name in self.noise}

    def _slopes(self, expression: Expression) -> Iterator[tuple[str, Expression]]:
        for name in sorted(names_in(expression).intersection(self.meanings)):
            if self.meanings[name].variable in self.noise and (slope := differentiate(expression, name)):
                yield name, slope

    def _shared_noise(self, first: str, second: str) -> Floats:
        """Cov(rough_a, smooth_b) + Cov(smooth_a, smooth_b) / 2, for derivatives a and b of one variable."""
        (variable, a), b = self.meanings[first], self.meanings[second].orders
        whole, smooth = [], []
        for spline, smoother, i, j in zip(self.splines, self.smoothers, a, b, strict=True):
            shared = spline.derivative(j) @ smoother @ spline.covariance
            whole.append(np.sum(shared * spline.derivative(i), axis=1))
            smooth.append(np.sum(shared * (spline.derivative(i) @ smoother), axis=1))
        return np.asarray(self.noise[variable] ** 2 * (outer(whole) - outer(smooth) / 2))
