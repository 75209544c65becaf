"""The search for the terms: alternate between whitening the rows and selecting on them."""

from dataclasses import dataclass

import numpy as np

from blade.core.arrays import Mask
from blade.core.rows.source import Findings, Rows, Source, root_mean_square, thinned
from blade.core.rows.survey import Survey, pooled_findings
from blade.core.support.evidence import Contest, Evidence
from blade.core.support.fit import SETTLED_WEIGHTS, Fit
from blade.core.support.negligible import negligible_share, without_negligible
from blade.core.support.problem import Problem, stack
from blade.core.support.rivals import allow_for_doubt, hear_rivals

_MOST_ROUNDS = 20
# Coupled equations are solved together, at a cost that grows with the square of all their candidates.
_MOST_COUPLED_CANDIDATES = 400
_LEAST_CANDIDATES = 12
_SHORT_RECORD = 100
DEBUG = False


@dataclass(frozen=True)
class Selection:
    fit: Fit
    active: Mask
    """The candidate terms."""
    problems: list[Problem]
    """Over all the candidates, linearised at the fit."""
    contests: list[Contest]
    findings: Findings
    negligible: Mask
    """Terms that the evidence chose, but that are no larger than the model's error."""


def search(sources: list[Source], survey: Survey, evidence: Evidence) -> Selection:
    refits = any(source.depends_on_model for source in sources)
    active = _shortlist(survey, evidence) if refits else evidence.allowed
    start = Fit(sources, survey.sizes, evidence.required.copy(), np.zeros(active.shape))
    fit, problems, contests, history = _alternate(start, evidence, active)
    if refits:
        fit, problems, contests = hear_rivals(fit, evidence, active, history)
        # Many doubtful terms of high degree can hold each other up, so such a fit meets one made without them.
        crowded = [row.sum() > 3 and contest.probabilities[0] < 0.95 for row, contest in zip(fit.chosen, contests, strict=True)]
        highest = (evidence.degrees * fit.chosen).max(axis=1, keepdims=True)
        banned = np.array(crowded)[:, None] & (highest > 2) & (evidence.degrees >= highest) & ~evidence.required
        if banned.any():
            other = _alternate(start, evidence, active & ~banned)[0]
            fit, problems, contests = hear_rivals(fit, evidence, active, [], other)
    findings = pooled_findings(fit.sources)
    if refits and survey.counts.min() < _SHORT_RECORD:
        fit, contests = allow_for_doubt(fit, contests, evidence)

    significant = fit.chosen
    share = negligible_share(survey.error_shares(findings))
    for _ in range(3 if share else 0):
        kept = without_negligible(survey, fit.coefficients, evidence.required, share)
        if np.array_equal(kept, fit.chosen):
            break
        fit = fit.moved_to(fit.problems(fit.chosen), kept).settled()
        findings = pooled_findings(fit.sources)
        share = max(share, negligible_share(survey.error_shares(findings)))
    if not np.array_equal(significant, fit.chosen):
        problems = fit.problems(active)
        contests = evidence.contests(problems, fit.chosen)
    if share:
        contests = [_led_by(contest, terms) for contest, terms in zip(contests, fit.chosen, strict=True)]
    return Selection(fit, active, problems, contests, findings, significant & ~fit.chosen)


def _alternate(start: Fit, evidence: Evidence, active: Mask) -> tuple[Fit, list[Problem], list[Contest], list[Mask]]:
    fit = start.copy()
    history: list[Mask] = []
    for _ in range(_MOST_ROUNDS):
        problems = fit.problems(active)
        chosen, contests = evidence.select(problems, fit.chosen)
        fit = fit.moved_to(problems, chosen)
        movement = fit.reweigh()
        if DEBUG: print([np.flatnonzero(c).tolist() for c in chosen], f"{movement:.2f}", pooled_findings(fit.sources).model_error, getattr(fit.sources[0],'error_rows',0), pooled_findings(fit.sources).variable_noise)
        if movement < SETTLED_WEIGHTS and any(np.array_equal(chosen, past) for past in history[-3:]):
            break
        history.append(chosen)
    return fit, problems, contests, history


def _led_by(contest: Contest, terms: Mask) -> Contest:
    """Without the sets that owe their lead to negligible terms."""
    score = contest.score_of(terms)
    rest = (contest.sets.sum(axis=1) <= terms.sum()) & (contest.sets != terms).any(axis=1)
    rest |= contest.scores > score + 4
    return Contest(np.vstack([terms, contest.sets[rest]]), np.append(score, np.maximum(contest.scores[rest], score)))


def _shortlist(survey: Survey, evidence: Evidence) -> Mask:
    """From a large library, the terms that a plain regression on the smoothed data finds most promising."""
    allowed = evidence.allowed
    if allowed.sum() <= _MOST_COUPLED_CANDIDATES or len(allowed) == 1:
        return allowed
    blocks, shown = [], thinned(len(survey.terms), 1500)
    for target, response in enumerate(survey.targets[shown].T):
        seen = np.isfinite(response)
        matrix = np.column_stack([survey.terms[shown][seen][:, allowed[target]], response[seen]])
        blocks.append(Rows((target,), matrix / (root_mean_square(response) or 1.0), int(seen.sum()), 0.01))
    _, contests = evidence.select(stack(blocks, allowed, survey.sizes), evidence.required)
    active, most = evidence.required.copy(), max(_MOST_COUPLED_CANDIDATES // len(allowed), _LEAST_CANDIDATES)
    for row, contest in zip(active, contests, strict=True):
        for terms in contest.sets:
            row |= terms
            if row.sum() >= most:
                break
    return active
