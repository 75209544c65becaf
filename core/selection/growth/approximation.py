"""Rows on which to choose the terms of a record that no law fits exactly.

There every further term is significant, and the evidence alone would never stop. So the terms are chosen by
how a simulation fits. Its errors are taken to hold a misfit of `TOLERANCE` at least, which no term gets much
credit for removing, and which counts as a few dozen independent numbers however many samples show it.
"""

import copy
from dataclasses import replace

import numpy as np

from blade.core.selection.alternation import alternate
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.libraries import Equation, carried, chosen_terms
from blade.core.selection.growth.stages import Stage
from blade.core.selection.replay import POOR_REPLAY, Simulation, replay_error
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection, Settled, could_be_sensors, explore

TOLERANCE = 0.03
"""As a share of a signal's spread."""
# The tolerance is at most this multiple of the best replay's error, so that a record which is all but exact
# keeps its small terms.
_TIMES_THE_BEST = 10.0
# Independent misfits in a channel: a few, and one for each run and each two radians of motion.
_LEAST_MISFITS, _MOST_MISFITS = 10, 50
# The simulation is drawn back to the samples over this share of the replay's horizon, some three periods.
_MEMORY = 0.2
_WORSE = 3.0


def replaying(stage: Stage, best_error: float) -> Stage | None:
    """The stage, searched again on those rows. None unless the measurements are all trajectories."""
    fit = stage.own.solved
    if (simulation := Simulation.of(fit)) is None or len(fit.likelihoods) > 1:
        return None
    likelihood, state, mesh = simulation.likelihood, simulation.state, simulation.state.mesh
    channels, noise = likelihood.record.observations.channels, likelihood.smoother.variances
    counts = np.array([len(channel.values) for channel in channels])
    weights = np.array([channel.weights.sum() for channel in channels]) / np.maximum(counts, 1)
    misfit = (min(TOLERANCE, _TIMES_THE_BEST * best_error) * simulation.spreads) ** 2 * weights
    misfits = min(_LEAST_MISFITS + len(mesh.segments) + simulation.pace * mesh.steps.sum() / 2, _MOST_MISFITS)
    # Along a direction that a misfit takes, the variance is the noise's plus a whole misfit's squares.
    dispersion = np.average((noise + misfit * counts / misfits) / (noise + misfit), weights=counts)
    fit = replace(fit, dispersions=np.full(len(fit.support), max(dispersion, 1.01)))
    longest = max(float(np.ptp(segment.t)) for segment in mesh.segments)
    memory = _MEMORY * simulation.horizon if simulation.restart.sum() > len(mesh.segments) else np.inf
    # A long memory at once could pull the path to a false optimum.
    for span in (min(memory, longest) / 100, min(memory, longest) / 10, memory):
        own = alternate(
            fit.with_path(likelihood.replaying(state, noise + misfit, span)), stage.settled.active
        )
        fit = own.solved
        state = fit.trajectories[1] if fit.trajectories else state
    return Stage(stage.settings, Settled([own], stage.settled.active, []))


def with_learnt_noise(replayed: SupportFit, like: SupportFit, plainly: bool) -> SupportFit:
    """Just the replayed fit's terms, under the noise model that suits them, searched from that of `like`."""
    fit = _with_terms_of(replayed, like)
    evidence, pinned = fit.evidence, copy.copy(fit.evidence)
    pinned.prior = copy.copy(pinned.prior)
    pinned.prior.required = fit.support
    fit, found = replace(fit, evidence=pinned), replayed.trajectories
    assert found is not None
    best = explore(Settled([fit.settled()], fit.support, []), plainly).fit
    if (replay_error(best) or 0) > max(POOR_REPLAY, _WORSE * (replay_error(replayed) or 0)):
        # A discrepancy leaves slow dynamics so free that it can lose them. Correlated errors don't.
        start = found[0].correlated_start(found[1])
        noise = replace(
            start.noise, discrepancies=tuple(part.removed() for part in start.noise.discrepancies)
        )
        other = fit.with_path(replace(start, path=found[1].path, noise=noise, annealing=0)).settled().solved
        best = min(best, other, key=lambda each: replay_error(each) or 0) if could_be_sensors(other) else best
    return replace(best, evidence=evidence)


def restated(replayed: Selection, learnt: SupportFit, plain: Mode) -> Selection:
    """The replayed selection's probabilities, with coefficients and errors under the learnt noise model."""
    modes = []
    for mode in replayed.modes:
        is_same = _keys(mode.fit) == _keys(learnt)
        fit = learnt if is_same else _with_terms_of(mode.fit, replace(learnt, variation=None))
        wide = carried(fit, mode.fit.library).converged().solved.linearised(mode.linearised.active)
        modes.append(Mode(wide, mode.deviance, mode.margins))
    return Selection(modes, plain, is_approximate=True)


def _keys(fit: SupportFit) -> set[tuple[int, str]]:
    return {(target, term.key) for target, term in chosen_terms(fit)}


def _with_terms_of(replayed: SupportFit, like: SupportFit) -> SupportFit:
    terms = replayed.library.terms
    equations: dict[int, Equation] = {
        target: [(terms[index], replayed.coefficients[target, index]) for index in np.flatnonzero(row)]
        for target, row in enumerate(replayed.support)
    }
    return carried(like, replayed.library, equations)
