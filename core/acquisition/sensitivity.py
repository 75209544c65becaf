"""The Fisher information that a recorded run holds about the selected coefficients.

Noise sits on the states, so a coefficient is learnt by how far it moves the run, in every state, beyond
what a different start could explain.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from blade.core.acquisition.beliefs import EquationBeliefs
from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.runs import PredictedRuns, runge_kutta_step
from blade.core.base.arrays import Columns, Floats
from blade.core.settings import CampaignSettings

_NUDGE = 1e-6
# No model is exact enough to profit from a chaotic run's growing sensitivity, so long runs count in pieces.
_TIME_SCALES_PER_PIECE = 16
# Nor from noise below this share of a state's range.
_LEAST_NOISE = 1e-4


def information_rows(
    settings: CampaignSettings,
    candidates: Candidates,
    equations: Sequence[EquationBeliefs],
    starts: Columns,
    runs: PredictedRuns,
) -> Floats:
    """Shape (coefficients, coefficients, starts): rows of unit noise that hold each run's information.

    Each coefficient is measured as a share of its own size.
    """
    assert settings.design is not None and settings.design.burst is not None
    system, burst = settings.system, settings.design.burst
    moving = [*system.states, *system.velocities]
    support = np.array([np.isin(range(len(candidates.term_size)), one.selected) for one in equations])
    model, scales = candidates.library.model(support), candidates.term_size[support.nonzero()[1]]
    selected = np.concatenate([one.selected_mean for one in equations]) / scales
    sizes = np.concatenate([one.selected_size for one in equations]) / scales
    # Copies of each run: as predicted, then one for each nudged start, then one for each nudged coefficient.
    free, observed = len(moving), len(equations)
    nudges = _NUDGE * np.eye(1 + free + len(selected))[1:, :, None]
    parameters = selected[:, None, None] + sizes[:, None, None] * nudges[free:]

    def slope(state: Floats) -> Floats:
        return model.rates({**starts, **dict(zip(moving, state, strict=True))}, parameters)

    advance = partial(runge_kutta_step, slope, step=runs.step)
    noise = np.maximum([one.state_noise or 0.0 for one in equations], _LEAST_NOISE * runs.width[:observed, 0])
    per_noise = math.sqrt(burst.samples * runs.step / burst.duration) / (_NUDGE * noise[:, None, None])
    state = np.array([starts[name] for name in moving])[:, None]
    total = np.zeros((state.shape[2], len(selected), len(selected)))
    pieces = min(max(math.ceil(runs.time_scales / _TIME_SCALES_PER_PIECE), 1), runs.steps // 4)
    with np.errstate(all="ignore"):
        for steps in np.array_split(np.arange(runs.steps), pieces):
            state = state[:, :1] + runs.width[:, None] * nudges[:free]
            fisher = np.zeros((len(total), len(nudges), len(nudges)))
            for index in (*steps, steps[-1] + 1):
                moved = np.where(
                    index <= runs.lasted, (state[:observed, 1:] - state[:observed, :1]) * per_noise, 0
                )
                at_an_end = index in (steps[0], steps[-1] + 1)
                fisher += (0.5 if at_an_end else 1.0) * (moved.T @ np.moveaxis(moved, 2, 0))
                if index <= steps[-1]:
                    state = advance(state)
            total += _without_start(fisher, free)
    strengths, directions = np.linalg.eigh(total)
    return np.ascontiguousarray(np.moveaxis(directions * np.sqrt(np.maximum(strengths, 0))[:, None], 0, 2))


def _without_start(fisher: Floats, free: int) -> Floats:
    """What is left of the information when the first `free` unknowns have to be estimated as well."""
    fisher[~(np.abs(fisher) < 1e100).all(axis=(1, 2))] = 0
    start, shared = fisher[:, :free, :free], fisher[:, :free, free:]
    ridge = (1 + 1e-12 * np.trace(start, axis1=1, axis2=2))[:, None, None] * np.eye(free)
    return np.asarray(fisher[:, free:, free:] - shared.mT @ np.linalg.solve(start + ridge, shared))
