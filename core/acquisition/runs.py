"""The run that the current model predicts from each starting state."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blade.core.acquisition.candidates import Candidates, is_defined
from blade.core.base.arrays import Columns, Floats
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings

# A run counts as a few stretches, each about as long as the system's fastest time scale.
_FEWEST_STRETCHES, _MOST_STRETCHES = 3, 8
_FEWEST_STEPS_PER_STRETCH, _MOST_STEPS_PER_STRETCH = 3, 32
# How far a run may stray, in widths of the region that is allowed or was visited, before it is distrusted.
_STRAY = 1.0


@dataclass(frozen=True)
class PredictedRuns:
    terms: Floats
    """Shape (terms, stretches, starts): the library, averaged over each stretch of each run."""
    step: float
    steps: int
    time_scales: float
    """The length of the predicted runs, in units of the system's fastest time scale."""
    width: Floats
    """Shape (states and velocities, 1): the range of each, over the candidates and the data."""
    lasted: Floats
    """The steps that each run took before it strayed, blew up or left a term undefined."""

    @property
    def completion(self) -> Floats:
        return (self.lasted + 1) / (self.steps + 1)


def predict_runs(
    settings: CampaignSettings,
    candidates: Candidates,
    coefficients: Floats,
    starts: Columns,
    visited: Columns,
) -> PredictedRuns:
    """Integrate all starts together. `coefficients` has the shape (targets, terms), in the user's units."""
    assert settings.design is not None and settings.design.burst is not None
    system, duration = settings.system, settings.design.burst.duration
    moving = [*system.states, *system.velocities]
    inputs = {name: starts[name] for name in system.inputs}

    model, parameters = candidates.library.model(coefficients != 0), coefficients[coefficients != 0]

    def columns_at(state: Floats) -> Columns:
        return dict(zip(moving, state, strict=True)) | inputs

    def terms_at(state: Floats) -> Floats:
        return candidates.terms(columns_at(state))

    def slope(state: Floats) -> Floats:
        return model.rates(columns_at(state), parameters)

    seen = [np.concatenate([candidates.ranges[name], visited[name]]) for name in moving]
    middle = np.array([[(values.max() + values.min()) / 2] for values in seen])
    width = np.array([[np.ptp(values) or abs(values[0]) or 1.0] for values in seen])
    state = np.array([starts[name] for name in moving])
    with np.errstate(all="ignore"):
        rate = _fastest_rate(model, parameters, columns_at(state))
        time_scales = duration * rate
        stretches = min(max(math.ceil(time_scales / 2), _FEWEST_STRETCHES), _MOST_STRETCHES)
        steps = min(
            max(math.ceil(time_scales / stretches), _FEWEST_STEPS_PER_STRETCH), _MOST_STEPS_PER_STRETCH
        )
        # A very stiff or very long run is followed only as far as stable steps reach.
        step = duration / max(stretches * steps, time_scales / 2)
        terms = terms_at(state)
        averages = np.zeros((len(terms), stretches, state.shape[1]))
        alive, survived = np.ones(state.shape[1], dtype=bool), np.zeros(state.shape[1])
        for index in range(stretches * steps):
            ahead = runge_kutta_step(slope, state, step)
            terms_ahead = terms_at(ahead)
            alive &= np.all(np.abs(ahead - middle) <= (0.5 + _STRAY) * width, axis=0)
            alive &= is_defined(terms_ahead).all(axis=0)
            # A run that has ended stays where it was last trusted.
            state, terms_ahead = np.where(alive, ahead, state), np.where(alive, terms_ahead, terms)
            averages[:, index // steps] += (terms + terms_ahead) / (2 * steps)
            terms = terms_ahead
            survived += alive
    return PredictedRuns(averages, step, stretches * steps, stretches * steps * step * rate, width, survived)


def runge_kutta_step(slope: Callable[[Floats], Floats], state: Floats, step: float) -> Floats:
    first = slope(state)
    second = slope(state + step / 2 * first)
    third = slope(state + step / 2 * second)
    return state + step / 6 * (first + 2 * second + 2 * third + slope(state + step * third))


def _fastest_rate(model: Model, parameters: Floats, starts: Columns) -> float:
    """The largest eigenvalue of the Jacobian over a sample of the starts, ignoring the wildest few."""
    sample = {name: values[:: max(len(values) // 64, 1)] for name, values in starts.items()}
    slopes = model.slopes(model.states, sample, parameters)
    jacobians = np.nan_to_num(np.moveaxis(slopes, 2, 0), posinf=0, neginf=0)
    return min(float(np.quantile(np.abs(np.linalg.eigvals(jacobians)).max(axis=1), 0.98)), 1e100)
