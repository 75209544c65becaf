"""What each plausible model expects of a set of experiments, whether it was discovered or written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.acquisition.continuation import state_after, state_after_run
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.responses import Response, at_points
from blade.core.acquisition.runs import along_runs, predict_runs, trusted_part
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Floats
from blade.core.inference.posterior import Posterior
from blade.core.measurements import Trajectory
from blade.core.settings import CampaignSettings

# A discovered model with more sensitivities to integrate is judged by the rates along its runs.
_MOST_SENSITIVITIES = 400
# Numbers that the predicted runs may hold together, and the fewest runs that are worth choosing among.
_MOST_VALUES, _FEWEST_RUNS = 6_000_000, 128


@dataclass(frozen=True)
class Predictions:
    responses: Sequence[Sequence[Sequence[Response]]]
    """By hypothesis, anchor and group of channels."""
    paths: Mapping[str, Floats]
    """The leader's measured states, shaped (slots, experiments). A run stays where it was last trusted."""
    completion: Floats | None = None
    """The share of each run that can be trusted."""


@dataclass(frozen=True)
class Predictor:
    settings: CampaignSettings
    posterior: Posterior
    hypotheses: Sequence[Hypothesis]
    schedule: Schedule | None
    limits: Mapping[str, tuple[float, float]]
    """A run is trusted until a state leaves these."""
    present: Sequence[Mapping[str, float]] = ()
    """For each hypothesis, the state that the next run continues from."""

    def __call__(self, experiments: Experiments) -> Predictions:
        schedule, sensors = self.schedule, self.settings.sensors
        if schedule is None:
            places = experiments.at(np.zeros(1), None)
            at_each = [
                [at_points(one, anchor, places, self.laws, sensors) for anchor in range(len(one.anchors))]
                for one in self.hypotheses
            ]
            return Predictions(at_each, {})
        each = [
            [self._of_runs(rank, anchor, experiments, schedule) for anchor in range(len(one.anchors))]
            for rank, one in enumerate(self.hypotheses)
        ]
        return replace(each[0][0], responses=[[one.responses[0][0] for one in own] for own in each])

    def following(self, run: Trajectory | None) -> "Predictor":
        """For runs that start where this one ended."""
        assert self.schedule is not None
        duration = self.schedule.burst.duration
        return replace(self, present=[state_after_run(h, run, self.laws, duration) for h in self.hypotheses])

    def after(self, planned: Experiments) -> "Predictor":
        """For runs that start where these will end."""
        assert self.schedule is not None
        pairs = zip(self.hypotheses, self.present, strict=True)
        return replace(self, present=[state_after(one, own, planned, self.schedule) for one, own in pairs])

    @property
    def capacity(self) -> int:
        """How many runs can be predicted at once."""
        assert self.schedule is not None
        rows = sum(len(one.anchors) * (len(one.covariance) + len(one.starts) + 1) for one in self.hypotheses)
        values = len(self.schedule.slots) * rows * (1 if self._by_rates else len(self.laws))
        return max(_MOST_VALUES // values, _FEWEST_RUNS)

    @cached_property
    def laws(self) -> dict[str, Floats | None]:
        """By channel that an experiment reads, the law of its noise as for `whitened`, if that is known."""
        system, posterior = self.settings.system, self.posterior
        known = dict(posterior.models[0].noise)
        known |= {name: np.array([noise**2, 0, 0]) for name, noise in posterior.state_noise.items()}
        known |= {
            one.target: np.array([one.noise, 0, one.relative_noise]) ** 2 for one in posterior.equations
        }
        read = [*system.states, *(name for name in system.velocities if name in known)]
        return {name: known.get(name) for name in (read if self.schedule else system.targets)}

    @cached_property
    def _by_rates(self) -> bool:
        model = self.hypotheses[0].model
        count = len(model.states) * (len(model.states) + len(model.parameters))
        return count > _MOST_SENSITIVITIES and not self.posterior.is_written

    def _of_runs(self, rank: int, anchor: int, experiments: Experiments, schedule: Schedule) -> Predictions:
        one, system, sensors = self.hypotheses[rank], self.settings.system, self.settings.sensors
        measured = [name for name in (*system.states, *system.velocities) if name in one.model.channels]
        channels, present = list(dict.fromkeys([*self.laws, *measured])), self.present[rank:] or [{}]
        runs = predict_runs(one, anchor, experiments, schedule, present[0], channels, not self._by_rates)
        trusted = trusted_part(runs, self.limits)
        lasted = trusted.sum(axis=0)
        last = np.minimum(np.arange(len(trusted))[:, None], np.maximum(lasted - 1, 0))
        paths = {name: np.nan_to_num(np.take_along_axis(runs.paths[name], last, axis=0)) for name in measured}
        if self._by_rates:
            places = experiments.at(schedule.slots, schedule) | paths
            responses = at_points(one, anchor, places, self._laws_of_rates(schedule), {})
        else:
            responses = [along_runs(one, anchor, runs, trusted, self.laws, sensors)]
        return Predictions([[responses]], paths, (lasted + 1) / (len(trusted) + 1))

    def _laws_of_rates(self, schedule: Schedule) -> dict[str, Floats | None]:
        """Roughly: the slope of samples over a time h has 12 / h^2 times the variance of their mean."""
        system, stretch = self.settings.system, schedule.burst.duration / 4
        return {
            target: None if (law := self.laws[state]) is None else law * (12 / stretch**2) ** system.order
            for state, target in zip(system.states, system.targets, strict=True)
        }
