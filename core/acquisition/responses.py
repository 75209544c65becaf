"""What a model predicts that experiments would read, to first order in its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.base.arrays import Columns, Floats, Indices, Mask
from blade.core.settings import SensorSettings

# For a channel that has not been read yet: its noise, as a share of its predicted spread.
_ASSUMED_NOISE = 0.02
# No reading is taken to be better than this share of the largest in its experiment.
LEAST_NOISE = 1e-6
# In units of the noise. Beyond this, rounding error would decide.
_LARGEST = 1e7


@dataclass(frozen=True)
class Response:
    """Of some channels, which no other `Response` of the same model shares parameters with."""

    parameters: Indices
    mean: Floats
    """Shape (times, channels, experiments)."""
    noise: Floats
    """The standard deviation of each of those. It is infinite where nothing can be read or predicted."""
    slopes: Floats
    """Shape (parameters, times, channels, experiments): by z, in units of the noise."""
    nuisance: Floats
    """The same for what is unknown anew in each run, in units of its standard deviation."""


def at_points(
    hypothesis: Hypothesis,
    anchor: int,
    places: Columns,
    laws: Mapping[str, Floats | None],
    sensors: Mapping[str, SensorSettings],
) -> list[Response]:
    """The targets named by `laws`, at `places` of the shape (times, experiments)."""
    model, values, shape = hypothesis.model, hypothesis.anchors[anchor], next(iter(places.values())).shape
    columns = {"t": np.zeros(shape), **places}
    states = {model.target(state): state for state in range(len(model.states))}
    by_state: dict[int, dict[int, Floats]] = {states[target]: {} for target in laws}
    with np.errstate(all="ignore"):
        rates = model.rates(columns, values)
        for state, parameter, slope in model.parameter_slopes(columns, values):
            if (own := by_state.get(state)) is not None:
                own[parameter] = own.get(parameter, 0.0) + slope * hypothesis.scales[anchor, parameter]
    # A library's equations have their own parameters, and apart they are far less work.
    groups = [list(laws)] if hypothesis.name is not None else [[target] for target in laws]
    responses = []
    for targets in groups:
        rows = [states[target] for target in targets]
        used = np.array(sorted(set().union(*(by_state[row] for row in rows))), dtype=np.intp)
        slopes = np.zeros((len(used), shape[0], len(rows), shape[1]))
        for channel, row in enumerate(rows):
            for parameter, slope in by_state[row].items():
                slopes[np.searchsorted(used, parameter), :, channel] = slope
        mean, own_laws = rates[rows].swapaxes(0, 1), {target: laws[target] for target in targets}
        responses.append(whitened(hypothesis, used, mean, slopes, slopes[:0], own_laws, sensors))
    return responses


def whitened(
    hypothesis: Hypothesis,
    parameters: Indices,
    mean: Floats,
    slopes: Floats,
    nuisance: Floats,
    laws: Mapping[str, Floats | None],
    sensors: Mapping[str, SensorSettings],
    trusted: Mask | bool = True,
) -> Response:
    """A channel's law is (a, b, c), such that a reading of y has the variance a + b |y| + c y^2."""
    with np.errstate(all="ignore"):
        readable = (np.abs(mean) < 1e100) & trusted
        mean = np.where(readable, mean, 0.0)
        # A slope can be undefined where the value is not, as that of x^n in n is at x = 0.
        slopes, nuisance = (np.where(np.abs(own) < 1e100, own, 0.0) for own in (slopes, nuisance))
        variances = np.empty(mean.shape)
        for channel, (name, law) in enumerate(laws.items()):
            level = mean[:, channel]
            if law is None:
                law = np.array([(_ASSUMED_NOISE * (level.std() or np.abs(level).max())) ** 2, 0, 0])
            variances[:, channel] = law[0]
            if law[1:].any():
                # A reading predicted to be zero may not be, so its uncertainty counts as well.
                own, covariance = slopes[:, :, channel], hypothesis.covariance[np.ix_(parameters, parameters)]
                doubt = np.abs(np.sum(own * np.tensordot(covariance, own, 1), axis=0))
                variances[:, channel] += law[1] * np.sqrt(level**2 + doubt) + law[2] * (level**2 + doubt)
            low, high = (sensors[name].range if name in sensors else None) or (None, None)
            readable[:, channel] &= (low is None or level > low) & (high is None or level < high)
        noise = np.maximum(np.sqrt(variances), LEAST_NOISE * np.abs(mean).max(axis=0))
        noise = np.where(readable & (noise > 0), noise, np.inf)
        return Response(parameters, mean, noise, bounded(slopes / noise), bounded(nuisance / noise))


def bounded(values: Floats) -> Floats:
    return np.clip(values, -_LARGEST, _LARGEST, out=values)
