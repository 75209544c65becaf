"""What a user should know before relying on a written model's fit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import softmax

from blade.core.inference.written.estimates import DOMINANT
from blade.core.inference.written.identifiability import is_identified
from blade.core.inference.written.residuals import Residuals
from blade.core.inference.written.single import Sampled
from blade.core.inference.written.whiteness import SIGNIFICANT
from blade.core.results.documents import ModelDocument, ModelWarning
from blade.core.results.formatting import percent

# Heuristics. With errors above this share of the spread, the model explains under half of the variance.
_LARGEST_ERROR = 0.7
_MOST_OUTLIERS = 0.1
# The rivals are weighed again with each default prior this many times wider, and narrower.
_PRIOR_FACTOR, _NOTABLE_CHANGE = 4.0, 0.05


def fit_warnings(fit: Sampled, residuals: Sequence[Residuals]) -> Iterator[ModelWarning]:
    record, run = fit.target.record, fit.samples.run
    weighted = [(own, channel.weight) for own, channel in zip(residuals, fit.target.channels, strict=True)]
    faults = [fault for own, weight in weighted if (fault := _fault(own, len(residuals), weight))]
    if faults:
        cures = "Try another mechanism, or let `discover` add terms"
        if record.runs[:, 2].sum() > 1:
            cures += '; if the runs differ, give a parameter "varies": "by_run"'
        if fit.solved.model.initial and (starts := record.runs[:, 0] + 1).max() < len(record.t):
            late = record.t[starts] > record.t[record.runs[:, 1] - 1] / 2
            cures += ". The initial values hold at t = 0, long before the first sample" * bool(late.any())
        message = f"The model doesn't reproduce the data: {'; '.join(faults)}. {cures}."
        yield ModelWarning(code="poor_replay" if record.runs[:, 2].any() else "poor_fit", message=message)
    elif slow := [own.name for own, weight in weighted if weight < 1]:
        message = f"The errors of {', '.join(slow)} are correlated in time, and the intervals allow for that."
        yield ModelWarning(code="correlated_noise", message=message, terms=slow, severity="note")

    wild = [
        (own.name, column, row)
        for column, own in enumerate(residuals)
        for row in np.flatnonzero(own.outliers)
    ]
    if wild:
        named = [
            f"{name} = {record.readings[row, column]:.6g}"
            + ("" if record.is_point[row] else f" at t = {record.t[row]:.6g}")
            for name, column, row in wild[:5]
        ]
        message = (
            f"Far from the model, and given little weight: {', '.join(named)}"
            f"{f' and {len(wild) - 5} more' if len(wild) > 5 else ''}. Check these readings."
        )
        ids = list(dict.fromkeys(record.ids[row] for _, _, row in wild))
        yield ModelWarning(code="outliers", message=message, severity="note", measurements=ids)
    if record.skipped:
        message = (
            f"{len(record.skipped)} of the measurements have no reading, or lack a variable that the model "
            "needs, and were not used."
        )
        yield ModelWarning(
            code="incomplete", message=message, severity="note", measurements=list(record.skipped)
        )
    if not run.converged:
        message = (
            f"The sampler has not converged (R-hat {run.convergence.r_hat:.2f}, "
            f"{run.convergence.bulk_ess:.0f} effective draws), so the intervals are rough. "
            "Give bounds or priors, or raise inference.draws."
        )
        yield ModelWarning(code="not_converged", message=message)


def _fault(own: Residuals, channels: int, weight: float) -> str | None:
    missed = f"it misses {own.name} by {percent(own.error)} of its spread"
    if own.excess > 1.3:
        return f"{missed}, which is {own.excess:.2g} times the noise that was stated"
    if own.p_structure * channels < SIGNIFICANT and not (own.is_noise and weight < 1):
        return f"{missed}, in a pattern, where the noise is about {percent(own.noise)}"
    if own.outliers.sum() > max(_MOST_OUTLIERS * np.isfinite(own.errors).sum(), 1):
        return f"{own.outliers.sum()} readings of {own.name} are far off"
    return missed if own.error > _LARGEST_ERROR else None


def parameter_warnings(document: ModelDocument) -> Iterator[ModelWarning]:
    if loose := [parameter.name for parameter in document.parameters if not parameter.identified]:
        message = (
            f"The data don't determine {', '.join(loose)}, so {'its' if len(loose) == 1 else 'their'} "
            "figures rest on the prior or the bounds."
        )
        if known := [f"{one.expression} = {one.mean:.4g} ± {one.std:.2g}" for one in document.combinations]:
            message += f" They do determine {', '.join(known)}."
        message += " Fix a value, narrow the bounds, or measure under other conditions."
        yield ModelWarning(code="unidentified", message=message, terms=loose, severity="note")
    if modes := document.modes:
        first = modes[0].parameters
        names = [
            n for n in first if any(abs(m.parameters[n] - first[n]) > 0.2 * abs(first[n]) for m in modes)
        ]
        solutions = [
            f"{', '.join(f'{name} = {mode.parameters[name]:.3g}' for name in (names or list(first))[:6])} "
            f"(probability {mode.probability:.2f})"
            for mode in modes[:4]
        ]
        message = (
            f"Separate solutions fit about equally well: {'; or '.join(solutions)}. "
            "If you know which is meant, rule out the others with bounds."
        )
        is_settled = modes[0].probability >= DOMINANT
        yield ModelWarning(
            code="several_modes", message=message, terms=names, severity="note" if is_settled else "doubt"
        )


def rival_warnings(fits: Sequence[Sampled], unsolved: Sequence[str]) -> Iterator[ModelWarning]:
    """`fits` has the most probable first."""
    for name in unsolved:
        message = f"{name!r} could not be integrated from any start, and was left out. Check its equations."
        yield ModelWarning(code="unsolved_rival", message=message)
    if len(fits) < 2:
        return
    for fit in fits[1:]:
        if not fit.samples.run.converged and fit.log_evidence > fits[0].log_evidence - 10:
            message = (
                f"The sampler has not converged for {fit.solved.name!r}, so the probabilities are rough."
            )
            yield ModelWarning(code="not_converged", message=message)
    vague = [_vague_parameters(fit) for fit in fits]
    # A prior that is c times wider divides the evidence by c for each parameter that the data pin down.
    shifts = math.log(_PRIOR_FACTOR) * np.array([len(names) for names in vague])
    logs = np.array([fit.log_evidence for fit in fits])
    low, high = sorted(softmax(logs + sign * shifts)[0] for sign in (-1, 1))
    # One that they don't pin down counts by how much of its prior fits, which is as arbitrary.
    likely = [fit for fit, share in zip(fits, softmax(logs), strict=True) if share > _NOTABLE_CHANGE]
    loose = (
        [name for fit in likely for name in _vague_parameters(fit, identified=False)]
        if len(likely) > 1
        else []
    )
    shared = set.intersection(*map(set, vague))
    names = list(dict.fromkeys([*loose, *(name for own in vague for name in own if name not in shared)]))
    if high - low > _NOTABLE_CHANGE or loose:
        message = f"The rivals' probabilities rest on the vague priors of {', '.join(names)}."
        if high - low > _NOTABLE_CHANGE:
            message += (
                f" With priors {_PRIOR_FACTOR:g} times wider or narrower, that of "
                f"{fits[0].solved.name!r} would be anywhere from {low:.2f} to {high:.2f}."
            )
        message += " Give each a prior that says what you would find plausible."
        yield ModelWarning(
            code="vague_prior", message=message, terms=names, severity="doubt" if low < 0.5 else "note"
        )


def _vague_parameters(fit: Sampled, identified: bool = True) -> list[str]:
    return [
        unknown.name
        for unknown, coordinates in zip(fit.target.unknowns, fit.positions.T, strict=True)
        if unknown.role == "constant"
        and unknown.is_vague
        and is_identified(unknown, coordinates) == identified
    ]
