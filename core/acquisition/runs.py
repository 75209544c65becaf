"""The runs that a model predicts, with their sensitivities to its parameters and their starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.responses import Response, whitened
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Columns, Floats, Mask
from blade.core.settings import SensorSettings

_TOLERANCE, _SPARE_STEPS = 1e-5, 1000
# A start that the fit estimates is as good as free: its prior allows this many times the noise.
_FREE = 1e3


@dataclass(frozen=True)
class PredictedRuns:
    paths: dict[str, Floats]
    """By channel, with the shape (times, experiments). It is NaN after a run has failed."""
    slopes: Floats
    """Shape (parameters and then unknown starts, times, channels, experiments)."""


def simulate(
    hypothesis: Hypothesis,
    anchor: int,
    times: Floats,
    inputs: Columns,
    starts: Columns,
    channels: Sequence[str],
    with_slopes: bool = True,
) -> PredictedRuns:
    """`inputs` (times, runs) are held from each time. `starts` (runs,) replace the model's initial values."""
    # These load Numba, which the service's requests must not wait for.
    from blade.core.model.simulator import Simulator
    from blade.core.model.step_control import Course

    model, key = hypothesis.model, (tuple(starts), tuple(channels), with_slopes)
    if key not in hypothesis.simulators:
        started = model.started(list(starts))
        expressions = [started.channels[name] for name in channels]
        hypothesis.simulators[key] = Simulator(started, expressions, with_slopes * len(started.parameters))
    size = max(own.shape[-1] for own in (*inputs.values(), *starts.values()))
    table = np.array([inputs[name].T for name in model.inputs], dtype=np.float64)
    course = Course(
        np.tile(times, size),
        np.array([table.reshape(len(model.inputs), size * len(times))] * 3),
        np.zeros(len(model.states)),
        np.zeros((0, len(model.states))),
        0.0,
        _TOLERANCE,
        _SPARE_STEPS,
    )
    firsts = len(times) * np.arange(size)
    runs = np.column_stack([firsts, firsts + len(times), np.ones(size, dtype=np.intp)])
    values = np.column_stack([np.tile(hypothesis.anchors[anchor], (size, 1)), *starts.values()])
    readings = hypothesis.simulators[key](values[None], course, runs).readings
    readings = readings.reshape(size, len(times), -1, len(channels)).transpose(2, 1, 3, 0)
    return PredictedRuns(dict(zip(channels, readings[0].swapaxes(0, 1), strict=True)), readings[1:])


def predict_runs(
    hypothesis: Hypothesis,
    anchor: int,
    experiments: Experiments,
    schedule: Schedule,
    present: Mapping[str, float],
    channels: Sequence[str],
    with_slopes: bool = True,
) -> PredictedRuns:
    """At the schedule's slots. `present` holds the state that the runs continue from, if they do."""
    times = np.unique(np.concatenate([schedule.slots, *schedule.switches.values()]))
    starts = {
        state: experiments.columns.get(state, np.full(experiments.size, value))
        for state, value in (hypothesis.starts | dict(present)).items()
    }
    runs = simulate(hypothesis, anchor, times, experiments.at(times, schedule), starts, channels, with_slopes)
    read = np.searchsorted(times, schedule.slots)
    return PredictedRuns({name: path[read] for name, path in runs.paths.items()}, runs.slopes[:, read])


def trusted_part(runs: PredictedRuns, limits: Mapping[str, tuple[float, float]]) -> Mask:
    """Shape (times, experiments): until a run fails, or a channel that was within its limits leaves them."""
    sound = np.all([np.isfinite(path) for path in runs.paths.values()], axis=0)
    for name in limits.keys() & runs.paths.keys():
        path, (low, high) = runs.paths[name], limits[name]
        sound &= (path >= np.minimum(low, path[0])) & (path <= np.maximum(high, path[0]))
    return np.asarray(np.logical_and.accumulate(sound, axis=0))


def along_runs(
    hypothesis: Hypothesis,
    anchor: int,
    runs: PredictedRuns,
    trusted: Mask,
    laws: Mapping[str, Floats | None],
    sensors: Mapping[str, SensorSettings],
) -> Response:
    """The readings of the channels in `laws`, which must be the first of the runs'.

    A parameter is learnt by how far it moves a run beyond what another start, or another run's value of a
    parameter that varies, could explain.
    """
    count, slopes = len(hypothesis.covariance), runs.slopes[:, :, : len(laws)]
    own = slopes[:count] * hypothesis.scales[anchor][:, None, None, None]
    mean = np.stack([runs.paths[name] for name in laws], axis=1)
    found = whitened(hypothesis, np.arange(count), mean, own, own[:0], laws, sensors, trusted[:, None])
    with np.errstate(all="ignore"):
        starts = np.nan_to_num(slopes[count:] / found.noise, posinf=0, neginf=0)
        starts *= _FREE / np.maximum(np.abs(starts).max(axis=(1, 2), keepdims=True), 1e-300)
    varies = hypothesis.run_spreads > 0
    by_run = found.slopes[varies] * hypothesis.run_spreads[varies, None, None, None]
    return replace(found, nuisance=np.concatenate([starts, by_run]))
