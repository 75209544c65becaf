"""Rounds of growth by families, and the rivals that they leave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.families import Budget, Trial, trials
from blade.core.selection.growth.libraries import chosen_terms
from blade.core.selection.growth.merging import merged
from blade.core.selection.growth.stages import Stage
from blade.core.selection.rivals import CLOSE_MARGIN, Mode, refit_alternatives
from blade.core.selection.search import Selection, Settled, settle
from blade.core.selection.shortlist import candidates_for
from blade.core.settings import CampaignSettings

_CHEAP, _SHORT = 0.85, 5
# A fresh search is wary of a discrepancy, so one that lingers must earn this much deviance.
_INEXACT = CLOSE_MARGIN / 2
_MOST_ROUNDS, _MOST_RIVALS, _RIVAL_EFFORT = 6, 5, 0.05


@dataclass
class Rounds:
    stages: list[Stage]
    """Each improves on the one before."""
    refits: list[Trial] = field(default_factory=list)
    handicap: float = 0.0
    """What the `refits` pay on top of their prior, where a linear law has the benefit of the doubt."""

    @property
    def last(self) -> Stage:
        return self.stages[-1]

    def run(self, timed: bool, budget: Budget, report: Callable[[str], None]) -> None:
        """For as long as they improve the fit. `timed` admits terms in `t`."""
        for turn in range(_MOST_ROUNDS):
            if self.last.asks_for_more.any():
                report(f"Growing the library: other forms of term, round {turn + 1}")
            before = self.last
            if not self.advance(trials(before, timed, budget)):
                break
            # On a real record, small gains never end. They are followed only while that costs little.
            is_slow = not (before.is_by_replay or self.last.is_exact or self.last.is_much_closer_than(before))
            if is_slow and budget.work < _CHEAP * Budget().work:
                break

    def advance(self, found: Sequence[Trial]) -> bool:
        """Search the first trial's library, and add that stage if it improves on the last."""
        self.refits += found
        if not found or found[0].own.deviance > self.last.own.deviance - 1:
            return False
        grown = _settled(found[0])
        if improves := grown.improves_on(self.last, by_much=False):
            self.stages.append(grown)
        return improves

    def with_rivals(self, settings: CampaignSettings, selection: Selection) -> Selection:
        """A mode for each set of forms that comes close. Sets of monomials are each mode's own business."""
        if selection.fit.background or (selection.fit.dispersions != self.last.fit.dispersions).any():
            return selection
        seen = set() if self.handicap else {_forms(mode.fit) for mode in selection.modes}
        found: list[tuple[CampaignSettings, Mode]] = []
        stages = [] if self.handicap else [Trial(stage.settings, stage.own) for stage in self.stages]
        for trial in sorted([*self.refits, *stages], key=lambda each: each.own.deviance):
            margin, forms = (
                trial.own.deviance + self.handicap - selection.best.deviance,
                _forms(trial.own.fit),
            )
            if -1 < margin < CLOSE_MARGIN / 2 and forms not in seen and len(found) < _MOST_RIVALS:
                seen.add(forms)
                mode = refit_alternatives(trial.own, candidates_for(trial.own.fit), effort=_RIVAL_EFFORT)
                found.append((trial.settings, replace(mode, deviance=mode.deviance + self.handicap)))
        return merged(settings, selection, found) if found else selection


def _settled(trial: Trial) -> Stage:
    fit = trial.own.solved
    active = candidates_for(fit)
    stages = [Stage(trial.settings, settle([fit], active))]
    if stages[0].is_by_replay:
        stages.append(Stage(trial.settings, Settled([trial.own], active, [])))
    elif not stages[0].is_exact and fit.trajectories and stages[0].fit.support.sum(axis=1).max() <= _SHORT:
        # A noise model that was learnt beside a wrong law can keep a trace of it. A long law is no
        # candidate for the last, so it isn't worth a fresh start.
        states = tuple(likelihood.starts()[0] for likelihood in fit.likelihoods)
        stages.append(Stage(trial.settings, settle([replace(fit, states=states)], active)))
    return min(
        stages, key=lambda stage: stage.own.deviance - _INEXACT * (not stage.is_by_replay and stage.is_exact)
    )


def _forms(fit: SupportFit) -> frozenset[tuple[int, str]]:
    return frozenset((target, term.key) for target, term in chosen_terms(fit) if term.powers is None)
