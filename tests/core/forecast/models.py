"""Forecasts of known systems, from posteriors made to order."""

import numpy as np

from blade.core.forecast import ForecastRequest, run_forecast
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.library import build_library


def forecast(system, spread=0.0, seconds=None, **request):
    """Each coefficient's draws are normal about the truth, with the relative deviation `spread`."""
    settings, random = system.settings(seed=0), np.random.default_rng(0)
    draws = system.parameters * (1 + spread * random.normal(size=(2000, len(system.parameters))))
    posterior = Posterior((WeightedModel(system.model, 1.0, draws),), build_library(settings), ())
    plain = ForecastRequest.model_validate(_plain({"draws": 3} | request))
    return run_forecast(settings, posterior, plain, seconds)


def _plain(value):
    if isinstance(value, dict):
        return {name: _plain(inner) for name, inner in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value
