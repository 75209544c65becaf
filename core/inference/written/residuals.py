"""Whether what a model leaves unexplained looks like its noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.inference.written.single import Sampled
from blade.core.likelihood.written.noise import STUDENT

# Under heavy tails, a reading this many noise scales off is called an outlier.
_OUTLIER = 8.0
# Larger scores are cut to this, so that one wild reading decides no test.
_CLIP = 4.0
_LAGS = 30
# Residuals below this share of the signal's spread are rounding, or the integrator's error.
_EXACT = 1e-4


@dataclass(frozen=True)
class Residuals:
    """Of one channel."""

    name: str
    spread: float
    errors: Floats
    """For each row, as a share of the channel's spread; NaN where it has no reading, or an outlier."""
    roughness: Floats
    """For each row, its error less the line through its two neighbours', scaled to the same variance if they
    are independent (Gasser, Sroka and Jennen-Steinmetz 1986). It estimates the noise whatever the misfit."""
    outliers: Mask
    p_structure: float
    """The chance of so much structure in the innovations, if the model and its noise were right."""
    excess: float
    """The scores' root mean square where it is significantly above 1, as when a stated noise is too small."""
    independent: float | None
    """Where the noise is correlated: how many independent errors a typical run holds."""

    @property
    def error(self) -> float:
        return root_mean_square(self.errors)

    @property
    def noise(self) -> float:
        return min(root_mean_square(self.roughness), self.error) or self.error


def residuals_of(fit: Sampled, column: int) -> Residuals:
    target, detail = fit.target, fit.at_mode
    record, channel = target.record, target.channels[column]
    values, scores = record.readings[:, column], detail.scores[:, column]
    outliers = (np.abs(scores) > _OUTLIER) & (channel.kind == STUDENT)
    usable = (values > channel.low) & (values < channel.high) & ~outliers
    errors = np.where(usable, values - detail.modelled[:, column], np.nan)
    if channel.period:
        errors -= channel.period * np.rint(errors / channel.period)
    spread = float(values[usable].std() if usable.any() else 0) or channel.size
    errors /= spread

    memory = 0.0
    if channel.memory_place >= 0:
        memory = float(np.median(fit.values[:, target.places[0, channel.memory_place]]))
    runs = [
        first + np.flatnonzero(usable[first:stop]) for first, stop, integrated in record.runs if integrated
    ]
    innovations = np.where(usable, scores, np.nan)
    for rows in runs if memory else ():
        lags = np.diff(record.t[rows]) / memory
        r = np.where(lags > 0, np.exp(-lags), 0.0)
        innovations[rows[1:]] = (scores[rows[1:]] - r * scores[rows[:-1]]) / np.sqrt(
            np.maximum(1 - r * r, 1e-16)
        )
    innovations = np.clip(innovations, -_CLIP, _CLIP)

    # Points have no order in time, so they are put in that of the model's value, and of each variable.
    points = np.flatnonzero(usable & record.is_point)
    keys = [detail.modelled[:, column], *record.states.T, *record.inputs[0]] if len(points) else []
    orders = [runs, *([points[np.argsort(key[points], kind="stable")]] for key in keys)]
    p_structure = min(_p_structure(innovations, order) for order in orders) * len(orders)
    squares, count = np.nansum(np.square(np.where(usable, scores, np.nan))), max(usable.sum(), 1)
    is_exact = root_mean_square(errors) < _EXACT
    is_excessive = chdtrc(count, np.nansum(innovations**2)) < 1e-3 and channel.kind != STUDENT
    return Residuals(
        name=record.channels[column],
        spread=spread,
        errors=errors,
        roughness=_roughness(errors, [rows for order in orders[:2] for rows in order]),
        outliers=outliers,
        p_structure=1.0 if is_exact else p_structure,
        excess=float(np.sqrt(squares / count)) if is_excessive or squares > 9 * count else 0.0,
        independent=_independent(np.clip(scores, -_CLIP, _CLIP), runs) if memory and not is_exact else None,
    )


def root_mean_square(values: Floats) -> float:
    """Of those that are known; 0 if none is."""
    values = np.clip(values[~np.isnan(values)], -1e6, 1e6)
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _roughness(values: Floats, series: list[Indices]) -> Floats:
    roughness = np.full(len(values), np.nan)
    for rows in series:
        roughness[rows[1:-1]] = np.diff(values[rows], 2) / np.sqrt(6)
    return roughness


def _p_structure(innovations: Floats, series: list[Indices]) -> float:
    """The lesser of two tests, doubled: that they are too smooth, and that of Ljung and Box (1978).

    For n independent values, the log of their mean square over their roughness's has the variance 17 / (9 n).
    """
    roughness, size = _roughness(innovations, series), root_mean_square(innovations)
    if not (count := np.isfinite(roughness).sum()) or not size:
        return 1.0
    ratio = size / max(root_mean_square(roughness), 1e-300)
    p_smooth = ndtr(-2 * np.log(ratio) / np.sqrt(17 / 9 / count))
    correlations, pairs = (part[1:_LAGS] for part in _autocorrelations(innovations, series))
    p_correlated = chdtrc(len(pairs), pairs @ correlations**2) if len(pairs) else 1.0
    return 2 * float(min(p_smooth, p_correlated))


def _independent(scores: Floats, runs: list[Indices]) -> float:
    """A typical run's length over twice the lag in which the correlation falls by e, from that of neighbours.

    Counting from the neighbours' leaves out whatever share of the errors is white.
    """
    correlations = np.append(_autocorrelations(scores, runs)[0], [-1.0, -1.0])
    lag = np.argmax(correlations[2:] <= correlations[1] / np.e) + 1
    return float(np.median([len(rows) for rows in runs]) / (2 * lag))


def _autocorrelations(values: Floats, series: list[Indices]) -> tuple[Floats, Floats]:
    """Pooled over the series, up to a third of the longest, with the number of pairs at each lag."""
    lags = max(map(len, series)) // 3 + 1
    sums, pairs = np.zeros((2, lags))
    for rows in series:
        if count := min(len(rows), lags):
            spectrum = np.abs(np.fft.rfft(values[rows], 2 * len(rows))) ** 2
            sums[:count] += np.fft.irfft(spectrum)[:count]
            pairs[:count] += len(rows) - np.arange(count)
    return sums / pairs / max(sums[0] / pairs[0], 1e-300), pairs
