"""The state that an instrument will be in when its next run begins, hidden states included."""

from collections.abc import Mapping

import numpy as np

from blade.core.acquisition.experiments import Experiments, held
from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.runs import predict_runs, simulate
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Floats
from blade.core.measurements import Trajectory

# Where every state is measured, the last few samples tell the most, and no error has time to grow.
_RECENT_SAMPLES, _MOST_EVALUATIONS = 16, 12
# In standard deviations of the noise, for a reading that a start can't be integrated to.
_FAILURE = 1e6


def state_after_run(
    hypothesis: Hypothesis, run: Trajectory | None, laws: Mapping[str, Floats | None], duration: float
) -> dict[str, float]:
    """The run's start is fitted by least squares, and carried to its end. Empty if that can't be done."""
    from scipy.optimize import least_squares

    if run is None:
        return {}
    model, order = hypothesis.model, np.argsort(run.t, kind="stable")
    t = np.array(run.t)[order]
    series = {
        name: np.broadcast_to(np.array(run.values.get(name), dtype=np.float64), t.shape)[order]
        for name in (*laws, *model.inputs)
    }
    seen = {name: np.isfinite(values) for name, values in series.items()}
    if not (read := [name for name in laws if seen[name].any()]) or not all(
        seen[n].any() for n in model.inputs
    ):
        return {}
    is_seen_whole = all(state.removesuffix("_t") in read for state in model.states)
    first = np.flatnonzero(seen[read[0]])[-_RECENT_SAMPLES:][0] if is_seen_whole else 0
    # With chosen times, the last sample may come before the end.
    times = np.append(t[first:], max(t[-1], duration) if t[0] >= 0 else t[-1])
    inputs = {name: held(t[seen[name]], series[name][seen[name]], times)[:, None] for name in model.inputs}
    readings = np.column_stack([series[name][first:] for name in read])
    known, count = np.isfinite(readings), len(model.parameters)
    noise = np.array([_noise(laws[name], series[name][seen[name]]) for name in read])
    channels = list(dict.fromkeys([*read, *model.states]))

    def from_start(start: Floats) -> tuple[Floats, Floats, Floats]:
        starts = dict(zip(model.states, start[:, None], strict=True))
        found = simulate(hypothesis, 0, times, inputs | {"t": times[:, None]}, starts, channels)
        misfits = (np.hstack([found.paths[name][:-1] for name in read]) - readings) / noise
        slopes = found.slopes[count:, :-1, : len(read), 0] / noise
        return (
            np.clip(np.nan_to_num(misfits[known], nan=_FAILURE), -_FAILURE, _FAILURE),
            np.nan_to_num(slopes[:, known].T, posinf=0, neginf=0),
            np.array([found.paths[state][-1, 0] for state in model.states]),
        )

    guess = [
        np.interp(times[0], t[seen[state]], series[state][seen[state]])
        if state in read
        else hypothesis.starts.get(state, 0.0)
        for state in model.states
    ]

    def misfits(start: Floats) -> Floats:
        return from_start(start)[0]

    def slopes(start: Floats) -> Floats:
        return from_start(start)[1]

    fitted = least_squares(misfits, np.array(guess), slopes, x_scale="jac", max_nfev=_MOST_EVALUATIONS)
    end = from_start(fitted.x)[2]
    if np.isfinite(end).all():
        return dict(zip(model.states, end.tolist(), strict=True))
    return {state: float(series[state][seen[state]][-1]) for state in model.states if state in read}


def state_after(
    hypothesis: Hypothesis, present: Mapping[str, float], planned: Experiments, schedule: Schedule
) -> dict[str, float]:
    """Once the `planned` runs have been made in turn. One that can't be predicted is passed over."""
    state, states = dict(present), hypothesis.model.states
    for index in range(planned.size):
        run = predict_runs(hypothesis, 0, planned.select(np.array([index])), schedule, state, states, False)
        end = {name: float(path[-1, 0]) for name, path in run.paths.items()}
        state = end if np.isfinite(list(end.values())).all() else state
    return state


def _noise(law: Floats | None, readings: Floats) -> float:
    level = float(np.abs(readings).mean())
    variance = readings.var() if law is None else np.polynomial.polynomial.polyval(level, law)
    return max(float(np.sqrt(variance)), 1e-6 * level) or 1.0
