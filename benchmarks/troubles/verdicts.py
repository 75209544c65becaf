"""Whether a fit gives what its trouble calls for."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.troubles.cases import TROUBLES, Case
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Discovery

# The chance that a calibrated fit puts any of its true coefficients outside the intervals used here.
_MISS = 0.01
_CLOSE_RIVAL = 0.01


@dataclass(frozen=True)
class Verdict:
    passed: bool
    silently_wrong: bool
    """Wrong terms, and no warning of doubt."""
    summary: str


def case_of(trouble: str, subject: int, seed: int) -> Case:
    make, subjects = TROUBLES[trouble]
    return make(subjects[subject], np.random.default_rng([seed, subject]))


def fitted(case: Case, seed: int, **sections: Any) -> Discovery:
    settings = case.subject.system.settings(seed=seed, library=dict(case.library), **sections)
    return discover(settings, case.measurements)


def judge(trouble: str, subject: int, seed: int) -> Verdict:
    case = case_of(trouble, subject, seed)
    found = fitted(case, seed)
    model, system = found.model, case.subject.system
    passed = is_right(case, found)
    if case.varies:
        passed &= any(term.spread for equation in model.equations for term in equation.terms)
    if case.wild is not None:
        passed &= any(w.code == "outliers" and w.measurements == [str(case.wild)] for w in model.warnings)
    if case.rival_will_do:
        passed |= all(
            any(
                set(a.terms) == set(system.coefficients[e.target]) and a.probability > _CLOSE_RIVAL
                for a in e.alternatives
            )
            for e in model.equations
        )
    for warning in (warning for warning in model.warnings if warning.code in case.codes):
        number = re.search(r"\d[\d.]*", warning.message)
        passed |= case.number is None or (
            number is not None and case.number[0] <= float(number[0]) <= case.number[1]
        )
    if case.cure is not None:
        passed &= is_right(case, fitted(case, seed, sensors=case.cure))
    warnings = [f"{warning.code} ({warning.message[:50]})" for warning in model.warnings]
    summary = "; ".join([*(equation.text for equation in model.equations), *warnings])
    return Verdict(bool(passed), not (model.has_doubt or system.has_right_terms(model)), summary)


def trial(case: tuple[str, int, int]) -> Verdict:
    return judge(*case)


def is_right(case: Case, found: Discovery) -> bool:
    """The true terms, with intervals that hold all their coefficients at once."""
    system = case.subject.system
    if found.posterior is None or not system.has_right_terms(found.model):
        return False
    draws, tail = found.posterior.coefficient_draws(), _MISS / 2 / len(system.parameters)
    return all(
        np.quantile(draws[target][term], tail) <= value <= np.quantile(draws[target][term], 1 - tail)
        for target, terms in system.coefficients.items()
        for term, value in terms.items()
    )
