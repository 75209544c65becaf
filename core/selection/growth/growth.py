"""The search that goes beyond the listed terms."""

from collections.abc import Callable, Sequence

import numpy as np

from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements import Measurement
from blade.core.model.library import build_library
from blade.core.results.documents import ModelDocument
from blade.core.selection.correlated_errors import correlated_errors
from blade.core.selection.evidence import CONVINCING
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.approximation import replaying, restated, with_learnt_noise
from blade.core.selection.growth.degrees import first_degree, next_stage
from blade.core.selection.growth.families import Budget, Trial, refitted
from blade.core.selection.growth.libraries import chosen_terms
from blade.core.selection.growth.resuming import earlier_degree, earlier_equations
from blade.core.selection.growth.rounds import Rounds
from blade.core.selection.growth.stages import Stage
from blade.core.selection.growth.usual_values import with_usual_values
from blade.core.selection.replay import POOR_REPLAY
from blade.core.selection.rivals import CLOSE_MARGIN, refit_alternatives
from blade.core.selection.search import Selection, Settled, explore
from blade.core.settings import CampaignSettings

# Where no law is exact, a higher degree must bring the fit this many times as close.
_CLOSER = 1.5
_EFFORT = 0.15


class Growth:
    """A library that doesn't grow only has the constants of its listed terms searched."""

    def __init__(
        self, measurements: Sequence[Measurement], report: Callable[[str], None], plainly: bool
    ) -> None:
        self.measurements, self.report, self.plainly = measurements, report, plainly

    def run(
        self, settings: CampaignSettings, likelihoods: Sequence[Likelihood], earlier: ModelDocument | None
    ) -> Selection:
        rounds = Rounds(self._by_degree(settings, likelihoods, earlier))
        # A sensor's errors or runs that differ can pass for more terms, so they get their turn first.
        first = rounds.last if rounds.last.is_exact else rounds.stages[0]
        selection = explore(first.settled, self.plainly)
        if earlier and (equations := earlier_equations(rounds.last, earlier)):
            rounds.advance([refitted(rounds.last, equations)])
        rounds.run(_may_be_forced(selection.fit), Budget(), self.report)
        chosen = rounds.last
        if not chosen.is_exact and settings.library.grow:
            if (approximate := self._approximate(rounds, selection)) is not None:
                return with_usual_values(approximate)
            chosen = self._simplest_adequate(rounds.stages)
        if chosen is not first:
            other = explore(chosen.settled, self.plainly)
            is_simpler = chosen.price < first.price and not _is_explained(selection.fit)
            if is_simpler or other.fit.plain_deviance < selection.fit.plain_deviance:
                first, selection = chosen, other
        return with_usual_values(selection if self.plainly else rounds.with_rivals(first.settings, selection))

    def _by_degree(
        self, settings: CampaignSettings, likelihoods: Sequence[Likelihood], earlier: ModelDocument | None
    ) -> list[Stage]:
        if not settings.library.grow:
            return [Stage.afresh(settings, likelihoods)]
        summary = DataSummary(build_library(settings), [likelihood.overview for likelihood in likelihoods])
        resumed = earlier_degree(settings, earlier) if earlier and not settings.system.space else 0
        settings = settings.with_library(degree=max(first_degree(settings, summary), resumed))
        stages = [Stage.afresh(settings, likelihoods)]
        while larger := next_stage(stages[-1], self.measurements):
            stages.append(larger)
            self.report(f"Growing the library: degree {larger.settings.library.degree}")
        return stages

    def _approximate(self, exact: Rounds, selection: Selection) -> Selection | None:
        """The simplest law that replays the record closely. None if none does, or `selection` is better."""
        first, least_error = exact.stages[0], min(stage.error for stage in exact.stages)
        if (start := replaying(min(first, exact.last, key=lambda stage: stage.price), least_error)) is None:
            return None
        rounds = Rounds([start])
        # A term in time can imitate any single run, so only the evidence may bring one in.
        rounds.run(any(stage.uses_time for stage in exact.stages), Budget(), self.report)
        if _strays(rounds.last.fit) > POOR_REPLAY:
            return None
        if linear := self._linear(first, rounds.last, least_error):
            grown = [*rounds.refits, Trial(rounds.last.settings, rounds.last.own)]
            rounds = Rounds([linear], grown, CONVINCING)
        stage = rounds.last
        if exact.last is not first and exact.last.price < stage.price + 1:
            # The evidence found as short a law by itself.
            found = explore(exact.last.settled, self.plainly)
            if found.fit.plain_deviance < selection.fit.plain_deviance:
                return found if self.plainly else exact.with_rivals(exact.last.settings, found)
        mode = refit_alternatives(stage.own, stage.settled.active, effort=_EFFORT)
        replayed, learnt = Selection([mode], mode), with_learnt_noise(mode.fit, first.fit, self.plainly)
        gain = learnt.plain_deviance - selection.fit.plain_deviance
        # A noise model is never quite right either, so a longer law must win by a wide margin.
        is_needless = learnt.price < selection.fit.price and gain < CLOSE_MARGIN
        if _is_explained(selection.fit) and gain > -1 and not is_needless:
            return selection
        if _is_explained(learnt) and not (is_needless and gain > 1):
            # The misfit was the sensors', so the evidence can judge this law after all, though not add to it.
            own = learnt.settled()
            found = explore(Settled([own], own.fit.evidence.prior.allowed, []), self.plainly)
            if _is_explained(found.fit) and found.fit.support.sum() <= learnt.support.sum():
                return Selection(found.modes, selection.plain)
        return restated(
            replayed if self.plainly else rounds.with_rivals(stage.settings, replayed),
            learnt,
            selection.plain,
        )

    def _linear(self, first: Stage, grown: Stage, least_error: float) -> Stage | None:
        """The linear law, unless the grown one is shorter or convincingly better."""
        if all(sum(term.powers or (2,)) < 2 for _, term in chosen_terms(grown.fit)):
            return None
        linear = replaying(
            Stage.afresh(first.settings.with_library(degree=1), first.fit.likelihoods), least_error
        )
        assert linear is not None
        is_shorter = grown.fit.support.sum() + len(grown.own.unknowns) < linear.fit.support.sum()
        return linear if linear.own.deviance < grown.own.deviance + CONVINCING * (not is_shorter) else None

    def _simplest_adequate(self, stages: Sequence[Stage]) -> Stage:
        first, options = stages[0], list(stages)
        limit = _CLOSER * min(stage.error for stage in stages)
        for degree in range(first.settings.library.degree - 1, 0, -1):
            if options[0].error > limit:
                break
            lower = first.settings.with_library(degree=degree)
            options.insert(0, Stage.afresh(lower, first.likelihoods_for(lower, self.measurements)))
        return min((stage for stage in options if stage.error <= limit), key=lambda stage: stage.price)


def _is_explained(fit: SupportFit) -> bool:
    """Whether the residuals are sensor errors, and hold nothing that a missing term could have left."""
    return not (
        any(state.noise.has_discrepancy for state in fit.states)
        or fit.dispersions.max() > 1
        or any(error.is_like_the_motion for error in correlated_errors(fit))
    )


def _may_be_forced(fit: SupportFit) -> bool:
    """In a linear system a forcing and a sensor's hum look alike. Only a small one is taken for a hum."""
    errors = correlated_errors(fit)
    return not _is_explained(fit) or any(error.size > POOR_REPLAY and error.slower < 0.5 for error in errors)


def _strays(fit: SupportFit) -> float:
    """In spreads: how far a fit's path is from the smoothed samples, in the channel where that is most."""
    assert fit.trajectories is not None
    likelihood, state = fit.trajectories
    gaps = state.path - likelihood.smoother.at(state.mesh.segment, state.mesh.t)
    channels = zip(gaps, likelihood.record.observations.channels, strict=True)
    return max(
        float(np.sqrt(np.mean(gap**2))) / channel.spread for gap, channel in channels if len(channel.values)
    )
