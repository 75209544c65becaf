"""What the residuals say: the likeliest cause of a misfit, or else its size."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from blade.core.checks.context import Context, listed
from blade.core.checks.delays import input_delays
from blade.core.checks.lags import sensor_lags
from blade.core.checks.regimes import regime_changes
from blade.core.checks.replay import MINOR_EFFECT, ReplayReport
from blade.core.checks.sensor_faults import sensor_warnings
from blade.core.checks.structure import larger_libraries, second_order
from blade.core.likelihood.noise.autoregression import is_white
from blade.core.results.documents import ModelWarning
from blade.core.selection.correlated_errors import CorrelatedError
from blade.core.selection.replay import POOR_REPLAY

# As shares of a rate or of a signal's spread: a misfit too small to cast doubt, and a failed replay.
_SLIGHT, _POOR = 0.005, POOR_REPLAY
# Rows' worth of discrepancy, below which its whiteness can't be judged.
_ROWS_OF_FORCING = 50
_FAINT = 0.15


def misfit_warnings(context: Context, report: ReplayReport) -> Iterator[ModelWarning]:
    causes, is_explained = list(sensor_warnings(context)), False
    slight = _is_slight(context, report)
    if not causes:
        found = []
        # A delay or a lag adds one number. The others are so flexible that they must compete.
        for explanation in chain(input_delays(context), sensor_lags(context, report.pace)):
            found.append(explanation)
            if explanation.is_complete:
                break
        if not any(explanation.is_complete for explanation in found):
            found += [] if slight else [*larger_libraries(context), *regime_changes(context)]
            found += second_order(context, context.is_suspect and not slight)
        if found:
            best = max(found, key=lambda explanation: explanation.gain)
            causes, is_explained = [best.warning], best.is_complete
    yield from causes
    if context.fit.background:
        fit = context.fit
        terms = [
            fit.library.names[term]
            for term in np.flatnonzero(((fit.coefficients != 0) & ~fit.support).any(axis=0))
        ]
        message = (
            f"Traces of {listed(terms)} can be detected, all about equally small, as differencing or a "
            "slightly bent sensor leaves them. They count as error, and the intervals allow for that. To "
            "keep one, add it to library.require."
        )
        yield ModelWarning(code="small_terms_dropped", message=message, terms=terms, severity="note")
    elif context.selection.is_approximate and not causes:
        yield from _further_terms(context)
    if not causes or (not is_explained and _is_forced(context) and context.fit.dispersions.max() == 1):
        yield from _unexplained(context, slight)
        yield from (_correlated(error, slight) for error in context.correlated_errors)
    if report.excess > _POOR:
        worst = sorted(report.replay.runs, key=lambda run: run.noise - run.error)
        yield ModelWarning(
            code="poor_replay",
            message="Simulating these equations misses the data by "
            f"{max(report.replay.error, report.excess):.0%} of their spread. Don't rely on them for "
            "forecasts of more than a short time.",
            measurements=[run.measurement for run in worst if run.error**2 - run.noise**2 > _POOR**2],
        )


def _further_terms(context: Context) -> Iterator[ModelWarning]:
    fit, wide = context.fit, context.selection.best.linearised
    found = fit.evidence.select(wide.problems, fit.support)
    further = (found & ~fit.support)[~(fit.support & ~found).any(axis=1)]
    if terms := [fit.library.names[term] for term in np.flatnonzero(further.any(axis=0))]:
        message = (
            f"No law fits this record exactly, so these are the simplest equations that replay it closely. "
            f"The data also show traces of {listed(terms)}, which add little to the replay. To keep one, "
            "add it to library.require."
        )
        yield ModelWarning(code="small_terms_dropped", message=message, terms=terms, severity="note")


def _is_slight(context: Context, report: ReplayReport) -> bool:
    """Tiny beside the rate and in the replay, and also beside each term that matters.

    Dry friction taken for viscous leaves next to nothing of the rate, but much of the damping.
    """
    fit = context.fit
    shares = np.abs(fit.coefficients / fit.sizes)[fit.support & (report.effects >= MINOR_EFFECT)]
    return 0 < context.misfit < min(_SLIGHT, shares.min(initial=1) / 10) and report.excess < 2 * _SLIGHT


def _unexplained(context: Context, slight: bool) -> Iterator[ModelWarning]:
    fit, shares = context.fit, context.discrepancy_shares
    targets = [t for t, s, d in zip(fit.library.targets, shares, fit.dispersions, strict=True) if s or d > 1]
    if shares.any():
        targets = [target for target, share in zip(fit.library.targets, shares, strict=True) if share]
    if not targets:
        return
    size = f"About {shares.max():.{0 if shares.max() > _POOR else 1}%} of" if shares.any() else "Part of"
    if slight:
        message = (
            f"The equations are close but not exact: under {_SLIGHT:.1%} of {listed(targets)} is neither "
            "noise nor explained. The intervals allow for that, and minor terms may only be making up for it."
        )
        yield ModelWarning(code="poor_fit", message=message, severity="note")
    elif _is_forced(context):
        message = (
            f"{size} {listed(targets)} is random: it is unrelated from one moment to the next, as when the "
            "system is shaken by something that was not recorded. That hides terms, and damping most of all. "
            "Record the disturbance as an input, or drive the system well beyond it."
        )
        yield ModelWarning(code="random_forcing", message=message)
    else:
        message = (
            f"{size} {listed(targets)} is neither noise nor explained by the library, so the terms may be "
            "wrong. Add the terms you suspect to library.terms, or look for a state or input that was not "
            "recorded."
        )
        yield ModelWarning(code="poor_fit", message=message)


def _is_forced(context: Context) -> bool:
    if (found := context.fit.trajectories) is None or context.discrepancy_shares.max() < _POOR:
        return False
    if context.correlated_errors:
        return False
    rows = sum(part.freedom for part in found[1].noise.discrepancies if part.is_present)
    # The terms that forcing hides leave a faint correlation, where smooth physics would leave a strong one.
    return rows > _ROWS_OF_FORCING and all(
        is_white(each) or (rows > len(each) / 2 and abs(each[1:] @ each[:-1]) < _FAINT * (each @ each))
        for each in context.selection.best.linearised.innovations
    )


def _correlated(error: CorrelatedError, slight: bool) -> ModelWarning:
    drifts = error.slower > 0.5
    kind = "drifts slowly" if drifts else "is correlated from sample to sample"
    advice = (
        "It varies on the time scale of the motion, so it may instead be a term or a state that the model "
        "lacks. If you know that the errors are independent, say so in sensors."
        if error.is_like_the_motion
        else "The fit and its intervals allow for that."
    )
    return ModelWarning(
        code="drift" if drifts else "correlated_noise",
        message=f"The error of {error.name}, {error.size:.1%} of its spread, {kind}. {advice}",
        terms=[error.name],
        severity="doubt" if error.is_like_the_motion and not slight else "note",
    )
