"""The search for the terms: alternate between whitening the rows and selecting on them."""

from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.likelihood.source import Findings, Source
from blade.core.likelihood.survey import Survey, pooled_findings
from blade.core.model.library import Library
from blade.core.selection.evidence import Contest, Evidence
from blade.core.selection.fit import SETTLED_WEIGHTS, Fit, squares_of
from blade.core.selection.negligible import negligible_share, without_negligible
from blade.core.selection.problem import Problem
from blade.core.selection.rivals import allow_for_doubt, hear_rivals
from blade.core.selection.shortlist import shortlist

_MOST_ROUNDS = 20
_SHORT_RECORD = 100
_MOST_REFINEMENTS = 2
_MESH_GAIN = 8.0

Outcome = tuple[Fit, list[Problem], list[Contest]]


@dataclass(frozen=True)
class Selection:
    fit: Fit
    survey: Survey
    """Of the data as the winning start read it."""
    required: Mask
    active: Mask
    """The candidate terms."""
    problems: list[Problem]
    """Over all the candidates, linearised at the fit."""
    contests: list[Contest]
    findings: Findings
    negligible: Mask
    """Terms that the evidence chose, but that are no larger than the model's error."""


def search(library: Library, sources: list[Source], survey: Survey) -> Selection:
    evidence = Evidence(library)
    refits = any(source.depends_on_model for source in sources)
    active = shortlist(survey, evidence) if refits else evidence.allowed
    start = Fit(sources, survey.sizes, evidence.required.copy(), np.zeros(active.shape))
    for refinements_left in range(_MOST_REFINEMENTS, -1, -1):
        starts = filter(None, [start, start.with_sources(lambda source: source.second_start())])
        outcomes = [
            _search_sound_terms_first(each, evidence, active)
            if refits
            else _alternate(each, evidence, active, [])
            for each in starts
        ]
        if len(outcomes) > 1:
            outcomes.sort(key=lambda outcome: evidence.deviance(outcome[1], outcome[0].chosen))
        fit, problems, contests = outcomes[0]
        if not (refinements_left and _mesh_matters(fit)):
            break
        start = start.with_sources(lambda source: source.finer(resume=False)) or start
    findings = pooled_findings(fit.sources)
    if refits:
        survey = Survey(library, fit.sources)
    if refits and survey.counts.min() < _SHORT_RECORD:
        simpler, contests = allow_for_doubt(fit, contests, evidence)
        if simpler is not fit:
            fit, problems = simpler, simpler.problems(active)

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
    return Selection(
        fit, survey, evidence.required, active, problems, contests, findings, significant & ~fit.chosen
    )


def _mesh_matters(fit: Fit) -> bool:
    """Whether a finer mesh fits clearly better. Terms would otherwise be spent on the mesh's own error."""
    finer = fit.with_sources(lambda source: source.finer(resume=True))
    if finer is None:
        return False
    coarse = squares_of(fit.problems(fit.chosen))
    # Model error has more room on any finer mesh, so there only a large gain counts.
    inexact = pooled_findings(fit.sources).model_error.any()
    gain = coarse - squares_of(finer.problems(fit.chosen))
    return gain > max(_MESH_GAIN, 0.25 * coarse * inexact)


def _search_sound_terms_first(start: Fit, evidence: Evidence, active: Mask) -> Outcome:
    """Once chosen, a term that is mostly noise widens the errors and so confirms itself.

    Such terms therefore enter only if the best model without them, on its own rows, calls for one.
    """
    suspect = np.zeros_like(active)
    suspect[:, [term for source in start.sources for term in source.smoothed_terms]] = True
    suspect &= active & ~evidence.required
    if suspect.any():
        fit, _, contests = _search_refitting(start, evidence, active & ~suspect)
        problems = fit.problems(active)
        wider = evidence.contests(problems, fit.chosen)
        if not any((contest.sets[0] & terms).any() for contest, terms in zip(wider, suspect, strict=True)):
            return fit, problems, list(map(_joined, contests, wider, fit.chosen, suspect))
    return _search_refitting(start, evidence, active)


def _joined(contest: Contest, wider: Contest, terms: Mask, added: Mask) -> Contest:
    """With the sets of a wider contest that use an `added` term, at their margins to the chosen `terms`."""
    new = (wider.sets & added).any(axis=1)
    scores = contest.score_of(terms) + np.maximum(wider.scores[new] - wider.score_of(terms), 0)
    return Contest(np.vstack([contest.sets, wider.sets[new]]), np.append(contest.scores, scores))


def _search_refitting(start: Fit, evidence: Evidence, active: Mask) -> Outcome:
    history: list[Mask] = []
    fit, problems, contests = hear_rivals(
        _alternate(start, evidence, active, history)[0], evidence, active, history
    )
    # Many doubtful terms of high degree can hold each other up, so such a fit meets one made without them.
    crowded = (fit.chosen.sum(axis=1) > 3) & [contest.probabilities[0] < 0.95 for contest in contests]
    highest = (evidence.degrees * fit.chosen).max(axis=1, keepdims=True)
    banned = crowded[:, None] & (highest > 2) & (evidence.degrees >= highest) & ~evidence.required
    if not banned.any():
        return fit, problems, contests
    return hear_rivals(fit, evidence, active, [], _alternate(start, evidence, active & ~banned, [])[0])


def _alternate(start: Fit, evidence: Evidence, active: Mask, history: list[Mask]) -> Outcome:
    """Until the terms and the weights both settle. Each round's terms are added to `history`."""
    fit = start.copy()
    for _ in range(_MOST_ROUNDS):
        problems = fit.problems(active)
        chosen, contests = evidence.select(problems, fit.chosen)
        fit = fit.moved_to(problems, chosen)
        movement = fit.reweigh()
        if movement < SETTLED_WEIGHTS and any(np.array_equal(chosen, past) for past in history[-3:]):
            break
        history.append(chosen)
    return fit, problems, contests


def _led_by(contest: Contest, terms: Mask) -> Contest:
    """Without the sets that owe their lead to negligible terms."""
    score = contest.score_of(terms)
    rest = (contest.sets.sum(axis=1) <= terms.sum()) & (contest.sets != terms).any(axis=1)
    rest |= contest.scores > score + 4
    return Contest(
        np.vstack([terms, contest.sets[rest]]), np.append(score, np.maximum(contest.scores[rest], score))
    )
