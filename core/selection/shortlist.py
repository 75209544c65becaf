"""Fewer candidates, where a library is too large to whiten whole."""

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import root_mean_square, thinned
from blade.core.base.threads import in_parallel
from blade.core.likelihood.likelihood import Rows
from blade.core.model.library import Library
from blade.core.selection.fit import SupportFit
from blade.core.selection.forward import forward_gains
from blade.core.selection.problem import stack

# Coupled equations are solved together, at a cost that grows with the square of all their candidates.
_MOST_COUPLED_CANDIDATES = 400
_LEAST_CANDIDATES = 12
# Smoothed rates are trusted to this share of their size.
_LEAST_ERROR = 0.01
_MOST_PLACES = 2000
# A larger library is first narrowed by forward selection, which keeps the best few terms at each step.
_MOST_SEARCHED, _FORWARD_STEPS, _KEPT_AT_A_STEP = 70, 16, 4
_EQUATIONS_AT_ONCE = 10


def is_shortlisted(fit: SupportFit) -> bool:
    allowed, is_linear = fit.evidence.prior.allowed, all(each.is_linear for each in fit.likelihoods)
    return bool(len(allowed) > 1 and not is_linear and allowed.sum() > _MOST_COUPLED_CANDIDATES)


def candidates_for(fit: SupportFit) -> Mask:
    """The terms to search from this fit."""
    if not is_shortlisted(fit):
        return fit.evidence.prior.allowed
    return shortlist(fit)[1] | fit.support


def shortlist(fit: SupportFit) -> tuple[Mask, Mask]:
    """By a plain regression on the smoothed data: the best terms, and those that are worth trying."""
    library, evidence, prior = fit.library, fit.evidence, fit.evidence.prior
    summary = fit.summary()
    shown = thinned(len(summary.time), _MOST_PLACES)
    terms, rates, allowed = summary.terms[shown], summary.targets[shown], prior.allowed
    if allowed.sum(axis=1).max() > _MOST_SEARCHED:
        allowed = _narrowed(library, terms, rates, allowed) | prior.required
    blocks, equations = [], allowed.nonzero()[0]
    for target, rate in enumerate(rates.T):
        seen = np.isfinite(rate)
        matrix = np.column_stack([terms[:, allowed[target]], rate])[seen] / (root_mean_square(rate) or 1.0)
        blocks.append(Rows((target,), np.flatnonzero(equations == target), matrix, len(matrix), _LEAST_ERROR))
    found = evidence.all_scores(stack(blocks, allowed, fit.sizes, np.zeros(allowed.shape)), prior.required)
    active, most = prior.required.copy(), max(_MOST_COUPLED_CANDIDATES // len(allowed), _LEAST_CANDIDATES)
    for row, scores in zip(active, found, strict=True):
        for own in scores.sets:
            row |= own
            if row.sum() >= most:
                break
    active |= prior.allowed & [term.powers is None for term in library.terms]
    return np.array([scores.sets[0] for scores in found]) & ~prior.has_constants | prior.required, active


def _narrowed(library: Library, terms: Floats, rates: Floats, allowed: Mask) -> Mask:
    """Equations whose rates are known at the same places are taken together."""
    # A constant and a decay are common, and often too small to be picked before other terms imitate them.
    places = {name: index for index, name in enumerate(library.names)}
    decays = [target[:-1] if target.endswith("_tt") else target[:-2] for target in library.targets]
    first = np.array([[places.get(name, 0) for name in ("1", decay)] for decay in decays])
    kept, seen = np.zeros(allowed.shape, dtype=bool), np.isfinite(rates).T
    np.put_along_axis(kept, first, True, axis=1)

    def narrow(own: list[int]) -> None:
        columns = terms[seen[own[0]]]
        columns /= np.linalg.norm(columns, axis=0) + 1e-150
        responses = rates[seen[own[0]]][:, own]
        for gains in forward_gains(columns, responses, allowed[own], _FORWARD_STEPS, list(first[own].T)):
            best = np.argpartition(np.where(kept[own], 1.0, -gains), _KEPT_AT_A_STEP)[:, :_KEPT_AT_A_STEP]
            kept[np.array(own)[:, None], best] = True

    groups: dict[tuple[int, bytes], list[int]] = {}
    for target, pattern in enumerate(seen):
        groups.setdefault((target // _EQUATIONS_AT_ONCE, pattern.tobytes()), []).append(target)
    in_parallel(narrow, groups.values(), terms.size * len(allowed) * _FORWARD_STEPS)
    return kept & allowed
