"""Forecasts of written models, with their hidden states, outputs and initial values."""

import time
from collections import Counter

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.forecast.documents import ForecastRequest
from blade.core.forecast.equations import shared_draws
from blade.core.forecast.rates import Failure
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.inference.written.prediction import Predictor
from blade.core.model.step_control import STALLED, Course
from blade.core.settings import CampaignSettings

_DRAWS_AT_ONCE = 16
_TOLERANCE, _SPARE_STEPS = 1e-8, 500_000


def written_paths(
    settings: CampaignSettings,
    posterior: Posterior,
    request: ForecastRequest,
    inputs: Floats,
    held: Mask,
    deadline: float,
) -> tuple[list[str], Floats, Counter[Failure | None]]:
    """The names, their paths (times, draws, names) with NaN after a failure, and the count of each failure.

    The names are what is measured, and then the hidden states that every rival in the forecast has.
    `inputs` is shaped (times or 1, inputs).
    """
    system, shares = settings.system, shared_draws(posterior, request.draw_count)
    wanted = dict.fromkeys([*system.states, *system.velocities, *shares[0][0].model.states])
    names = [name for name in wanted if all(name in weighted.model.channels for weighted, _ in shares)]
    random, parts, failures = np.random.default_rng(settings.seed), [], Counter[Failure | None]()
    for weighted, rows in shares:
        starts = {
            name: np.asarray(value, dtype=float)
            + request.initial_uncertainty.get(name, 0.0) * random.standard_normal(len(rows))
            for name, value in request.initial.items()
            if name in weighted.model.states
        }
        predictor = Predictor(weighted, names, list(starts))
        parameters = predictor.parameters(rows, starts)[:, None]
        course = _course(weighted, request, inputs, held)
        for chunk in np.array_split(parameters, len(rows) // _DRAWS_AT_ONCE + 1):
            paths = np.full((len(chunk), len(request.times), len(names)), np.nan)
            outcomes = np.full(len(chunk), STALLED)
            if time.monotonic() < deadline:
                readings, outcomes, _ = predictor.simulator(chunk, course, np.array([[0, len(course.t), 1]]))
                paths = readings[:, -len(request.times) :, 0]
            failed = ~np.isfinite(paths).all(axis=(1, 2))
            failures.update("stalled" if outcome == STALLED else "blown_up" for outcome in outcomes[failed])
            parts.append(paths)
    return names, np.concatenate(parts).swapaxes(0, 1), failures


def _course(weighted: WeightedModel, request: ForecastRequest, inputs: Floats, held: Mask) -> Course:
    """It starts at t = 0 if the model's initial values are used, with the inputs at their first values."""
    t, count = np.array(request.times, dtype=np.float64), len(weighted.model.states)
    now = np.broadcast_to(inputs, (len(t), inputs.shape[1]))
    if t[0] > 0 and dict(weighted.model.initial).keys() - request.initial.keys():
        t, now = np.insert(t, 0, 0.0), np.vstack([now[:1], now])
    then = np.where(held, now, np.vstack([now[1:], now[-1:]]))
    signals = np.array([now.T, (now + then).T / 2, then.T], order="C")
    return Course(t, signals, np.zeros(count), np.zeros((len(t), count)), 0.0, _TOLERANCE, _SPARE_STEPS)
