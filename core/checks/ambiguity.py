"""Terms that the data can't tell apart."""

from collections.abc import Iterator

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.base.statistics import MEDIAN_TO_STD
from blade.core.checks.context import Context, listed
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.likelihood.summary import DataSummary
from blade.core.model.field_terms import overlaps
from blade.core.model.library import Library
from blade.core.results.documents import ModelWarning
from blade.core.selection.evidence import SupportScores
from blade.core.selection.forward import forward_gains

_SERIOUS_ODDS = 0.1
_MOST_STAND_INS = 3


def ambiguity_warnings(context: Context) -> Iterator[ModelWarning]:
    library, summary, chosen = context.fit.library, context.summary, context.fit.support
    tied = list(_tied_variables(library, summary, context.estimates.variable_noise, _input_noise(context)))
    constant = [group[0] for group in tied if len(group) == 1]
    if constant:
        yield _warning(
            ["1", *constant],
            f"{listed(constant)} never moved by more than the noise, so terms with "
            f"{'it' if len(constant) == 1 else 'them'} can't be told from terms without. "
            "Measure away from this equilibrium or set point. If what looks like noise is a quick signal, "
            "sample more often.",
        )
    for group in (group for group in tied if len(group) > 1):
        variables = [name for name in group if name != "1"]
        relation = "stay in proportion" if len(group) == 2 else "keep a fixed linear relation"
        yield _warning(
            group,
            f"{listed(variables)} {relation} throughout the data, so any one can stand in for the others, "
            "and this model is the simplest of several that fit equally well. Leave one of them out, or "
            "measure where the relation differs. If an input is fed back from a state, disturb it.",
        )
    stand_ins = _exact_stand_ins(library, summary, chosen & (not tied), context.fit.evidence.prior.allowed)
    for target, scores in enumerate(context.selection.marginals):
        swapped = _exchanges(scores, chosen[target]) | stand_ins[target]
        if swapped.any():
            names = [library.terms[index].name for index in np.flatnonzero(swapped)]
            shown = ["a constant" if name == "1" else name for name in names]
            yield _warning(
                names,
                f"In {library.targets[target]}, the data can't tell {listed(shown)} apart: other "
                "combinations of them fit about as well. Measure over a wider range or from other starting "
                "states, or settle it with library.require or library.exclude.",
            )


def _warning(terms: list[str], message: str) -> ModelWarning:
    return ModelWarning(code="ambiguous_terms", message=message, terms=terms)


def _input_noise(context: Context) -> dict[str, float]:
    """From second differences. An input that a controller works out from a reading carries its noise."""
    found = context.fit.trajectories
    if found is None:
        return {}
    levels = {}
    for name in context.settings.system.inputs:
        signals = [segment.inputs[name] for segment in found[0].samples]
        bends = np.concatenate([[], *(np.diff(one.values, 2) for one in signals if one.is_sampled)])
        levels[name] = MEDIAN_TO_STD * float(np.median(np.abs(bends))) / np.sqrt(6) if bends.size else 0.0
    return levels


def _tied_variables(
    library: Library, summary: DataSummary, noise: dict[str, float], roughness: dict[str, float]
) -> Iterator[list[str]]:
    """Variables that are constant, or linear in the earlier ones, to within the noise of one sample."""
    free: list[str] = []
    floors = {
        name: max(noise.get(name, 0.0), NOISE_FLOOR * float(values.std()), 1e-9 * float(np.abs(values).max()))
        for name, values in summary.variables.items()
    }
    for name in library.variables:
        values = summary.variables[name]
        if values.std() <= 0.5 * floors[name]:
            yield [name]
            continue
        others = np.array([summary.variables[other] for other in free]).reshape(len(free), len(values)).T
        centred, scales = others - others.mean(axis=0), others.std(axis=0)
        shares = np.linalg.lstsq(centred / scales, values - values.mean())[0] / scales
        tolerance = 0.7 * np.hypot(floors[name], np.linalg.norm(shares * [floors[other] for other in free]))
        tolerance = np.hypot(tolerance, 2 * roughness.get(name, 0.0))
        left = float(np.std(values - centred @ shares))
        if not free or left > min(tolerance, 0.1 * values.std()) or len(values) < len(free) + 4:
            free.append(name)
            continue
        members = [
            other
            for other, part in zip(free, np.abs(shares) * scales, strict=True)
            if part > max(3 * left, tolerance)
        ]
        offset = abs(values.mean() - others.mean(axis=0) @ shares) > 3 * tolerance
        yield [*(["1"] if offset else []), *(members or free), name]


def _exchanges(scores: SupportScores, terms: Mask) -> Mask:
    """The terms that differ in serious rivals which both drop a chosen term and add another."""
    exchanging = (scores.sets & ~terms).any(axis=1) & (terms & ~scores.sets).any(axis=1)
    serious = scores.scores < scores.score_of(terms) - 2 * np.log(_SERIOUS_ODDS)
    return np.asarray((scores.sets[exchanging & serious][:3] != terms).any(axis=0))


def _exact_stand_ins(library: Library, summary: DataSummary, chosen: Mask, allowed: Mask) -> Mask:
    """By equation: chosen terms, and a few others that reproduce them, as x^2 + y^2 does 1 on a circle."""
    columns, involved = summary.terms[:: max(len(summary.terms) // 300, 1)], np.zeros_like(chosen)
    if len(columns) <= 2 * _MOST_STAND_INS:
        return involved
    columns, (targets, terms) = columns / (np.linalg.norm(columns, axis=0) + 1e-300), chosen.nonzero()
    others, sums = allowed[targets], overlaps(library.terms)
    for row, term in zip(others, terms, strict=True):
        # A Laplacian and its parts are one law in two spellings.
        row[list({term}.union(*(pair for pair in sums if term in pair)))] = False
    picked, left = np.zeros_like(others), np.sum(columns[:, terms] ** 2, axis=0)
    for gains in forward_gains(columns, columns[:, terms], others, _MOST_STAND_INS):
        is_open = (left >= NOISE_FLOOR**2) | ~picked.any(axis=1)
        picked[is_open, gains.argmax(axis=1)[is_open]] = True
        left -= gains.max(axis=1, initial=0)
    for index in np.flatnonzero(left < NOISE_FLOOR**2):
        involved[targets[index]] |= picked[index] & others[index]
        involved[targets[index], terms[index]] = True
    return involved
