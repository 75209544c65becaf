"""The equations between neighbouring nodes, linearised about a path.

Over a step h, the rule of Hermite and Simpson (order four, and stable for stiff equations) reads

    x1 - x0 = h/6 (f0 + 4 fm + f1) + w,      xm = (x0 + x1)/2 + h/8 (f0 - f1),

where w is the discrepancy. With J = df/dx and T = df/dp, small changes dx and dp obey

    A dx1 = B dx0 + defect + (h/6 (T0 + 4 Tm + T1) + h^2/12 Jm (T0 - T1)) dp + w,
    A = I - h/6 J1 - h/3 Jm + h^2/12 Jm J1,      B = I + h/6 J0 + h/3 Jm + h^2/12 Jm J0.
"""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.likelihood.term_values import finite_value
from blade.core.likelihood.trajectories.mesh import Mesh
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
        if (earlier := done.setdefault(id(values), row)) < row:
            integrals[row], differences[row] = integrals[earlier], differences[earlier]
        else:
            integrals[row], differences[row] = over_intervals(
                np.broadcast_to(values, mesh.times.shape), steps
            )
    integrals[len(parts) :] = places[0] - places[2] + steps / 6 * rates
    forcing = Forcing(
        np.array([state for state, _, _ in parts] + list(range(states)), dtype=np.intp),
        np.array([parameter for _, parameter, _ in parts] + [len(parameters)] * states, dtype=np.intp),
        np.ascontiguousarray(integrals.T),
        np.ascontiguousarray(differences.T),
    )
    transitions = Transitions(*np.empty((3, len(steps), states, states)))
    _transitions(steps, model.slopes(model.states, everywhere, stacked, finite_value), *transitions)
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
def _transitions(steps: Floats, slopes: Floats, transition: Floats, inverse: Floats, bend: Floats) -> None:
    """Gauss-Jordan elimination of [A | B | I | Jm h^2/12]. `slopes` is (states, states, 3, nodes)."""
    n = len(slopes)
    table = np.empty((n, 4 * n))
    for k in range(len(steps)):
        h = steps[k]
        for i in range(n):
            for j in range(n):
                same, middle = 1.0 * (i == j), slopes[i, j, 1, k]
                table[i, j] = same - h / 6 * slopes[i, j, 2, k] - h / 3 * middle
                table[i, n + j] = same + h / 6 * slopes[i, j, 0, k] + h / 3 * middle
                table[i, 2 * n + j], table[i, 3 * n + j] = same, h * h / 12 * middle
            for m in range(n):
                share = table[i, 3 * n + m]
                if share != 0:
                    for j in range(n):
                        table[i, j] += share * slopes[m, j, 2, k]
                        table[i, n + j] += share * slopes[m, j, 0, k]
        # A is near the identity unless the step is stiff, and the states' units would mislead a pivot search.
        for pivot in range(n):
            scale = 1 / table[pivot, pivot] if abs(table[pivot, pivot]) > 1e-12 else 1e12
            for j in range(4 * n):
                table[pivot, j] *= scale
            for i in range(n):
                share = table[i, pivot]
                if i != pivot and share != 0:
                    for j in range(4 * n):
                        table[i, j] -= share * table[pivot, j]
        for i in range(n):
            for j in range(n):
                transition[k, i, j], inverse[k, i, j] = table[i, n + j], table[i, 2 * n + j]
                bend[k, i, j] = table[i, 3 * n + j]
