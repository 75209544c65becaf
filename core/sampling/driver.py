"""The replica-exchange driver: warm-up, then sweeps until the draws have converged."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.sampling.diagnostics import Convergence, diagnose
from blade.core.sampling.exchange import Trace

LADDERS = 4
CYCLE_LENGTH = 20

_TARGET = Convergence(r_hat=1.01, bulk_ess=1000, tail_ess=400)
# Short of the target, estimates are still sound within these.
_USABLE = Convergence(r_hat=1.05, bulk_ess=100, tail_ess=50)
# Sweeps are counted for each ladder, in whole cycles.
_WARM_UP_SWEEPS = 2 * CYCLE_LENGTH
_FEWEST_SWEEPS = 5 * CYCLE_LENGTH
_FIRST_SWEEPS = 18 * CYCLE_LENGTH
_MOST_SWEEPS = 1000 * CYCLE_LENGTH
_MOST_KEPT_SWEEPS = 1000
# Draws that would be usable after this many times the work get it.
_OVERTIME = 3


class Kernel(Protocol):
    """`LADDERS` independent ladders of chains, with a Langevin step for one kind of target."""

    size: int
    """How many of a trace's leading quantities must converge."""

    def warm_up(self, sweeps: int) -> None:
        """Advance at least this far, and tune whatever needs it."""

    def advance(self, sweeps: int) -> Trace:
        """In each sweep every chain takes a step, and then `exchange` is called."""

    def affordable_sweeps(self) -> tuple[int, int]:
        """Those that cost too little to save, and the most. Counting work keeps the draws reproducible."""

    def swap_rate(self, swaps: Floats) -> float | None: ...


@dataclass(frozen=True)
class Run:
    draws: Floats
    """Shape (draws, quantities). The ladders are interleaved, so the first rows are a fair sample."""
    convergence: Convergence
    swap_rate: float | None

    @property
    def converged(self) -> bool:
        return _meets(self.convergence, _USABLE)


def run_replicas(kernel: Kernel, draws: int | None) -> Run:
    """Draw that many times, or else until 1,000 draws are effective or the kernel's work runs out."""
    if draws is not None:
        sweeps = math.ceil(draws / LADDERS)
        kernel.warm_up(max(_WARM_UP_SWEEPS, min(sweeps // 10, 1000)))
        return _summarise(kernel, kernel.advance(sweeps), draws)

    kernel.warm_up(_WARM_UP_SWEEPS)
    cheap_sweeps, affordable = kernel.affordable_sweeps()
    affordable = min(max(affordable, _FEWEST_SWEEPS), _MOST_SWEEPS)
    trace = kernel.advance(min(max(cheap_sweeps, _FIRST_SWEEPS), 2 * _MOST_KEPT_SWEEPS, affordable))
    while True:
        sweeps = len(trace.draws)
        # A chain that needed a longer run also needed a longer warm-up.
        first = max(sweeps - _FIRST_SWEEPS, 0) // 10
        stride = math.ceil((sweeps - first) / _MOST_KEPT_SWEEPS)
        run = _summarise(kernel, Trace(trace.draws[first::stride], trace.swaps[first:]))
        is_in_reach = not run.converged and _OVERTIME * run.convergence.bulk_ess > _USABLE.bulk_ess
        most_sweeps = min(_OVERTIME * affordable, _MOST_SWEEPS) if is_in_reach else affordable
        if _meets(run.convergence, _TARGET) or sweeps >= most_sweeps:
            return run
        growth = min(max(1.25 * _TARGET.bulk_ess / run.convergence.bulk_ess, 1.3), 4.0)
        cycles = math.ceil((min(growth * sweeps, most_sweeps) - sweeps) / CYCLE_LENGTH)
        more = kernel.advance(cycles * CYCLE_LENGTH)
        trace = Trace(np.concatenate([trace.draws, more.draws]), np.concatenate([trace.swaps, more.swaps]))


def _meets(found: Convergence, mark: Convergence) -> bool:
    return found.r_hat <= mark.r_hat and found.bulk_ess >= mark.bulk_ess and found.tail_ess >= mark.tail_ess


def _summarise(kernel: Kernel, trace: Trace, count: int | None = None) -> Run:
    r_hat, bulk, tail = diagnose(trace.draws[..., : max(kernel.size, 1)])
    draws = trace.draws.reshape(-1, trace.draws.shape[2])[:count]
    convergence = Convergence(r_hat, min(bulk, len(draws)), min(tail, len(draws)))
    return Run(draws, convergence, kernel.swap_rate(trace.swaps))
