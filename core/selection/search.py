"""The search for the posterior's modes, over sets of terms and over noise models."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.summary import DataSummary
from blade.core.model.library import Library
from blade.core.selection import run_variation
from blade.core.selection.alternation import alternate, alternate_from_guess, with_resolved_path
from blade.core.selection.correlated_errors import correlated_errors
from blade.core.selection.evidence import Evidence, SupportScores
from blade.core.selection.fit import LinearisedFit, SupportFit
from blade.core.selection.replay import replays_as_well
from blade.core.selection.rivals import (
    CLOSE_MARGIN,
    Mode,
    exchanges_between_equations,
    joint_rival,
    refit_alternatives,
)
from blade.core.selection.shortlist import is_shortlisted, shortlist
from blade.core.selection.small_terms import with_small_terms
from blade.core.settings import InferenceSettings

# Fewer samples of a channel can't show a correlation.
_SAMPLES_TO_CORRELATE = 30
_PLAIN_EFFORT = 0.15


@dataclass(frozen=True)
class Selection:
    modes: list[Mode]
    """The first holds the most probable model, and is linearised over all the candidate terms."""
    plain: Mode
    """The best with independent errors and runs that agree, which other explanations start from.
    Its library may be another one."""
    is_approximate: bool = False
    """Whether the terms were chosen by the replay, since no law fits exactly."""

    @property
    def best(self) -> Mode:
        return self.modes[0]

    @property
    def fit(self) -> SupportFit:
        return self.best.fit

    @property
    def least_deviance(self) -> float:
        """What another explanation of the data has to beat."""
        own = self.fit.plain_deviance
        return min(own, self.plain.deviance) if self.is_approximate else own

    @property
    def weights(self) -> list[float]:
        deviances = np.array([mode.total_deviance for mode in self.modes])
        weights = np.exp((deviances.min() - deviances) / 2)
        return [float(weight) for weight in weights / weights.sum()]

    @cached_property
    def marginals(self) -> list[SupportScores]:
        """Each equation's sets of terms, whatever the other equations and the noise model are."""
        return [self._marginal(target) for target in range(len(self.fit.support))]

    def without_refits(self) -> "Selection":
        """With only what it takes to add measurements, which is a small part of its memory."""
        modes = [replace(mode, refits={}) for mode in self.modes]
        return replace(self, modes=modes, plain=modes[0])

    def mode_with(self, target: int, terms: Mask) -> Mode:
        """The one in which an equation with these terms does best."""
        return min(self.modes, key=lambda mode: mode.deviance + mode.margins[target].score_of(terms))

    def _marginal(self, target: int) -> SupportScores:
        totals: dict[bytes, float] = {}
        for mode, weight in zip(self.modes, self.weights, strict=True):
            scores = mode.margins[target]
            for terms, probability in zip(scores.sets, scores.probabilities.tolist(), strict=True):
                totals[terms.tobytes()] = totals.get(terms.tobytes(), 0.0) + weight * probability
        return SupportScores.of({key: -2 * np.log(max(total, 1e-300)) for key, total in totals.items()})


def starting_fits(
    library: Library, inference: InferenceSettings, likelihoods: Sequence[Likelihood]
) -> tuple[list[SupportFit], Mask]:
    """One fit with no coefficients for each way of reading the data, and the candidate terms."""
    evidence, options = Evidence(library, inference), [each.starts() for each in likelihoods]
    summary, support = DataSummary(library, [each.overview for each in likelihoods]), evidence.prior.required
    zeros, ones, fits = np.zeros(support.shape), np.ones(len(support)), []
    for others in itertools.zip_longest(*options):
        states = tuple(own[0] if state is None else state for state, own in zip(others, options, strict=True))
        fits.append(
            SupportFit(library, evidence, tuple(likelihoods), states, summary.sizes, support, zeros, ones)
        )
    if not is_shortlisted(fits[0]):
        return fits, evidence.prior.allowed
    guess, active = shortlist(fits[0])
    return [replace(fit, support=guess) for fit in fits], active


@dataclass(frozen=True)
class Settled:
    """The outcome of a search with independent errors and runs that agree, before any rival is refitted."""

    fits: list[LinearisedFit]
    """One from each start, best first."""
    active: Mask
    history: list[Mask]


def settle(starts: Sequence[SupportFit], active: Mask) -> Settled:
    history: list[Mask] = []
    search = alternate_from_guess if is_shortlisted(starts[0]) else alternate
    fits = sorted((search(start, active, history) for start in starts), key=lambda each: each.deviance)
    return Settled([with_resolved_path(fits[0], active, history), *fits[1:]], active, history)


def explore(settled: Settled, plainly: bool = False) -> Selection:
    """With rivals and other noise models. `plainly` is quick, and keeps to the plain noise model."""
    (first, *others), active, history = settled.fits, settled.active, settled.history
    modes = [refit_alternatives(first, active, history, _PLAIN_EFFORT if plainly else 1.0)]
    for own in () if plainly else others:
        _consider(modes, own, active)
    plain, tried = modes[0], set[object]()
    for variant in () if plainly else (_with_varying_runs, _with_correlated_errors, _with_varying_runs):
        # The runs are compared a second time only under another noise model.
        if (variant, id(modes[0])) not in tried and (trial := variant(modes[0], active)) is not None:
            _consider(modes, trial, active)
        tried.add((variant, id(modes[0])))
    if history and not plainly and (rival := joint_rival(modes[0], history[0])):
        _consider(modes, rival, active)
    dispersions = modes[0].linearised.dispersions
    if plainly:
        return Selection([_widened(modes[0], dispersions)], plain)
    if dispersions.max() > 1:
        modes = [_tempered(modes[0], dispersions, active)]
    if simpler := with_small_terms(modes[0]):
        return Selection([simpler, *modes], plain)
    if dispersions.max() > 1:
        return Selection(modes, plain)
    for _ in range(3):
        exchanges = sorted(exchanges_between_equations(modes[0]), key=lambda mode: mode.deviance)
        if not exchanges or exchanges[0].deviance >= modes[0].deviance:
            break
        modes, exchanges = [refit_alternatives(exchanges[0].linearised, active), *modes[1:]], []
    return Selection(modes + exchanges, plain)


def _tempered(mode: Mode, dispersions: Floats, active: Mask) -> Mode:
    """The terms are chosen again on rows that count for less, but never at the replay's expense.

    Damping is a tiny part of a pendulum's right side, and all of its long-term behaviour. If the replay gets
    worse, the terms are chosen at the square root of the dispersion, or else at none. The coefficients'
    errors always allow for all of it.
    """
    for power in (1, 0.5):
        fit = replace(mode.fit, dispersions=dispersions**power)
        trial = refit_alternatives(alternate(fit, active), active, [fit.support], 0.5)
        if replays_as_well(trial.fit, mode.fit):
            mode = trial
            break
    return _widened(mode, dispersions)


def _widened(mode: Mode, dispersions: Floats) -> Mode:
    widened = replace(mode.linearised, fit=replace(mode.fit, dispersions=dispersions))
    return replace(mode, linearised=widened, refits={})


def _consider(modes: list[Mode], own: LinearisedFit, active: Mask) -> None:
    """Add a fit's mode to those that are close to the best, unless one of them already counts it."""
    if own.deviance < modes[0].deviance + CLOSE_MARGIN / 2 and not any(covers(mode, own) for mode in modes):
        if not (could_be_sensors(own.fit) and could_be_sensors((new := refit_alternatives(own, active)).fit)):
            return
        ordered = sorted([*modes, new], key=lambda mode: mode.deviance)
        modes.clear()
        for mode in ordered:
            close = mode.deviance < ordered[0].deviance + CLOSE_MARGIN
            if close and not any(covers(kept, mode.linearised) for kept in modes):
                modes.append(mode)


def covers(mode: Mode, other: LinearisedFit) -> bool:
    """Whether the mode has the same kind of noise, and gives the other's terms about their due."""
    if _noise_kind(mode.fit) != _noise_kind(other.fit):
        return False
    margins = map(SupportScores.score_of, mode.margins, other.fit.support)
    return bool(mode.deviance + sum(margins) < other.deviance + 2)


def _noise_kind(fit: SupportFit) -> object:
    sensors = [sensor for state in fit.states for sensor in state.noise.sensors]
    varies = fit.variation is not None and fit.variation.spreads.any()
    return varies, [(sensor.wild.tobytes(), len(sensor.correlations) > 0) for sensor in sensors]


def _with_correlated_errors(mode: Mode, active: Mask) -> LinearisedFit | None:
    """Tried where the innovations aren't white, or the discrepancy may be standing in for the sensor."""
    if (found := mode.fit.trajectories) is None:
        return None
    (likelihood, state), fit = found, mode.fit
    if not any(
        channel.may_correlate
        and len(channel.values) >= _SAMPLES_TO_CORRELATE
        and (state.noise.has_discrepancy or not white)
        for channel, white in zip(
            likelihood.record.observations.channels, mode.linearised.whiteness, strict=True
        )
    ):
        return None
    kept = fit.evidence.prior.required | fit.constant_terms
    start = replace(fit, support=kept, coefficients=np.zeros(active.shape))
    start = start.with_path(likelihood.correlated_start(state))
    return alternate(start, active, is_hopeless=lambda each: not could_be_sensors(each))


def could_be_sensors(fit: SupportFit) -> bool:
    return all(error.could_be_a_sensors for error in correlated_errors(fit))


def _with_varying_runs(mode: Mode, active: Mask) -> LinearisedFit | None:
    wide, fit = mode.linearised, mode.fit
    if (
        wide.problems[0].run.max(initial=-1) < 1
        or not 0 < fit.support.sum() <= run_variation.MOST_COEFFICIENTS
    ):
        return None
    if not fit.has_misfit:
        # On rows that fit, one linear trial shows whether the whole search is worth its time.
        loose = run_variation.with_trial_spreads(wide)
        tuned = run_variation.with_best_spreads(loose, fit.evidence.select(loose.problems, fit.support))
        if not _varies(tuned) or tuned.deviance > wide.deviance + CLOSE_MARGIN / 3:
            return None
    own = alternate(fit, active, prepare=run_variation.with_trial_spreads)
    own = alternate(
        own.fit, active, prepare=lambda each: run_variation.with_best_spreads(each, each.fit.support)
    )
    own = run_variation.with_best_spreads(own, own.fit.support)
    return own if _varies(own) else replace(own.solved, variation=None).converged()


def _varies(own: LinearisedFit) -> bool:
    return own.fit.variation is not None and bool(own.fit.variation.spreads.any())
