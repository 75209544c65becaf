"""The search that goes beyond the listed terms."""

from collections.abc import Callable, Sequence

from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements import Measurement
from blade.core.model.library import build_library
from blade.core.results.documents import ModelDocument
from blade.core.selection.correlated_errors import correlated_errors
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.degrees import first_degree, next_stage
from blade.core.selection.growth.families import Budget, Trial, refitted, trials
from blade.core.selection.growth.libraries import chosen_terms
from blade.core.selection.growth.merging import merged
from blade.core.selection.growth.resuming import earlier_degree, earlier_equations
from blade.core.selection.growth.stages import Stage
from blade.core.selection.growth.usual_values import with_usual_values
from blade.core.selection.rivals import CLOSE_MARGIN, Mode, refit_alternatives
from blade.core.selection.search import Selection, explore, settle
from blade.core.settings import CampaignSettings

_MOST_ROUNDS, _MOST_RIVALS, _RIVAL_EFFORT = 6, 4, 0.05
# Where no law is exact, a longer one must replay the record this many times as closely.
_BETTER_REPLAY = 1.5


def grow(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    likelihoods: Sequence[Likelihood],
    earlier: ModelDocument | None,
    report: Callable[[str], None],
    plainly: bool,
) -> Selection:
    """A library that doesn't grow only has the constants of its listed terms searched."""
    if settings.library.grow:
        summary = DataSummary(build_library(settings), [likelihood.overview for likelihood in likelihoods])
        degree = max(
            first_degree(settings, summary),
            earlier_degree(settings, earlier) if earlier and not settings.system.space else 0,
        )
        settings = settings.with_library(degree=degree)
    stages = [Stage.afresh(settings, likelihoods)]
    while settings.library.grow and (larger := next_stage(stages[-1], measurements)):
        stages.append(larger)
        report(f"Growing the library: degree {larger.settings.library.degree}")
    # A sensor's errors or runs that differ can pass for more terms, so they get their turn first.
    start = stages[-1] if stages[-1].is_exact else stages[0]
    selection = explore(start.settled, plainly)
    is_explained = _is_explained(selection.fit)
    rivals = _by_families(stages, earlier, not is_explained, report)
    chosen = stages[-1] if stages[-1].is_exact else _simplest_adequate(stages, measurements)
    if chosen is not start:
        other = explore(chosen.settled, plainly)
        is_simpler = chosen.price < start.price and not is_explained
        if is_simpler or other.fit.plain_deviance < selection.fit.plain_deviance:
            start, selection = chosen, other
    modes = [] if plainly else _rival_modes(selection, rivals)
    return with_usual_values(merged(start.settings, selection, modes) if modes else selection)


def _by_families(
    stages: list[Stage], earlier: ModelDocument | None, timed: bool, report: Callable[[str], None]
) -> list[Trial]:
    """Adds stages for as long as they improve. Returns every refit, since each may be a rival."""
    budget, seen = Budget(), [Trial(stage.settings, stage.own) for stage in stages]
    if earlier and (equations := earlier_equations(stages[-1], stages[-1].summary, earlier)):
        seen.append(resumed := refitted(stages[-1], equations))
        _advance(stages, resumed)
    for turn in range(_MOST_ROUNDS):
        stage = stages[-1]
        if stage.asks_for_more.any() and stage.settings.library.grow:
            report(f"Growing the library: other forms of term, round {turn + 1}")
        seen += (found := trials(stage, timed, budget))
        if not found or not _advance(stages, found[0]):
            break
    return seen


def _advance(stages: list[Stage], trial: Trial) -> bool:
    """Search the trial's library, and add that stage if it improves on the last."""
    if trial.own.deviance > stages[-1].own.deviance - 1:
        return False
    fit = trial.own.solved
    grown = Stage(trial.settings, settle([fit], fit.evidence.prior.allowed))
    if improves := grown.improves_on(stages[-1]):
        stages.append(grown)
    return improves


def _simplest_adequate(stages: Sequence[Stage], measurements: Sequence[Measurement]) -> Stage:
    """No real record is exact, so there the evidence alone would never stop growing."""
    first, options = stages[0], list(stages)
    limit = _BETTER_REPLAY * min(stage.error for stage in stages)
    for degree in range(first.settings.library.degree - 1, 0, -1) if first.settings.library.grow else ():
        if options[0].error > limit:
            break
        lower = first.settings.with_library(degree=degree)
        options.insert(0, Stage.afresh(lower, first.likelihoods_for(lower, measurements)))
    return min((stage for stage in options if stage.error <= limit), key=lambda stage: stage.price)


def _is_explained(fit: SupportFit) -> bool:
    """Whether the residuals are sensor errors, and hold nothing that a missing term could have left."""
    return not (
        any(state.noise.has_discrepancy for state in fit.states)
        or fit.dispersions.max() > 1
        or any(error.is_like_the_motion for error in correlated_errors(fit))
    )


def _rival_modes(selection: Selection, refits: Sequence[Trial]) -> list[tuple[CampaignSettings, Mode]]:
    """One for each set of forms that comes close. Sets of monomials are each mode's own business."""
    if selection.fit.dispersions.max() > 1 or selection.fit.background:
        return []
    seen = {_forms(mode.fit) for mode in selection.modes}
    found: list[tuple[CampaignSettings, Mode]] = []
    for trial in sorted(refits, key=lambda each: each.own.deviance):
        margin, forms = trial.own.deviance - selection.best.deviance, _forms(trial.own.fit)
        if -1 < margin < CLOSE_MARGIN / 2 and forms not in seen and len(found) < _MOST_RIVALS:
            seen.add(forms)
            active = trial.own.fit.evidence.prior.allowed
            found.append((trial.settings, refit_alternatives(trial.own, active, effort=_RIVAL_EFFORT)))
    return found


def _forms(fit: SupportFit) -> frozenset[tuple[int, str]]:
    return frozenset((target, term.key) for target, term in chosen_terms(fit) if term.powers is None)
