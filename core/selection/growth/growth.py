"""The search that goes beyond the listed terms."""

from collections.abc import Callable, Sequence

from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements import Measurement
from blade.core.model.library import build_library
from blade.core.results.documents import ModelDocument
from blade.core.selection.correlated_errors import correlated_errors
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.degrees import first_degree, next_stage, with_local_cubics
from blade.core.selection.growth.families import Budget, refitted
from blade.core.selection.growth.inexact import InexactSearch, is_explained
from blade.core.selection.growth.resuming import earlier_degree, earlier_equations
from blade.core.selection.growth.rounds import Rounds
from blade.core.selection.growth.stages import Stage, is_too_large
from blade.core.selection.growth.usual_values import with_usual_values
from blade.core.selection.replay import POOR_REPLAY
from blade.core.selection.search import Selection, explore
from blade.core.settings import CampaignSettings

# Where no law is exact, a higher degree must bring the fit this many times as close.
_CLOSER = 1.5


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
            if (
                approximate := InexactSearch(rounds, selection, self.report, self.plainly).best()
            ) is not None:
                return with_usual_values(approximate)
            chosen = self._simplest_adequate(rounds.stages)
        if chosen is not first:
            other = explore(chosen.settled, self.plainly)
            is_simpler = chosen.price < first.price and not is_explained(selection.fit)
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
        resumed *= not is_too_large(settings.with_library(degree=resumed))
        settings = settings.with_library(degree=max(first_degree(settings, summary), resumed))
        stages = [Stage.afresh(settings, likelihoods)]
        while larger := next_stage(stages[-1], self.measurements):
            stages.append(larger)
            self.report(f"Growing the library: degree {larger.settings.library.degree}")
        return [*stages, *filter(None, [with_local_cubics(stages[-1])])]

    def _simplest_adequate(self, stages: Sequence[Stage]) -> Stage:
        first, options = stages[0], list(stages)
        limit = _CLOSER * min(stage.error for stage in stages)
        for degree in range(first.settings.library.degree - 1, 0, -1):
            if options[0].error > limit:
                break
            lower = first.settings.with_library(degree=degree)
            options.insert(0, Stage.afresh(lower, first.likelihoods_for(lower, self.measurements)))
        return min((stage for stage in options if stage.error <= limit), key=lambda stage: stage.price)


def _may_be_forced(fit: SupportFit) -> bool:
    """In a linear system a forcing and a sensor's hum look alike. Only a small one is taken for a hum."""
    errors = correlated_errors(fit)
    return not is_explained(fit) or any(error.size > POOR_REPLAY and error.slower < 0.5 for error in errors)
