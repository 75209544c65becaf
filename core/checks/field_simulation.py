"""A model simulated over one patch of a field, with its start and its edges taken from the data.

What is integrated is the departure v from the smoothed data u: v_t = f(u + v) - u_t. It is zero at the edges,
so it has a Fourier series, and the integrator's own error is a share of v alone. The steps are those of
ARS(4,4,3) (Ascher, Ruuth and Spiteri, 1997), implicit in the part of f that has constant coefficients.

A twin is run on the same data with a second draw of their noise. Its distance is what noise alone does to a
simulation, and both start afresh once that has grown, as it does in a chaotic field.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import irfftn, next_fast_len, rfftn

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.grid import along_each, outer
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.model.expressions import names_in
from blade.core.model.model import Model

_MOMENTS = (0, 1 / 2, 2 / 3, 1 / 2)
_EXPLICIT = ((1 / 2,), (11 / 18, 1 / 18), (5 / 6, -5 / 6, 1 / 2), (1 / 4, 7 / 4, 3 / 4, -7 / 4))
# Without the diagonal, which is 1/2 throughout.
_IMPLICIT = ((), (1 / 6,), (-1 / 2, 1 / 2), (3 / 2, -3 / 2, 1 / 2))
# In steps times positions, where a step also costs as much as some positions. A longer record is cut short.
_MOST_WORK, _STEP_COST = 1_500_000, 1500
# From none at the outermost node, the share of a departure that each step leaves.
_RIM = (0.0, 0.3, 0.8)
# The twin's distance that ends a stretch: in the smoothed noise at most and at least, and else in spreads.
_MOST_GROWTH, _LEAST_GROWTH, _DRIFT = 30.0, 2.0, 0.05


@dataclass(frozen=True)
class Departure:
    times: Floats
    axes: list[Floats]
    values: Floats
    """Indexed [state, time, *positions]; NaN where the simulation broke down."""
    squares: Floats
    """Indexed [time, (departure, twin's distance)]: mean squares over the states, in their spreads."""
    noise: float
    """What the smoothed data hold of noise, in the same unit."""
    horizon: float


def simulate(patch: FieldPatch, model: Model, parameters: Floats) -> Departure:
    with np.errstate(all="ignore"):
        return _Simulation(patch, model, parameters).run()


class _Simulation:
    """Arrays are indexed [state or name, (data, twin), *positions]."""

    def __init__(self, patch: FieldPatch, model: Model, parameters: Floats) -> None:
        self.patch, self.model, self.parameters = patch, model, parameters
        self.clock, *splines = patch.splines
        self.shape = tuple(next_fast_len(max(len(own.nodes), 8), real=True) for own in splines)
        self.axes = [
            np.linspace(own.nodes[0], own.nodes[-1], n) for own, n in zip(splines, self.shape, strict=True)
        ]
        self.space = tuple(range(-len(splines), 0))
        read = set().union(*map(names_in, model.expressions)).intersection(patch.meanings)
        self.moving = [*model.states, *sorted(read - {*model.states, *patch.system.inputs})]
        self.targets = [model.target(state) for state in range(len(model.states))]
        self.names = [*dict.fromkeys([*self.moving, *self.targets, *sorted(read)])]
        self.data = np.stack([self._data(name) for name in self.names], axis=1)

        steps = [axis[1] - axis[0] for axis in self.axes]
        waves = [np.fft.fftfreq(n, step) for n, step in zip(self.shape, steps, strict=True)]
        waves[-1] = np.fft.rfftfreq(self.shape[-1], steps[-1])
        self.waves = np.meshgrid(*(2 * np.pi * own for own in waves), indexing="ij", sparse=True)
        # The shortest waves hold only aliasing.
        self.filter = outer([np.exp(-36 * (2 * own * h) ** 24) for own, h in zip(waves, steps, strict=True)])
        depths = [np.minimum(np.arange(n), np.arange(n)[::-1]) for n in self.shape]
        self.rim = outer([np.append(_RIM, 1.0)[depth.clip(max=len(_RIM))] for depth in depths])
        self.sources = [self._source(name) for name in self.moving]
        self.linear, self.speed = self._linear_part()

    def run(self) -> Departure:
        patch, nodes, count = self.patch, len(self.clock.nodes), len(self.patch.system.states)
        interval = self.clock.length / (nodes - 1)
        steps = int(np.clip(np.nan_to_num(self.speed * interval), 2, 200))
        intervals = int(np.clip(_MOST_WORK / (math.prod(self.shape) + _STEP_COST) / steps, 1, nodes - 1))
        times = self.clock.nodes[0] + interval * np.arange(intervals + 1)
        spreads = np.array([patch.field.variables[name].spread for name in patch.system.states])

        def mean_square(fields: Floats) -> float:
            return float(np.mean((fields[:count, self.rim == 1].T / spreads) ** 2))

        noise = math.sqrt(np.mean([mean_square(own[:, 1] - own[:, 0]) for own in self.data]))
        limit = min(_MOST_GROWTH * noise, max(_LEAST_GROWTH * noise, _DRIFT))
        inverse = np.linalg.inv(np.eye(self.linear.shape[-1]) - interval / steps / 2 * self.linear)
        departure, starts = np.zeros((len(self.model.states), 2, *self.shape)), [0]
        values, squares = np.zeros((count, len(times), *self.shape)), np.zeros((len(times), 2))
        for index in range(1, len(times)):
            for step in range(steps):
                moment = times[index - 1] + step * interval / steps
                departure = self._step(departure, moment, interval / steps, inverse)
            whole = departure + self._at(times[index : index + 1])[0, : len(departure)]
            values[:, index] = departure[:count, 0]
            squares[index] = mean_square(departure[:, 0]), mean_square(whole[:, 1] - whole[:, 0])
            if not squares[index].max() < 1e6:
                values[:, index], squares[index] = np.nan, (np.inf, 0.0)
            if squares[index, 0] == np.inf or (squares[index, 1] > limit**2 and index - starts[-1] > 1):
                departure, starts = np.zeros(departure.shape), [*starts, index]
        horizon = interval * float(np.median(np.diff(starts)) if len(starts) > 1 else intervals)
        return Departure(times, self.axes, values, squares[1:], noise, horizon)

    def _step(self, departure: Floats, moment: float, step: float, inverse: Any) -> Floats:
        stage = start = rfftn(departure, axes=self.space)
        explicit, implicit = list[Any](), [_times(self.linear, start)]
        data = self._at(moments := moment + step * np.array(_MOMENTS))
        for own, time, slow, stiff in zip(data, moments, _EXPLICIT, _IMPLICIT, strict=True):
            explicit.append(self._rates(stage, own, time) - implicit[-1])
            changes = zip((*slow, *stiff), (*explicit, *implicit[1:]), strict=True)
            stage = _times(inverse, start + sum(step * weight * change for weight, change in changes))
            implicit.append(_times(self.linear, stage))
        return np.asarray(self.rim * irfftn(self.filter * stage, self.shape, self.space))

    def _rates(self, spectra: Any, data: Floats, time: float) -> Any:
        columns = self._columns(data, time)
        changes = irfftn(np.array([spectra[k] * own for k, own in self.sources]), self.shape, self.space)
        moved = dict(zip(self.moving, data[: len(changes)] + changes, strict=True))
        rates = self.model.rates(columns | moved, self.parameters) - [columns[name] for name in self.targets]
        return rfftn(rates * (self.rim > 0), axes=self.space)

    def _linear_part(self) -> tuple[Any, float]:
        """Its matrix for each wave, and the fastest rate of what it leaves to the explicit steps."""
        states, order = len(self.model.states), self.patch.system.order
        moments = self.clock.nodes[0] + self.clock.length * np.arange(1, 8, 2) / 8
        columns = self._columns(np.moveaxis(self._at(moments)[:, :, 0], 0, 1), moments)
        slopes = np.nan_to_num(self.model.slopes(self.moving, columns, self.parameters)[..., self.rim == 1])
        linear, speeds = np.zeros((*self.filter.shape, states, states), complex), np.zeros(states)
        for rate, own in enumerate(slopes):
            for name, gains, (state, symbol) in zip(self.moving, own, self.sources, strict=True):
                in_time, *orders = self.patch.meanings[name].orders
                # Taken at its strongest, a diffusion leaves the explicit steps nothing unstable.
                is_damping = state == rate and sum(orders) in (2, 4)
                gain = gains.flat[np.abs(gains).argmax()] if is_damping else gains.mean()
                linear[..., rate, state] += gain * symbol
                left = 0.0 if is_damping else np.abs(gains - gain).max() * np.abs(symbol * self.filter).max()
                speeds[rate] += left ** (1 / (order - in_time))
        return linear, float(speeds.max())

    def _source(self, name: str) -> tuple[int, Any]:
        """The state of the model that it is a derivative of, and that derivative's factor for each wave."""
        variable, (_, *orders) = self.patch.meanings[name]
        state = self.model.states.index(name if name in self.model.states else variable)
        return state, math.prod((1j * own) ** order for own, order in zip(self.waves, orders, strict=True))

    def _columns(self, data: Floats, time: float | Floats) -> dict[str, Floats]:
        grids = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        columns = dict(zip((*self.names, *self.patch.system.space), (*data, *grids), strict=True))
        return columns | {"t": np.reshape(time, (-1, *[1] * len(grids)))}

    def _at(self, times: Floats) -> Floats:
        return np.tensordot(self.clock.at(times), self.data, 1)

    def _data(self, name: str) -> Floats:
        """Indexed [node in time, (data, twin), *positions]."""
        patch, (variable, orders) = self.patch, self.patch.meanings[name]
        places = [self.clock.nodes, *self.axes]
        matrices = [own.at(at, j) for own, at, j in zip(patch.splines, places, orders, strict=True)]
        values = twin = along_each(matrices, patch.smooth[variable])
        if variable in patch.noise:
            parts = zip(matrices, patch.smoothers, patch.splines, strict=True)
            smoothed = [matrix @ smoother @ own.covariance_root for matrix, smoother, own in parts]
            twin = values + along_each(smoothed, patch.noise[variable] * patch.probes[variable][0])
        return np.stack([values, twin], axis=1)


def _times(matrices: Any, spectra: Any) -> Any:
    """Each wave's matrix times the vector of its states."""
    count = range(len(spectra))
    return np.array([sum(matrices[..., i, j] * spectra[j] for j in count) for i in count])
