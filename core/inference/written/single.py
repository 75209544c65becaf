"""The fit of one written model: its modes, its draws and its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats
from blade.core.inference.written.optimiser import climb
from blade.core.inference.written.refinement import Refined, refine
from blade.core.inference.written.ridges import ridges
from blade.core.inference.written.search import find_modes
from blade.core.likelihood.written.building import build_target
from blade.core.likelihood.written.record import Record
from blade.core.likelihood.written.target import Detail, WrittenTarget
from blade.core.model.model import Model
from blade.core.sampling.tempering.sampling import TargetSamples, marginal_variances, sample_target
from blade.core.settings import CampaignSettings, InferenceSettings, ModelSettings

# A mode with less than this log share of the best one's mass gets no draws.
_NEGLIGIBLE = -8.0
_MOST_RESTARTS = 8


@dataclass(frozen=True)
class TermChoice:
    """What `discover` considered: each set of (target, term), best first, with its probability."""

    candidates: tuple[tuple[str, str], ...] = ()
    sets: tuple[Mapping[tuple[str, str], tuple[float, float]], ...] = ()
    """With each coefficient's value at the mode, and its standard deviation."""
    probabilities: tuple[float, ...] = ()
    log_factor: float = 0.0
    """Turns the log evidence of the best set into that of all the sets under their prior."""


@dataclass(frozen=True)
class Solved:
    name: str
    entry: ModelSettings
    model: Model
    starts: Floats
    """What the search found, before any refinement."""
    refined: Refined
    terms: TermChoice = field(default_factory=TermChoice)

    @property
    def log_factor(self) -> float:
        return self.refined.log_odds + self.terms.log_factor

    @property
    def rough_evidence(self) -> float:
        return float(np.logaddexp.reduce(self.refined.log_masses)) + self.log_factor


@dataclass(frozen=True)
class Sampled:
    solved: Solved
    samples: TargetSamples

    @property
    def target(self) -> WrittenTarget:
        return self.solved.refined.target

    @property
    def positions(self) -> Floats:
        return self.samples.run.draws

    @property
    def log_evidence(self) -> float:
        return self.samples.log_evidence + self.solved.log_factor

    @cached_property
    def values(self) -> Floats:
        """Shape (draws, unknowns), in the user's units."""
        return self.target.values(self.positions)

    @cached_property
    def local_spreads(self) -> Floats:
        """Of the coordinates at the best mode. They show a flat direction even if the draws have not."""
        return np.sqrt(marginal_variances(self.target(self.solved.refined.modes[:1]).metric)).ravel()

    @cached_property
    def at_mode(self) -> Detail:
        return self.target.detail(self.solved.refined.modes[0])

    @cached_property
    def log_likelihood(self) -> float:
        """The greatest near any mode. Where runs differ it has no maximum, so it is that at the best mode."""
        whole, modes = self.target.weighted({}), self.solved.refined.modes
        found = [whole.detail(modes[0]).log_likelihood]
        if not len(whole.having("member")):
            flat = replace(whole, prior_weight=1e-3, tolerance=whole.tolerance / 100)
            peaks = climb(flat, modes[:3], iterations=0)
            # Damping that a steep direction needs freezes a flat one, and each restart begins without it.
            for _ in range(_MOST_RESTARTS):
                before, peaks = peaks, climb(flat, peaks.positions, iterations=30, precision=1e-5)
                if not peaks.log_density.max() > before.log_density.max() + 1e-3:
                    break
            found += [flat.detail(peak).log_likelihood for peak in peaks.positions]
        return float(np.nanmax(found))


def solve(
    settings: CampaignSettings,
    name: str,
    entry: ModelSettings,
    model: Model,
    record: Record,
    weights: Mapping[str, float],
    earlier: Solved | None,
) -> Solved | None:
    """None if the model could not be integrated from any start. An `earlier` solution spares the search."""
    target = build_target(model, entry.parameters, settings.sensors, record)
    if not len(modes := earlier.starts if earlier else find_modes(target, search_stream(settings))):
        return None
    return Solved(name, entry, model, modes, refine(target.weighted(weights), modes, settings.sensors))


def search_stream(settings: CampaignSettings) -> Generator:
    """The same for each rival, so that neither their order nor their number changes its search."""
    return np.random.default_rng([settings.seed, 4])


def sample(solved: Solved, inference: InferenceSettings, seed: int) -> Sampled:
    refined = solved.refined
    modes = refined.modes[refined.log_masses > refined.log_masses[0] + _NEGLIGIBLE]
    return Sampled(
        solved, sample_target(refined.target, modes, inference, seed, ridges(refined.target, modes[0]))
    )
