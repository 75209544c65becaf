"""Finding a written model's modes with no starting values."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats, Mask
from blade.core.inference.written.aliases import without_aliases
from blade.core.inference.written.optimiser import Optima, climb, distinct
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.likelihood.written.unknowns import LOGISTIC, SINH, UNIFORM, Unknown

_STARTS_PER_ROUND = 18
# Heuristics. The search goes on until it has met its best mode this often, and tried this many starts for
# each constant and each mode that it has found.
_SIGHTINGS, _STARTS_PER_CONSTANT = 4, 12
_REDRAWN = 2
_MOST_STARTS = 600
# In multiplications: about ten seconds.
_MOST_WORK = 2e10
# The widest scatter of a start's logarithm around the typical size.
_SCATTER = 4.0
# How much worse than the best, in log mass, a mode may be and still be refined; and how many are.
_MARGIN, _MOST_MODES = 30.0, 8


def find_modes(target: WrittenTarget, random: Generator) -> Floats:
    """Best first, and none if the model could not be solved from any start. All runs share their values."""
    free = np.isin(range(len(target.unknowns)), target.having("constant", "term", "start", "noise"))
    constants = target.having("constant")
    rounds: list[Optima] = []
    modes = np.zeros((0, len(free)))
    while True:
        starts = np.column_stack(
            [_starts(target, unknown, random, not rounds) for unknown in target.unknowns]
        )
        rounds += [approach(target, part, free, way) for way, part in enumerate(np.split(starts, 3))]
        if len(modes) and len(constants) > 1:
            # A false optimum often has most constants right, so keep those and draw the others afresh.
            fresh = np.zeros(starts.shape, dtype=bool)
            fresh[:, constants] = random.random((len(starts), len(constants))).argsort(axis=1) < _REDRAWN
            fresh[:, target.having("noise")] = True
            rounds.append(climb(target, np.where(fresh, starts, random.choice(modes, len(starts))), free))
        found = joined(rounds)
        modes, count = without_aliases(target, distinct(found, _MARGIN, _MOST_MODES)), len(found.positions)
        sightings = np.isclose(found.log_density, target(modes[:1]).log_density[:, None], 0, 0.1).sum()
        is_settled = sightings >= _SIGHTINGS and count >= _STARTS_PER_CONSTANT * len(constants) * len(modes)
        if is_settled or count >= _MOST_STARTS or found.work > _MOST_WORK:
            return modes


def approach(target: WrittenTarget, starts: Floats, free: Mask, way: int) -> Optima:
    """Climb directly (0), or after easier problems, since an oscillation's misfit has many false optima.

    Way 1 fits ever more of each run. Way 2 pulls the simulation toward the measured states, ever more weakly.
    """
    record, work = target.record, 0.0
    longest = int(np.max((record.runs[:, 1] - record.runs[:, 0]) * record.runs[:, 2]))
    easier = []
    if way == 2 and np.isfinite(record.states).any():
        easier = [replace(target, gain=float(gain)) for gain in 0.5 / 4 ** np.arange(8) if gain * longest > 2]
    elif way:
        easier = [target.early(share) for share in 0.5 ** np.arange(6, 0, -1) if share * longest > 3]
    for stage in easier:
        starts, _, _, _, cost = climb(stage, starts, free, iterations=25, precision=0.1)
        work += cost
    optima = climb(target, starts, free)
    return optima._replace(work=work + optima.work)


def joined(parts: list[Optima]) -> Optima:
    positions, logs, masses, metrics = (np.concatenate([part[field] for part in parts]) for field in range(4))
    return Optima(positions, logs, masses, metrics, sum(part.work for part in parts))


def _starts(target: WrittenTarget, unknown: Unknown, random: Generator, first: bool) -> Floats:
    """From the prior where the user gave one, and else scattered around the typical size."""
    count, states = _STARTS_PER_ROUND, target.simulator.model.states
    if unknown.role in ("member", "spread", "term"):
        return np.zeros(count)
    from_prior = unknown.quantile(random.uniform(0.02, 0.98, count))
    scatter = _SCATTER * ((np.arange(count) % (count // 3) + (not first)) / (count // 3))
    values = unknown.guess * np.exp(scatter * random.standard_normal(count))
    is_measured = (
        unknown.role == "start"
        and np.isfinite(target.record.states[:, states.index(unknown.name[:-3])]).any()
    )
    if unknown.role == "noise" or is_measured:
        values = np.full(count, unknown.guess)
    elif unknown.transform == SINH or (unknown.transform == LOGISTIC and unknown.a < 0):
        values *= np.where(random.random(count) < scatter / _SCATTER * 0.6, -1, 1)
    if unknown.law == UNIFORM and unknown.role != "noise":
        values[random.random(count) < 0.5] = np.nan
    coordinates = unknown.coordinate(values)
    return np.where(np.isfinite(coordinates), coordinates, from_prior)
