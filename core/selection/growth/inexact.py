"""The choice of a law where growth by the evidence found no exact one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blade.core.selection.correlated_errors import correlated_errors
from blade.core.selection.evidence import CONVINCING
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.approximation import replaying, restated, with_learnt_noise
from blade.core.selection.growth.families import Budget, Trial
from blade.core.selection.growth.libraries import chosen_terms
from blade.core.selection.growth.rounds import Rounds
from blade.core.selection.growth.stages import Stage
from blade.core.selection.replay import POOR_REPLAY
from blade.core.selection.rivals import CLOSE_MARGIN, refit_alternatives
from blade.core.selection.search import Selection, Settled, explore
from blade.core.selection.shortlist import candidates_for

_EFFORT = 0.15


@dataclass(frozen=True)
class InexactSearch:
    """Three answers compete: the first library's, the last that the evidence grew, and the replay's."""

    by_evidence: Rounds
    ungrown: Selection
    """Of the first library, with every noise model tried."""
    report: Callable[[str], None]
    plainly: bool

    def best(self) -> Selection | None:
        """None if no law replays the record closely."""
        if (rounds := self._by_replay()) is None:
            return None
        return self._as_short_by_evidence(rounds.last) or self._judged(rounds)

    def _by_replay(self) -> Rounds | None:
        """Growth toward the simplest law that replays the record closely."""
        stages = self.by_evidence.stages
        least_error = min(stage.error for stage in stages)
        if (start := replaying(min(stages[0], stages[-1], key=lambda own: own.price), least_error)) is None:
            return None
        rounds = Rounds([start])
        # A term in time can imitate any single run, so only the evidence may bring one in.
        rounds.run(any(stage.uses_time for stage in stages), Budget(), self.report)
        if _strays(rounds.last.fit) > POOR_REPLAY:
            return None
        if linear := _linear_instead(stages[0], rounds.last, least_error):
            return Rounds(
                [linear], [*rounds.refits, Trial(rounds.last.settings, rounds.last.own)], CONVINCING
            )
        return rounds

    def _as_short_by_evidence(self, replayed: Stage) -> Selection | None:
        rounds = self.by_evidence
        if len(rounds.stages) == 1 or rounds.last.price >= replayed.price + 1:
            return None
        found = explore(rounds.last.settled, self.plainly)
        if found.fit.plain_deviance >= self.ungrown.fit.plain_deviance:
            return None
        return found if self.plainly else rounds.with_rivals(rounds.last.settings, found)

    def _judged(self, rounds: Rounds) -> Selection:
        """The replay's law, under the noise model that suits it, against the first library's."""
        stage, ungrown = rounds.last, self.ungrown
        mode = refit_alternatives(stage.own, stage.settled.active, effort=_EFFORT)
        learnt = with_learnt_noise(mode.fit, self.by_evidence.stages[0].fit, self.plainly)
        loss = learnt.plain_deviance - ungrown.fit.plain_deviance
        # A noise model is never quite right either, so a longer law must win by a wide margin.
        is_shorter_and_close = learnt.price < ungrown.fit.price and loss < CLOSE_MARGIN
        if is_explained(ungrown.fit) and loss > -1 and not is_shorter_and_close:
            return ungrown
        if is_explained(learnt) and not (is_shorter_and_close and loss > 1):
            # The misfit was the sensors', so the evidence can judge this law after all, though not add to it.
            own = learnt.settled()
            found = explore(Settled([own], candidates_for(own.fit), []), self.plainly)
            if is_explained(found.fit) and found.fit.support.sum() <= learnt.support.sum():
                return Selection(found.modes, ungrown.plain)
        replayed = Selection([mode], mode)
        return restated(
            replayed if self.plainly else rounds.with_rivals(stage.settings, replayed), learnt, ungrown.plain
        )


def is_explained(fit: SupportFit) -> bool:
    """Whether the residuals are sensor errors, and hold nothing that a missing term could have left."""
    return not (
        any(state.noise.has_discrepancy for state in fit.states)
        or fit.dispersions.max() > 1
        or any(error.is_like_the_motion for error in correlated_errors(fit))
    )


def _linear_instead(first: Stage, grown: Stage, least_error: float) -> Stage | None:
    """The linear law, unless the grown one is shorter or convincingly better."""
    if all(sum(term.powers or (2,)) < 2 for _, term in chosen_terms(grown.fit)):
        return None
    linear = replaying(
        Stage.afresh(first.settings.with_library(degree=1), first.fit.likelihoods), least_error
    )
    assert linear is not None
    is_shorter = grown.fit.support.sum() + len(grown.own.unknowns) < linear.fit.support.sum()
    return linear if linear.own.deviance < grown.own.deviance + CONVINCING * (not is_shorter) else None


def _strays(fit: SupportFit) -> float:
    """In spreads: how far a fit's path is from the smoothed samples, in the channel where that is most."""
    assert fit.trajectories is not None
    likelihood, state = fit.trajectories
    gaps = state.path - likelihood.smoother.at(state.mesh.segment, state.mesh.t)
    channels = zip(gaps, likelihood.record.observations.channels, strict=True)
    return max(
        float(np.sqrt(np.mean(gap**2))) / channel.spread for gap, channel in channels if len(channel.values)
    )
