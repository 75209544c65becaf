"""What measuring at each candidate would teach about written models, from simulations of posterior draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.acquisition.candidate_design import CandidateDesign
from blade.core.acquisition.criteria import Criterion, ErrorBarGain, Variance
from blade.core.base.arrays import Floats, Indices
from blade.core.inference.posterior import Posterior, WeightedModel

_DRAWS_OF_LEADER, _DRAWS_OF_RIVAL = 32, 12
# A burst's samples are represented by this many, each standing for its share.
_TIMES = 8
_TOLERANCE, _SPARE_STEPS = 1e-5, 1000
# Beyond this many noise scales, a larger disagreement teaches no more.
_DECISIVE = 1e3
# For a channel that has not been read yet: its noise, as a share of its predicted spread.
_ASSUMED_NOISE = 0.05


@dataclass(kw_only=True)
class WrittenDesign(CandidateDesign):
    """Its library, in the variables that the lab sets, serves only to spread candidates out."""

    posterior: Posterior

    @property
    def has_model(self) -> bool:
        return True

    @cached_property
    def completion(self) -> Floats | None:
        finished = np.concatenate([np.isfinite(own).all(axis=1) for own in self._predictions])
        return None if finished.all() else (finished.sum(axis=0) + 1) / (len(finished) + 1)

    def uncertainty(self) -> Criterion:
        """The predictive variance, with the rivals' disagreement. The draws span its covariance."""
        weights = np.concatenate(
            [
                np.full(len(own), one.probability / len(own))
                for one, own in zip(self.posterior.models, self._scores, strict=True)
            ]
        )
        scores = np.concatenate(self._scores)
        rows = np.sqrt(weights)[:, None, None] * (scores - np.tensordot(weights, scores, 1))
        return Variance(rows, [np.eye(len(rows))], [np.ones(rows.shape[2])])

    def leverage(self) -> Criterion:
        return self.uncertainty()

    def gain(self) -> Criterion:
        """For the leading model, whose predictions are regressed on its parameters' draws."""
        leader, scores = self.posterior.models[0], self._scores[0]
        draws = leader.draws[self._draws(leader, 0)]
        draws = draws[:, np.ptp(draws, axis=0) > 0]
        is_positive = (draws > 0).all(axis=0)
        sizes = np.maximum(np.abs(draws.mean(axis=0)), draws.std(axis=0))
        relative = np.where(is_positive, np.log(np.where(is_positive, draws, 1.0)), draws / sizes)
        relative -= relative.mean(axis=0)
        rows = np.tensordot(np.linalg.pinv(relative), scores - scores.mean(axis=0), 1)
        root = np.linalg.qr(relative).R.T / np.sqrt(len(relative))
        return ErrorBarGain(scores.shape[2], [(root, rows)])

    @cached_property
    def _channels(self) -> list[str]:
        system, read = self.settings.system, self.posterior.models[0].noise
        if self.settings.design and self.settings.design.burst:
            return [*system.states, *(name for name in system.velocities if name in read)]
        return system.targets

    @cached_property
    def _predictions(self) -> list[Floats]:
        """For each model: shape (draws, times * channels, candidates)."""
        return [self._predict(weighted, rank) for rank, weighted in enumerate(self.posterior.models)]

    @cached_property
    def _scores(self) -> list[Floats]:
        """The predictions less the leader's median one, in units of the noise; 0 where a run failed."""
        usual = np.median(np.nan_to_num(self._predictions[0], posinf=0, neginf=0), axis=0)
        levels, laws = (
            np.abs(usual).reshape(-1, len(self._channels), usual.shape[1]),
            self.posterior.models[0].noise,
        )
        variances = np.empty(levels.shape)
        for column, name in enumerate(self._channels):
            law = laws.get(name, np.array([(_ASSUMED_NOISE * levels[:, column].std()) ** 2, 0, 0]))
            variances[:, column] = np.polynomial.polynomial.polyval(levels[:, column], law)
        burst = self.settings.design and self.settings.design.burst
        repeats = burst.samples / len(levels) if burst else 1
        noise = np.sqrt(np.maximum(variances, 1e-300) / repeats).reshape(usual.shape)
        with np.errstate(all="ignore"):
            return [
                np.clip(np.nan_to_num((own - usual) / noise), -_DECISIVE, _DECISIVE)
                for own in self._predictions
            ]

    def _draws(self, weighted: WeightedModel, rank: int) -> Indices:
        count = _DRAWS_OF_RIVAL if rank else max(_DRAWS_OF_LEADER, 3 * weighted.draws.shape[1])
        return np.asarray(np.arange(count) * len(weighted.draws) // count)

    def _predict(self, weighted: WeightedModel, rank: int) -> Floats:
        # These load Numba, which the service's requests must not wait for.
        from blade.core.inference.written.prediction import Predictor
        from blade.core.model.integration import Course

        model, burst = weighted.model, self.settings.design and self.settings.design.burst
        size, draws = len(next(iter(self.columns.values()))), self._draws(weighted, rank)
        times = np.linspace(0, burst.duration, min(burst.samples, _TIMES)) if burst else np.zeros(1)
        set_states = [state for state in model.unknown_starts if state in self.columns]
        predictor = Predictor(weighted, self._channels, set_states)

        def at_each_time(names: tuple[str, ...]) -> Floats:
            table = np.array([self.columns.get(name, np.zeros(size)) for name in names]).reshape(-1, size)
            return np.repeat(table, len(times), axis=1)

        inputs, states = (
            np.array([at_each_time(model.inputs)] * 3),
            np.array(at_each_time(model.states).T, order="C"),
        )
        course = Course(
            np.tile(times, size), inputs, np.zeros(len(model.states)), states, 0.0, _TOLERANCE, _SPARE_STEPS
        )
        firsts = len(times) * np.arange(size)
        runs = np.column_stack([firsts, firsts + len(times), np.full(size, burst is not None)])
        starts = {state: self.columns[state] for state in set_states}
        parameters = predictor.parameters(np.repeat(draws[:, None], size, axis=1), starts)
        readings = predictor.simulator(parameters, course, runs).readings
        return np.ascontiguousarray(readings.reshape(len(draws), size, -1).swapaxes(1, 2))
