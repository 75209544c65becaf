"""Climbing a target from many starts at once, by the method of Levenberg and Marquardt."""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.sampling.target import Evaluation, Target
from blade.core.sampling.tempering.sampling import laplace_evidence

# In coordinates, which are mostly logarithms.
_LONGEST_STEP = 2.0


class Optima(NamedTuple):
    positions: Floats
    log_density: Floats
    log_mass: Floats
    """Laplace's approximation, over the coordinates that were free."""
    metric: Floats
    work: float


@np.errstate(all="ignore")
def climb(
    target: Target, starts: Floats, free: Mask | None = None, iterations: int = 150, precision: float = 1e-3
) -> Optima:
    """Each step solves (G + damping I) step = gradient. Only the coordinates marked `free` move.

    `free` has the shape of one start, or of all. A start is done once a step promises less than `precision`.
    """
    positions, identity = np.array(starts, dtype=np.float64), np.eye(starts.shape[1])
    moving = np.broadcast_to(True if free is None else free, positions.shape)

    def evaluate(rows: Indices, at: Floats) -> Evaluation:
        logs, gradient, metric, work = target(at)
        kept = moving[rows] & np.isfinite(logs)[:, None]
        metric = np.where(
            kept[:, :, None] & kept[:, None, :], metric * (1 + 1e-12 * identity), 2 * np.pi * identity
        )
        return Evaluation(logs, np.where(kept, gradient, 0.0), metric, work)

    rows = np.arange(len(positions))
    logs, gradient, metric, work = evaluate(rows, positions)
    damping = np.zeros(len(positions))
    for _ in range(iterations):
        damped = metric[rows] + damping[rows, None, None] * identity
        steps = np.linalg.solve(damped, gradient[rows, :, None])[:, :, 0]
        promised = (steps * gradient[rows]).sum(axis=1)
        going = (promised > precision) & np.isfinite(promised)
        rows, steps = rows[going], steps[going]
        if not len(rows):
            break
        steps *= np.minimum(_LONGEST_STEP / np.abs(steps).max(axis=1, keepdims=True), 1.0)
        tried = evaluate(rows, positions[rows] + steps)
        slope, work = (steps * gradient[rows]).sum(axis=1), work + tried.work
        gain = (tried.log_density - logs[rows]) / slope
        # Damping by the curvature along the step would about halve it.
        raised = np.maximum(3 * damping[rows], 0.2 * slope / np.square(steps).sum(axis=1))
        damping[rows] = np.where(gain > 0.3, damping[rows] / 4, np.where(gain > 0.1, damping[rows], raised))
        better = rows[gain > 0]
        positions[better] += steps[gain > 0]
        logs[better], gradient[better], metric[better] = (part[gain > 0] for part in tried[:3])
    return Optima(positions, logs, laplace_evidence(Evaluation(logs, gradient, metric, 0.0)), metric, work)


def distinct(optima: Optima, margin: float, most: int) -> Floats:
    """The positions within `margin` of the greatest log mass, best first and without repeats."""
    kept: list[int] = []
    for index in np.argsort(-optima.log_mass, kind="stable"):
        if len(kept) == most or not optima.log_mass[index] > optima.log_mass.max() - margin:
            break
        gaps = optima.positions[kept] - optima.positions[index]
        if (np.einsum("ki,kij,kj->k", gaps, optima.metric[kept], gaps) > 2).all():
            kept.append(int(index))
    return optima.positions[kept]
