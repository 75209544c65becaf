"""The libraries that growth passes through, each with its settled fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements import Measurement
from blade.core.model.expressions import names_in
from blade.core.model.library import build_library
from blade.core.model.terms import Term
from blade.core.selection.evidence import CONVINCING
from blade.core.selection.fit import LinearisedFit, SupportFit
from blade.core.selection.growth.libraries import carried, chosen_terms, extended
from blade.core.selection.replay import replay_error
from blade.core.selection.search import Settled, settle, starting_fits
from blade.core.settings import CampaignSettings

# A trial's work grows with its candidate terms, and with those times the unknowns of its path.
_MOST_CANDIDATES, _MOST_WORK = 400, 1_000_000
# An equation's probability, and its prior penalty: about that of five terms.
_SURE, _HIGH_PRICE, _MOST_FOR_CHOICE = 0.9, 45.0, 20.0
# A step toward an exact law divides the replay's error, or some equation's discrepancy, by this.
_PROGRESS = 1.5
_NEAR_SETS = 3


@dataclass(frozen=True)
class Stage:
    settings: CampaignSettings
    """They give the library's polynomial part."""
    settled: Settled

    @classmethod
    def afresh(
        cls,
        settings: CampaignSettings,
        likelihoods: Sequence[Likelihood],
        extras: Iterable[tuple[int, Term]] = (),
    ) -> "Stage":
        """As a fit with just these settings would begin, with any `extras` in their targets' equations."""
        library = extended(build_library(settings), extras)
        return cls(settings, settle(*starting_fits(library, settings.inference, likelihoods)))

    @property
    def own(self) -> LinearisedFit:
        return self.settled.fits[0]

    @property
    def fit(self) -> SupportFit:
        return self.own.fit

    @property
    def price(self) -> float:
        return self.fit.price

    @property
    def wide(self) -> LinearisedFit:
        return self.own.widened(self.settled.active)

    @cached_property
    def summary(self) -> DataSummary:
        return self.fit.summary()

    @property
    def dispersions(self) -> Floats:
        return self.wide.dispersions

    @cached_property
    def asks_for_more(self) -> Mask:
        """By equation: whether it leaves a misfit, or its terms may only be imitating a law.

        The signs of that are other terms that do nearly as well, a high price, or a grown term elsewhere.
        """
        fit, terms = self.fit, np.arange(self.fit.support.shape[1])
        if self.is_by_replay:
            return np.ones(len(fit.support), dtype=bool)
        asking = (fit.estimates().discrepancy > 0) | (self.dispersions > 1)
        for target, scores in enumerate(self.wide.scores):
            prior, own = fit.evidence.prior, fit.support[[target]]
            # Among many variables any set is unlikely, which says nothing of this one.
            choice = prior.size_penalties[target, np.sum(own & prior.optional[target])]
            price = prior.penalties(target, own, terms)[0] - max(choice - _MOST_FOR_CHOICE, 0)
            asking[target] |= scores.probabilities[0] < _SURE or price > _HIGH_PRICE
        # What one equation gains, another often loses, and a polynomial can hide that.
        grown = (fit.support & [term.is_grown for term in fit.library.terms]).any(axis=1)
        asking |= grown.any() & ~grown & (fit.support.sum(axis=1) > 1)
        for index, is_white in enumerate(self.own.whiteness):
            asking[index % len(asking)] |= not is_white
        return asking

    def variables_near(self, target: int) -> set[str]:
        """The equation's state, and the variables of its best few sets of terms."""
        terms = np.flatnonzero(self.wide.scores[target].sets[:_NEAR_SETS].any(axis=0))
        used = (names_in(self.fit.library.terms[index].expression) for index in terms)
        return {self.settings.system.states[target]}.union(*used)

    @property
    def uses_time(self) -> bool:
        return any("t" in names_in(term.expression) for _, term in chosen_terms(self.fit))

    @property
    def is_by_replay(self) -> bool:
        """Whether its rows are those of `replaying`, which already allow for a misfit."""
        return self.fit.trajectories is not None and self.fit.trajectories[1].is_frozen

    @property
    def is_exact(self) -> bool:
        return self.own.leaves_only_noise and bool(self.dispersions.max() == 1)

    @cached_property
    def error(self) -> float:
        """Of the replay; without trajectories, of the rates."""
        fit = self.own.solved
        if (error := replay_error(fit)) is not None:
            return error
        summary = fit.summary()
        if (discrepancy := fit.estimates().discrepancy).any():
            return float((discrepancy / summary.target_sizes).max())
        residuals = summary.targets - summary.terms @ fit.coefficients.T
        return float((root_mean_square(residuals, axis=0) / summary.target_sizes).max())

    def improves_on(self, other: "Stage", by_much: bool = True) -> bool:
        """Where a misfit remains, any further term is significant, so it must take much of that away.

        Without `by_much` it need only be convincing, as a step on the way to a law may be.
        """
        gain = other.own.deviance - self.own.deviance
        if gain < 1 or self.price < other.price or self.is_by_replay or self.is_exact:
            return gain > 1
        return bool(gain > CONVINCING * self.dispersions.max()) and (
            not by_much or self.is_much_closer_than(other)
        )

    def is_much_closer_than(self, other: "Stage") -> bool:
        before, after = (stage.fit.estimates().discrepancy for stage in (other, self))
        return bool((before > _PROGRESS * after).any()) or other.error > _PROGRESS * self.error

    def widened(self, settings: CampaignSettings, likelihoods: Sequence[Likelihood]) -> LinearisedFit:
        """This fit, linearised over the terms of those settings too."""
        fit = carried(replace(self.own.solved, likelihoods=tuple(likelihoods)), build_library(settings))
        return fit.linearised(fit.evidence.prior.allowed)

    def likelihoods_for(
        self, settings: CampaignSettings, measurements: Sequence[Measurement]
    ) -> Sequence[Likelihood]:
        """Only a field's likelihood depends on the library."""
        if not settings.system.space:
            return self.fit.likelihoods
        return build_likelihoods(settings, build_library(settings), measurements)


def is_too_large(settings: CampaignSettings) -> bool:
    """Whether its library can't be tried whole, however short the record."""
    return settings.library_size * len(settings.system.targets) > _MOST_CANDIDATES


def is_affordable(settings: CampaignSettings, fit: SupportFit) -> bool:
    size, found = settings.library_size * len(settings.system.targets), fit.trajectories
    work = size * settings.system.order * (np.size(found[1].path) if found else 1)
    return not is_too_large(settings) and work <= _MOST_WORK
