"""The equations between neighbouring nodes, linearised about a path.

Over a step h, the rule of Hermite and Simpson (order four, and stable for stiff equations) reads

    x1 - x0 = h/6 (f0 + 4 fm + f1) + w,      xm = (x0 + x1)/2 + h/8 (f0 - f1),

where w is the discrepancy. With J = df/dx and T = df/dp, small changes dx and dp obey

    A dx1 = B dx0 + defect + (h/6 (T0 + 4 Tm + T1) + h^2/12 Jm (T0 - T1)) dp + w,
    A = I - h/6 J1 - h/3 Jm + h^2/12 Jm J1,      B = I + h/6 J0 + h/3 Jm + h^2/12 Jm J0.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import inlined, uncounted
from blade.core.likelihood.term_values import finite_value
from blade.core.likelihood.trajectories.mesh import Mesh
from blade.core.likelihood.trajectories.products import product
from blade.core.model.model import Model


class Transitions(NamedTuple):
    """Each of shape (nodes, states, states)."""

    transition: Floats
    """A^-1 B."""
    inverse: Floats
    """A^-1."""
    bend: Floats
    """A^-1 Jm h^2/12."""


class Forcing(NamedTuple):
    """The parts of df/dp, each in one state's equation, and then each state's defect."""

    state: Indices
    parameter: Indices
    """The number of parameters stands for the defect."""
    integrals: Floats
    """h/6 (T0 + 4 Tm + T1), of shape (nodes, parts)."""
    differences: Floats
    """T0 - T1."""


def collocate(
    model: Model, parameters: Floats, mesh: Mesh, path: Floats, reach: Floats
) -> tuple[Transitions, Forcing, Floats, dict[str, Floats]]:
    """`path` has the shape (states, nodes), and `parameters` may have a last axis of nodes.

    `reach` holds the lowest and highest value that a midpoint may take. The third result has the shape
    (nodes, states, inputs): how far an unknown moment of switching moves the state, as a standard deviation.
    The last holds the variables at the start, middle and end of each interval.
    """
    steps, states = mesh.steps, len(path)
    places = np.empty((3, states, len(steps)))
    places[0], places[2] = path, path[:, np.arange(len(steps)) + (steps > 0)]
    # One more axis, for the start, middle and end of an interval.
    stacked = parameters[:, None] if parameters.ndim > 1 else parameters

    def columns(rows: slice) -> dict[str, Floats]:
        values = [*places[rows].swapaxes(0, 1), *mesh.inputs[rows].swapaxes(0, 1), mesh.times[rows]]
        return dict(zip(model.variables, values, strict=True))

    ends = model.rates(columns(slice(0, 3, 2)), stacked, finite_value)
    places[1] = np.clip((places[0] + places[2]) / 2 + steps / 8 * (ends[:, 0] - ends[:, 1]), *reach)
    middle = columns(slice(1, 2))
    rates = ends[:, 0] + 4 * model.rates(middle, stacked, finite_value)[:, 0] + ends[:, 1]
    everywhere = columns(slice(None))
    parts = list(model.parameter_slopes(everywhere, stacked, finite_value))
    integrals, differences = np.zeros((2, len(parts) + states, len(steps)))
    done: dict[int, int] = {}
    for row, (_, _, values) in enumerate(parts):
        # The equations of a library share their terms.
        if (earlier := done.setdefault(id(values), row)) < row:
            integrals[row], differences[row] = integrals[earlier], differences[earlier]
        else:
            whole = values if values.shape == mesh.times.shape else np.broadcast_to(values, mesh.times.shape)
            integrals[row], differences[row] = over_intervals(whole, steps)
    integrals[len(parts) :] = places[0] - places[2] + steps / 6 * rates
    forcing = Forcing(
        np.array([state for state, _, _ in parts] + list(range(states)), dtype=np.intp),
        np.array([parameter for _, parameter, _ in parts] + [len(parameters)] * states, dtype=np.intp),
        np.ascontiguousarray(integrals.T),
        np.ascontiguousarray(differences.T),
    )
    transitions = Transitions(*np.empty((3, len(steps), states, states)))
    jacobians = model.slopes(model.states, everywhere, stacked, finite_value)
    mesh.by_span(partial(_transitions, steps, jacobians, transitions), 10 * states**3)
    switches = np.zeros((len(steps), states, 0))
    if mesh.switch_variances.any():
        slopes = model.slopes(model.inputs, middle, stacked, finite_value)[:, :, 0]
        switches = transitions.inverse @ np.moveaxis(slopes * np.sqrt(mesh.switch_variances), 2, 0)
    return transitions, forcing, switches, everywhere


def over_intervals(values: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The `integrals` and `differences` of a `Forcing`, from values of shape (..., 3, nodes)."""
    start, centre, end = values[..., 0, :], values[..., 1, :], values[..., 2, :]
    return steps / 6 * (start + 4 * centre + end), start - end


@compiled
def _transitions(steps: Floats, slopes: Floats, moves: Transitions, start: int, stop: int) -> None:
    """For these nodes. `slopes` has the shape (states, states, 3, nodes)."""
    ends, right = np.empty((2, len(slopes), len(slopes))), np.empty((2, len(slopes), len(slopes)))
    _fill_transitions(steps, slopes, moves, ends, right, start, stop)


@uncounted
@compiled
def _fill_transitions(
    steps: Floats, slopes: Floats, moves: Transitions, ends: Floats, right: Floats, start: int, stop: int
) -> None:
    """`ends` is room for J0 and J1, and `right` for B and Jm h^2/12."""
    n = len(slopes)
    for k in range(start, stop):
        h, matrix = steps[k], moves.inverse[k]
        for i in range(n):
            for j in range(n):
                ends[0, i, j], ends[1, i, j] = slopes[i, j, 0, k], slopes[i, j, 2, k]
                same, middle = 1.0 * (i == j), slopes[i, j, 1, k]
                matrix[i, j] = same - h / 6 * ends[1, i, j] - h / 3 * middle
                right[0, i, j] = same + h / 6 * ends[0, i, j] + h / 3 * middle
                right[1, i, j] = h * h / 12 * middle
        for i in range(n):
            for m in range(n):
                share = right[1, i, m]
                if share != 0:
                    for j in range(n):
                        matrix[i, j] += share * ends[1, m, j]
                        right[0, i, j] += share * ends[0, m, j]
        _invert(matrix)
        product(matrix, False, right[0], moves.transition[k])
        product(matrix, False, right[1], moves.bend[k])


@inlined
@uncounted
@compiled
def _invert(matrix: Floats) -> None:
    """In place, by Gauss-Jordan elimination.

    A is near the identity unless the step is stiff, and the states' units would mislead a pivot search.
    """
    n = len(matrix)
    for pivot in range(n):
        scale = 1 / matrix[pivot, pivot] if abs(matrix[pivot, pivot]) > 1e-12 else 1e12
        matrix[pivot, pivot] = 1.0
        for j in range(n):
            matrix[pivot, j] *= scale
        for i in range(n):
            share = matrix[i, pivot]
            if i != pivot and share != 0:
                matrix[i, pivot] = 0.0
                for j in range(n):
                    matrix[i, j] -= share * matrix[pivot, j]
