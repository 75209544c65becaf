"""The linearised optimum of a reaction's design, worked out apart from the ranking."""

from itertools import product

import numpy as np

from benchmarks.designs.reactions import SAMPLES, Reaction
from blade.core.base.arrays import Floats
from blade.core.settings import CampaignSettings
from blade.core.simulation.apparatus import Apparatus

_LEVELS, _NUDGE, _ITERATIONS = 15, 1e-3, 3000


def linearised_saving(reaction: Reaction) -> float:
    """The share of random runs at even times that the best design would save, at the true constants.

    The best design may put any share of its samples at any set point and time, so no real one can do better.
    Its weights w minimise trace(M^-1), where M = sum of w F, by the multiplicative algorithm (Torsney 1983).
    """
    even = np.linspace(0, reaction.duration, SAMPLES)
    times = np.union1d(even, np.geomspace(reaction.duration / 1000, reaction.duration, 80))
    fisher = _information(reaction, times)
    at_random = np.trace(np.linalg.inv(fisher[:, np.searchsorted(times, even)].mean(axis=(0, 1))))
    fisher = fisher.reshape(-1, *fisher.shape[2:])
    weights = np.full(len(fisher), 1 / len(fisher))
    for _ in range(_ITERATIONS):
        covariance = np.linalg.inv(np.tensordot(weights, fisher, 1))
        weights *= np.sqrt(np.abs(np.tensordot(fisher, covariance @ covariance, 2)))
        weights = np.maximum(weights / weights.sum(), 1e-30)
    return float(1 - np.trace(covariance) / at_random)


def _information(reaction: Reaction, times: Floats) -> Floats:
    """F of one sample, about the constants' logarithms: (set points, times, constants, constants)."""
    settings = CampaignSettings.model_validate(reaction.instrument(0).campaign)
    assert settings.design is not None and settings.design.burst is not None
    model, dials, burst = (
        settings.written_models()[reaction.name],
        settings.design.dials,
        settings.design.burst,
    )
    truth = np.array([reaction.constants[name] for name in model.parameters])
    points = list(product(*(dial.at(np.linspace(0, 1, _LEVELS)) for dial in dials.values())))

    def readings(factors: Floats) -> Floats:
        apparatus = Apparatus(model, truth * factors, burst, reaction.noise, np.random.default_rng(0))
        runs = [apparatus.exact(dict(zip(dials, point, strict=True)), times) for point in points]
        return np.array([[run[name] / noise for name, noise in reaction.noise.items()] for run in runs])

    nudges = _NUDGE * np.eye(len(truth))
    slopes = np.array([readings(1 + nudge) - readings(1 - nudge) for nudge in nudges]) / (2 * _NUDGE)
    return np.asarray(np.einsum("ipct,jpct->ptij", slopes, slopes))
