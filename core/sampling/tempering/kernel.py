"""Ladders of Langevin chains on any target, and their adaptation during warm-up."""

import math

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats
from blade.core.sampling.diagnostics import diagnose
from blade.core.sampling.driver import LADDERS
from blade.core.sampling.exchange import Trace, exchange, swap_rates
from blade.core.sampling.schedules import step_cycle
from blade.core.sampling.target import Target
from blade.core.sampling.tempering.adaptation import by_chains, by_importance
from blade.core.sampling.tempering.reference import Reference
from blade.core.sampling.tempering.spacing import spaced_betas
from blade.core.sampling.tempering.steps import Moves, States, accept, propose
from blade.core.settings import InferenceSettings

# Roberts and Rosenthal's (1998) optimum for a Langevin step.
_ACCEPTANCE = 0.574
_FIRST_BETAS = (1.0, 0.3, 0.0)
_FEWEST_ROUNDS, _MOST_ROUNDS, _LONGEST_FIRST_ROUND = 2, 7, 120
_MOST_SPACINGS = 3
# In more dimensions than this, importance weights fall on too few draws.
_FEW_DIMENSIONS = 14
# After a round with this many effective draws, the next would cost more than it could save.
_ENOUGH = 150
# In multiplications: about twenty seconds, of which warm-up may take a third.
_MOST_WORK = 6e10
# About a seventh of a second.
_CHEAP_WORK = 4e8


class TemperedKernel:
    """The chain at inverse temperature b samples p^b q^(1-b), and the last one draws from q itself.

    A trace holds the coldest position, and then each temperature's energy log q - log p.
    """

    def __init__(
        self,
        target: Target,
        reference: Reference,
        modes: Floats,
        inference: InferenceSettings,
        random: Generator,
    ) -> None:
        self.target, self.reference, self.random = target, reference, random
        self.size = reference.centres.shape[1]
        self.cycle, self.euler = step_cycle(inference), inference.sampler == "mala"
        temperatures = inference.temperatures if inference.sampler == "resgld" else [1.0]
        # With one temperature, the draws from q serve only to find the evidence.
        self.exchanges = len(temperatures) > 1
        self.adapts = temperatures == InferenceSettings().temperatures
        self.betas = np.array(_FIRST_BETAS if self.adapts else [*(1 / np.array(temperatures)), 0.0])
        # Sweeps alternate between the target's metric, which follows a curved ridge, and the reference's,
        # which is not thrown by a plateau. Each has its own steps.
        self.steps = np.full((2, len(self.betas)), self.size ** (-1 / 3))
        self.work = self.sweep_work = 0.0
        self._modes = len(modes)
        self._place(np.repeat(modes[np.arange(LADDERS) % len(modes)], len(self.betas), axis=0))

    def advance(self, sweeps: int, tuning: bool = False) -> Trace:
        count, random, work_before = len(self.betas), self.random, self.work
        trace = Trace(
            np.empty((sweeps, LADDERS, self.size + count)), np.empty((sweeps, LADDERS, count - 1, 2))
        )
        fresh = self.reference.draw(sweeps * LADDERS, random).reshape(sweeps, LADDERS, -1)
        thresholds = random.standard_exponential((sweeps, 2, LADDERS, count))
        proposals, corrections = np.empty_like(self.states.positions), np.zeros(count)
        schedule = [self._moves(phase) for phase in range(2 * len(self.cycle))]
        for sweep, (for_steps, for_swaps) in enumerate(thresholds):
            moves = self._moves(sweep) if tuning else schedule[sweep % len(schedule)]
            noise = random.standard_normal((LADDERS, count, self.size))
            noise[:, -1] = fresh[sweep]
            forward = propose(self.states, self.reference, self.rungs, moves, noise, proposals)
            proposed = self._evaluate(proposals)
            rates = accept(
                self.states, proposed, self.reference, self.rungs, moves, forward, for_steps, self.energies
            )
            if tuning:
                steps = self.steps[sweep % 2]
                steps[:] = np.minimum(steps * np.exp(1.5 * (rates - _ACCEPTANCE) / math.sqrt(sweep + 4)), 1.0)
            if self.exchanges:
                exchange(self.rungs, self.betas, self.energies, corrections, for_swaps, trace.swaps[sweep])
            trace.draws[sweep, :, : self.size] = self.states.positions[self.rungs[:, 0]]
            trace.draws[sweep, :, self.size :] = self.energies[self.rungs, 0]
        self.sweep_work = (self.work - work_before) / sweeps
        return trace

    def warm_up(self, sweeps: int) -> None:
        """Fits the reference, spaces the ladder and tunes the steps."""
        sweeps = min(sweeps, _LONGEST_FIRST_ROUND)
        if self.size <= _FEW_DIMENSIONS:
            self.reference, work = by_importance(
                self.reference, self._modes, self.target, _MOST_WORK / 3, self.random
            )
            self.work += work
            self._place(self.states.positions)
        else:
            self._refit_to_chains(sweeps)
        for _ in range(_MOST_SPACINGS):
            before = len(self.betas)
            self._respace(self.advance(sweeps, tuning=True))
            if len(self.betas) <= before:
                break
        self.advance(sweeps // 2, tuning=True)

    def affordable_sweeps(self) -> tuple[int, int]:
        return int(_CHEAP_WORK / self.sweep_work), int((_MOST_WORK - self.work) / self.sweep_work)

    def swap_rate(self, swaps: Floats) -> float | None:
        return float(swap_rates(swaps).mean()) if self.exchanges else None

    def _refit_to_chains(self, sweeps: int) -> None:
        """In rounds of doubling length, until one swap spans the ladder or the draws are enough."""
        for round_ in range(_MOST_ROUNDS):
            trace = self.advance(sweeps * 2**round_, tuning=True)
            draws, energies = np.split(trace.draws[len(trace.draws) // 5 :], [self.size], axis=2)
            logs = self.reference.log_density(draws.reshape(-1, self.size)) - energies[..., 0].ravel()
            count, worst = LADDERS * len(draws), diagnose(draws).bulk_ess
            # The slowest direction understates what the draws say of the others.
            effective = math.sqrt(min(worst, count) * count)
            self.reference = by_chains(self.reference, self.target, draws, logs, effective)
            self._respace(trace)
            next_work = 2 * len(trace.draws) * self.sweep_work
            is_easy = len(self.betas) == 2 and effective > count / 2
            is_done = round_ + 1 >= _FEWEST_ROUNDS and (is_easy or worst > _ENOUGH)
            if is_done or self.work + next_work > _MOST_WORK / 3:
                break

    def _moves(self, sweep: int) -> Moves:
        steps = self.steps[sweep % 2] * self.cycle[sweep % len(self.cycle)]
        spreads = np.sqrt(2 * steps if self.euler else steps * (2 - steps))
        return Moves(self.betas, steps, spreads, self.betas * (1 - sweep % 2))

    def _respace(self, trace: Trace) -> None:
        old, rungs = self.betas, np.arange(len(self.betas))
        if self.adapts:
            energies = trace.draws[len(trace.draws) // 5 :, :, self.size :].reshape(-1, len(old))
            self.betas = spaced_betas(old, 1 - swap_rates(trace.swaps), energies)
            rungs = np.searchsorted(-old, -self.betas, side="right") - 1
        self.steps = np.array(self.steps[:, rungs], order="C")
        self._place(self.states.positions[self.rungs[:, rungs].ravel()])

    def _place(self, positions: Floats) -> None:
        self.states = self._evaluate(positions)
        self.rungs = np.arange(len(positions), dtype=np.intp).reshape(LADDERS, -1)
        self.energies = (self.reference.log_density(positions) - self.states.log_density).reshape(-1, 1)

    def _evaluate(self, positions: Floats) -> States:
        log_density, gradient, metric, work = self.target(positions)
        # Two factorisations for each chain, and the sweep's fixed cost.
        self.work += work + len(positions) * self.size**2 * (self.size / 6 + 10) + 3e5
        return States(positions, log_density, gradient, metric)
