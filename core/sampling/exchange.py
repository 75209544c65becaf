"""The exchange of states between neighbouring temperatures, which every kernel shares."""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled


class Trace(NamedTuple):
    draws: Floats
    """Shape (sweeps, ladders, quantities): the coldest chain's position, then whatever its kernel adds."""
    swaps: Floats
    """Shape (sweeps, ladders, pairs, 2): each swap's uncorrected log ratio, and that estimate's variance."""


@compiled
def exchange(
    rungs: Indices, betas: Floats, energies: Floats, corrections: Floats, thresholds: Floats, swaps: Floats
) -> None:
    """Swap the chains at inverse temperatures b > b' with probability min(1, exp(r - var(r) / C)).

    Here r = (b - b') (E - E'), and the correction for a noisy r is that of Deng et al. (2020).
    `rungs` (ladders, temperatures) holds the chain at each temperature. `energies` (chains, estimates) has
    one exact E, or an unbiased estimate from each row of a minibatch. `corrections` holds each pair's 1/C,
    and `thresholds` (ladders, pairs) standard exponential draws. `swaps` is filled as in `Trace`.
    """
    count = energies.shape[1]
    for ladder in range(len(rungs)):
        # From the top down, so that a state can reach the coldest rung in one sweep.
        for pair in range(len(betas) - 2, -1, -1):
            cold, hot = rungs[ladder, pair], rungs[ladder, pair + 1]
            total = squares = 0.0
            for k in range(count):
                estimate = (betas[pair] - betas[pair + 1]) * (energies[cold, k] - energies[hot, k])
                total += estimate
                squares += estimate * estimate
            log_ratio = total / count
            variance = (squares / count - log_ratio * log_ratio) / (count - 1) if count > 1 else 0.0
            swaps[ladder, pair, 0], swaps[ladder, pair, 1] = log_ratio, variance
            if corrections[pair] * variance - log_ratio < thresholds[ladder, pair]:
                rungs[ladder, pair], rungs[ladder, pair + 1] = hot, cold


def swap_rates(swaps: Floats, corrections: Floats | float = 0.0) -> Floats:
    """The mean chance of a swap for each pair of neighbouring temperatures, from `Trace.swaps`."""
    chances = np.exp(np.minimum(swaps[..., 0] - corrections * swaps[..., 1], 0.0))
    return np.asarray(chances.mean(axis=(0, 1)))
