"""Calls every compiled function of this package, so that the first fit needn't wait for them."""

import numpy as np

from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import Step
from blade.core.measurements import Trajectory
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings


def warm_up() -> None:
    settings, t = CampaignSettings.model_validate({"system": {"states": ["x", "y"]}}), np.arange(20.0)
    library, values = build_library(settings), {"x": np.cos(t / 4).tolist(), "y": np.sin(t / 4).tolist()}
    [likelihood] = build_likelihoods(settings, library, [Trajectory(t=t.tolist(), values=values)])
    model, zeros = library.model(np.eye(2, len(library.terms), dtype=bool)), np.zeros(2)
    likelihood.linearise(model, zeros, likelihood.starts()[0]).next_noise(Step(zeros, zeros, np.eye(2), True))
