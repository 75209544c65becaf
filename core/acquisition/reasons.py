"""One sentence on what a suggestion is meant to settle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.question import Question, as_it_stands
from blade.core.base.arrays import Floats
from blade.core.model.expressions import to_text

AT_RANDOM = "Drawn at random, as a baseline."
INITIAL = "Spreads the first measurements over the design, before a model chooses."
_FILLING = "Tests the model far from all that has been measured, where it could be wrong unnoticed."


@dataclass(frozen=True)
class Standing:
    """What would be known once the experiments taken so far are measured."""

    variances: Floats
    doubts: Floats

    @classmethod
    def of(cls, question: Question) -> "Standing":
        doubts = [one.doubt * np.exp(-one.distance(as_it_stands)[0]) for one in question.rivals]
        return cls(question.variances(), np.array(doubts))


def fills_space(parts: Mapping[str, float], alpha: float) -> str | None:
    """The reason for a pick that owes more to its distance than to what the model expects of it."""
    if "exploration" in parts:
        return _FILLING if parts["uncertainty"] < 0.5 else None
    return _FILLING if (1 - alpha) * parts.get("distance", 0) >= alpha * parts.get("uncertainty", 0) else None


def lesson(question: Question, before: Standing, parts: Mapping[str, float]) -> str:
    """Of the experiment that was taken since `before`."""
    now, leader = Standing.of(question), question.leader
    if parts.get("discrimination", 0) > parts.get("information", 0):
        rival = question.rivals[int(np.argmax(before.doubts - now.doubts))].hypothesis
        return f"{_contrast(leader, rival)}: their predictions differ most here, against the noise."
    if not len(now.variances):
        return _FILLING
    parameter = int(np.argmax(before.variances - now.variances))
    old, new = (_percent(own.variances[parameter]) for own in (before, now))
    change = f"from {old} to about {new}" if old != new else f"now {old}"
    return f"Narrows the error bar of {_parameter(leader, parameter)}, {change}."


def _contrast(leader: Hypothesis, rival: Hypothesis) -> str:
    if leader.name is not None:
        return f"Tells {leader.name!r} from {rival.name!r}"
    ours, theirs = _terms(leader), _terms(rival)
    if not (differing := [pair for pair in (*ours, *theirs) if (pair in ours) != (pair in theirs)]):
        return "Tells two fits of the same terms apart"
    target = differing[0][0]
    sides = [
        [term for own, term in differing if own == target and (own, term) in side] for side in (ours, theirs)
    ]
    listed = [" and ".join(side) for side in sides if side]
    options = f"{listed[0]} or not" if len(listed) == 1 else ", or else ".join(listed)
    return f"Tells whether {target} has {options}"


def _terms(hypothesis: Hypothesis) -> list[tuple[str, str]]:
    model = hypothesis.model
    return [(model.target(one.state), to_text(one.expression)) for one in model.summands]


def _parameter(hypothesis: Hypothesis, index: int) -> str:
    model = hypothesis.model
    for one in model.summands:
        if one.coefficient == index:
            term = to_text(one.expression)
            name = "the constant" if term == "1" else f"the coefficient of {term}"
            return f"{name} in {model.target(one.state)}"
    return model.parameters[index]


def _percent(variance: float) -> str:
    return f"{float(f'{100 * np.sqrt(variance):.2g}'):g}%"
