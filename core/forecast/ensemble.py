"""Integrating the draws of a posterior, on a grid fine enough for their spread."""

import time
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt

from blade.core.base.arrays import Floats, Mask
from blade.core.forecast.bands import summarise
from blade.core.forecast.checks import forecast_variables, obstacle_of
from blade.core.forecast.documents import ForecastRequest, ForecastResult
from blade.core.forecast.equations import Equations, prepare_equations
from blade.core.forecast.extrapolation import extrapolation_warnings
from blade.core.forecast.grid import make_grid
from blade.core.forecast.integration import Integrator
from blade.core.forecast.rates import Failure
from blade.core.inference.posterior import Posterior
from blade.core.settings import CampaignSettings

# The grid's error may be this share of the draws' spread, or else this share of the field itself.
_GRID_ERROR_OF_SPREAD = 0.25
_GRID_ERROR_OF_FIELD = 1e-5
# How often the nodes may be doubled on a line, and in a plane or volume; and from how many.
_MOST_DOUBLINGS = (3, 1)
_MOST_NODES = 4096
_PILOT_DRAWS = 3


def forecast(
    settings: CampaignSettings, posterior: Posterior, request: ForecastRequest, seconds: float
) -> ForecastResult:
    times, inputs = np.array(request.times, dtype=np.float64), _inputs(request, settings.system.inputs)
    hold = settings.input_holds(posterior.held_inputs) | request.hold
    held = np.array([hold.get(name, False) for name in settings.system.inputs], dtype=bool)
    if posterior.is_written:
        from blade.core.forecast.written import written_paths

        deadline = time.monotonic() + seconds
        names, paths, failures = written_paths(settings, posterior, request, inputs[:, :, 0], held, deadline)
        reached = np.maximum(np.logical_and.accumulate(np.isfinite(paths).all(axis=2)).sum(axis=0), 1)
        result = summarise(request, names, paths[..., None], reached, failures, None)
    else:
        result = _on_a_grid(settings, posterior, request, inputs, held, seconds)
    # A field's velocity is never measured, and a forecast turns the noise of its start into ripples there.
    judged = settings.system.states if settings.system.space else result.mean
    values = {name: np.array(result.mean[name], dtype=float).reshape(len(times), -1) for name in judged}
    values |= {name: inputs[:, index] for index, name in enumerate(settings.system.inputs)}
    return result.model_copy(update={"warnings": extrapolation_warnings(posterior.ranges, times, values)})


def _on_a_grid(
    settings: CampaignSettings,
    posterior: Posterior,
    request: ForecastRequest,
    inputs: Floats,
    held: Mask,
    seconds: float,
) -> ForecastResult:
    deadline = time.monotonic() + seconds
    names, times = forecast_variables(settings), np.array(request.times, dtype=np.float64)
    models = prepare_equations(settings, posterior, request.draw_count)
    starts = _initial_states(request, names, settings.seed)

    def integrator_at(doublings: int, equations: Equations = models[0]) -> Integrator:
        grid = make_grid(request, 2 ** (doublings / max(len(request.space), 1)))
        return Integrator(equations, grid, times, inputs, held)

    doublings, grid_error = 0, None
    if len(models[0].derivatives):
        doublings, grid_error = _choose_refinement(integrator_at, starts, time.monotonic() + seconds / 2)
    integrators = [integrator_at(doublings, equations) for equations in models]
    draws = [(each, parameters) for each in integrators for parameters in each.equations.parameters]
    paths = np.empty((len(times), len(starts), *starts.shape[1:]))
    reached, failures = np.ones(len(starts), dtype=np.intp), Counter[Failure | None]()
    paths[0] = starts
    for draw, (start, (integrator, parameters)) in enumerate(zip(starts, draws, strict=True)):
        if (now := time.monotonic()) >= deadline:
            failures["stalled"] += 1
            continue
        # One slow draw must leave time for the others.
        path = integrator.integrate(start, parameters, min(deadline, now + seconds / 4))
        reached[draw] = len(path.values)
        paths[: reached[draw], draw] = path.values
        failures[path.failure] += 1
    return summarise(request, names, paths, reached, failures, grid_error)


def _initial_states(request: ForecastRequest, names: list[str], seed: int) -> Floats:
    """Shape (draws, states, positions)."""
    grids = [np.broadcast_to(np.array(request.initial[name], dtype=float), request.shape) for name in names]
    centre = _around_obstacle(request, np.reshape(grids, (len(names), -1)))
    spread = np.array([[request.initial_uncertainty.get(name, 0.0)] for name in names])
    errors = np.random.default_rng(seed).standard_normal((request.draw_count, *centre.shape))
    return np.asarray(centre + spread * errors)


def _inputs(request: ForecastRequest, names: list[str]) -> Floats:
    """Shape (times or 1, inputs, positions or 1)."""
    if not names:
        return np.zeros((1, 0, 1))
    given = [np.atleast_1d(np.array(request.inputs[name], dtype=np.float64)) for name in names]
    # With as many indices as a plane or a volume has axes, an input is steady.
    columns = [own.reshape(1 if own.ndim == len(request.shape) > 1 else len(own), -1) for own in given]
    return _around_obstacle(request, np.stack(np.broadcast_arrays(*columns), axis=1))


def _around_obstacle(request: ForecastRequest, values: Floats) -> Floats:
    """Inside it, each position along the last index takes the values of the nearest one outside."""
    if values.shape[-1] == 1 or not (obstacle := obstacle_of(request)).any():
        return values
    nearest = np.asarray(distance_transform_edt(obstacle, return_distances=False, return_indices=True))
    return np.asarray(values[..., np.ravel_multi_index(tuple(nearest), obstacle.shape).ravel()])


def _choose_refinement(
    integrator_at: Callable[[int], Integrator], starts: Floats, deadline: float
) -> tuple[int, float | None]:
    """Double the nodes until that changes a draw much less than the draws differ from each other.

    Chaos amplifies both alike. If no grid is fine enough, also returns the last relative change.
    """
    doublings, integrator = 0, integrator_at(0)
    most = _MOST_DOUBLINGS[len(integrator.grid.axes) > 1]
    coefficients = integrator.equations.parameters
    while True:
        pilots = [
            integrator.integrate(start, draw, deadline).values
            for start, draw in zip(starts[:_PILOT_DRAWS], coefficients, strict=False)
        ]
        integrator = integrator_at(doublings + 1)
        finer = integrator.integrate(starts[0], coefficients[0], deadline).values
        common = min(map(len, [*pilots, finer]))
        coarse = np.array([pilot[:common] for pilot in pilots])
        error, size = _root_mean_square(finer[:common] - coarse[0]), _root_mean_square(finer[:common])
        spread = _root_mean_square(coarse.std(axis=0, ddof=min(len(coarse) - 1, 1)))
        within = error <= np.maximum(_GRID_ERROR_OF_SPREAD * spread, _GRID_ERROR_OF_FIELD * size)
        # A coarse grid can itself make a draw blow up.
        if within.all() and len(finer) <= len(pilots[0]):
            return doublings, None
        if doublings == most or integrator.grid.size > _MOST_NODES or time.monotonic() > deadline:
            shares = error[~within] / np.maximum(size, error)[~within]
            return doublings, float(shares.max()) if shares.size else None
        doublings += 1


def _root_mean_square(path: Floats) -> Floats:
    """For each state."""
    return np.asarray(np.sqrt(np.square(path).mean(axis=(0, 2))))
