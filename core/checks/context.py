"""What every check reads: a finished selection, with the data and settings behind it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.base.statistics import root_mean_square, spread
from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import NoiseEstimates
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements import Trajectory
from blade.core.measurements.dataset import Dataset
from blade.core.model.library import Library, build_library
from blade.core.selection.choice import choose_terms
from blade.core.selection.correlated_errors import CorrelatedError, correlated_errors
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.stages import is_affordable
from blade.core.selection.search import Selection
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Context:
    settings: CampaignSettings
    measurements: Dataset
    ids: Sequence[str]
    selection: Selection
    noise: NoiseEstimates | None = None
    """The `estimates`, where they are already known."""

    @property
    def fit(self) -> SupportFit:
        return self.selection.fit

    @cached_property
    def summary(self) -> DataSummary:
        return self.fit.summary()

    @cached_property
    def estimates(self) -> NoiseEstimates:
        return self.noise or self.fit.estimates()

    @cached_property
    def discrepancy_shares(self) -> Floats:
        """By target: the discrepancy over the size of the rate, explained or not."""
        explained = np.sqrt(np.mean((self.summary.terms @ self.fit.coefficients.T) ** 2, axis=0))
        return np.asarray(
            self.estimates.discrepancy / (np.hypot(explained, self.estimates.discrepancy) + 1e-300)
        )

    @cached_property
    def correlated_errors(self) -> list[CorrelatedError]:
        return list(correlated_errors(self.fit))

    @property
    def is_exact(self) -> bool:
        return self.selection.best.linearised.leaves_only_noise

    @property
    def is_suspect(self) -> bool:
        """Whether the residuals hold something that a missing term or state could have left."""
        return self.misfit > 0

    @cached_property
    def misfit(self) -> float:
        """The size of that: the largest share of a rate, or of a signal's spread."""
        sizes = [error.size for error in self.correlated_errors if error.is_like_the_motion]
        sizes.append(float(self.discrepancy_shares.max()))
        fit, summary = self.fit, self.summary
        shared = (fit.dispersions > 1) | bool(fit.background)
        if shared.any() and fit.trajectories:
            sizes += [
                level / spread(summary.variables[name])
                for name, level in self.estimates.variable_noise.items()
                if not sizes[-1]
            ]
        elif shared.any() and not sizes[-1]:
            residuals = summary.targets - summary.terms @ (fit.coefficients * fit.support).T
            sizes += (root_mean_square(residuals, axis=0) / summary.target_sizes)[shared].tolist()
        return max(sizes)

    def named_as(self, reported: Library) -> "Context":
        """So that warnings spell a term's constants as the equations do."""
        (best, *others), library = self.selection.modes, self.fit.library
        if not library.has_constants.any():
            return self
        terms = tuple(
            replace(term, name=new) for term, new in zip(library.terms, reported.names, strict=True)
        )
        wide = replace(best.linearised, fit=replace(best.fit, library=replace(library, terms=terms)))
        return replace(
            self, selection=replace(self.selection, modes=[replace(best, linearised=wide), *others])
        )

    def label(self, measurement: int) -> str | None:
        item = self.measurements[measurement]
        return item.label if isinstance(item, Trajectory) else None

    def ids_of(self, measurements: Iterable[int]) -> list[str]:
        return [self.ids[index] for index in sorted(set(measurements))]

    def patched(self, fix: Mapping[str, Any]) -> CampaignSettings | None:
        """None if a campaign would refuse the patch, or its library would be too large to try."""
        try:
            settings = CampaignSettings.model_validate(_merged(self.settings.model_dump(), fix))
        except ValidationError:
            return None
        is_same_size = settings.library_size == self.settings.library_size
        return settings if is_same_size or is_affordable(settings, self.fit) else None

    def tried(self, fix: Mapping[str, Any], plainly: bool = False) -> "Context | None":
        """The same data, searched afresh under patched settings; `plainly`, with independent errors."""
        if (settings := self.patched(fix)) is None:
            return None
        library = build_library(settings)
        try:
            if not (likelihoods := build_likelihoods(settings, library, self.measurements)):
                return None
            selection = choose_terms(settings, self.measurements, likelihoods, plainly=plainly)
        except InputError:
            return None
        return replace(self, settings=settings, selection=selection)


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _merged(document: Any, patch: Any) -> Any:
    if not isinstance(patch, Mapping):
        return patch
    return (document or {}) | {
        name: _merged((document or {}).get(name), value) for name, value in patch.items()
    }
