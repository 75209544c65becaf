"""Each strategy as a way of combining the prospects into one value for every experiment."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blade.core.acquisition.coverage import Distance
from blade.core.acquisition.prospects import Prospects, term_rows
from blade.core.acquisition.question import Worth
from blade.core.base.arrays import Floats, Mask

# For `information`: the weight of terms outside the model.
_EXPLORATION = 0.1
# For `uncertainty`: the same, so that a dropped term is still looked for.
_DOUBT = 0.02

Parts = dict[str, Floats]
Assessment = tuple[Floats, Parts]


class Strategy(NamedTuple):
    assess: Callable[[Mask, Worth], Assessment]
    """Given which experiments are open: the value of each, from 0 to 1, and the parts of that value."""
    reads_worth: bool = False
    """Otherwise the `Worth` that it is given is empty."""


def at_random(weights: Floats, random: np.random.Generator) -> Strategy:
    """Sorting by these values draws without replacement, with chances in proportion to `weights`."""
    draws = 1 / (1 + random.exponential(size=len(weights)) / np.maximum(weights, 1e-100))
    return Strategy(lambda *_: (draws, {"random": draws}))


def spread_out(prospects: Prospects) -> Strategy:
    """The initial design: far from what is taken, and unlike it in the library's terms.

    Distance alone fills the corners first, where x^2 can't be told from a constant. Each variable of a point
    must also take values in between. A stepped input should move, or its run may show nothing at all.
    """
    coverage, variety = prospects.coverage, np.ones(prospects.experiments.size)
    for levels in prospects.experiments.levels.values():
        variety *= 0.1 + _share(levels.std(axis=0), variety > 0)

    def assess(is_open: Mask, _: Worth) -> Assessment:
        apart = _share(coverage.distance.values(), is_open)
        novel = np.sqrt(_share(coverage.novelty.values() * variety**2, is_open))
        untried = coverage.untried()
        value = apart * novel * (1 + untried) + untried
        return value / max(value[is_open].max(), 1.0), {
            "initial": np.ones(len(apart)),
            "distance": apart,
            "novelty": novel,
        }

    return Strategy(assess)


def hybrid(prospects: Prospects, alpha: float, density: Floats | None) -> Strategy:
    """alpha * uncertainty removed + (1 - alpha) * distance * density^lambda.

    The first is a share of the best experiment's. The second is not scaled up to 1, so it leads while there
    is a wide gap, and fades as the space fills.
    """

    def assess(is_open: Mask, worth: Worth) -> Assessment:
        parts = _settled(worth, is_open) if alpha > 0 else {}
        if alpha < 1:
            # The shortfall is a distance squared.
            factor = 1.0 if density is None else density**2
            parts["distance"] = factor * prospects.coverage.shortfall(of_terms=not prospects.settings.models)
            largest = max(parts["distance"][is_open].max(), float(alpha > 0)) or 1.0
            parts = parts if largest == 1 else {name: part / largest for name, part in parts.items()}
        value = alpha * parts.get("uncertainty", 0.0) + (1 - alpha) * parts.get("distance", 0.0)
        return np.asarray(value), parts if density is None else parts | {"density": density}

    return Strategy(assess, reads_worth=alpha > 0)


def information(prospects: Prospects) -> Strategy:
    """The uncertainty removed, plus a share of leverage in the whole library."""

    def assess(is_open: Mask, worth: Worth) -> Assessment:
        parts, explored = _settled(worth, is_open), _share(prospects.coverage.novelty.values(), is_open)
        # Measured against the most informative point's, leverage elsewhere grows until it gets its turn.
        usual = max(explored[np.argmax(np.where(is_open, parts["uncertainty"], -1))], 1e-6)
        value = _share(parts["uncertainty"] + _EXPLORATION * explored / usual, is_open)
        return value, parts | {"exploration": explored}

    return Strategy(assess, reads_worth=True)


def uncertainty(prospects: Prospects) -> Strategy:
    """The variance of the predictions, in units of the noise."""

    def assess(is_open: Mask, _: Worth) -> Assessment:
        variance = _share(prospects.question.predictive_variance() * np.ones(len(is_open)), is_open)
        value = _share(variance + _DOUBT * _share(prospects.coverage.novelty.values(), is_open), is_open)
        return value, {"uncertainty": value}

    return Strategy(assess)


def paper(prospects: Prospects, alpha: float, density: Floats | None, out: Mask) -> Strategy:
    """alpha * variance + (1 - alpha) * distance * density^lambda (Kong, Zheng and Lin, Algorithm 1).

    The variance is that of the reported model's predictions, and the distance is between rows of the library.
    Both are in the user's units, scaled to [0, 1], and worked out once for the whole batch.
    """
    leader, variance = prospects.question.leader, np.zeros(len(out))
    for response in prospects.predictions.responses[0][0]:
        slopes = response.slopes * np.nan_to_num(response.noise, posinf=0)
        covariance = leader.covariance[np.ix_(response.parameters, response.parameters)]
        variance += np.einsum("ijkl,ijkl->l", slopes, np.tensordot(covariance, slopes, 1))
    rows, measured = term_rows(prospects.library, prospects.places, prospects.history.covered)
    middle = rows.mean(axis=(1, 2))[:, None]
    distance = Distance(rows - middle[:, None], measured - middle)
    distance.take(np.flatnonzero(out))
    parts = {
        "uncertainty": _normalised(variance, ~out),
        "distance": _normalised(distance.values() * (1.0 if density is None else density), ~out),
    }
    value = alpha * parts["uncertainty"] + (1 - alpha) * parts["distance"]
    return Strategy(lambda *_: (value, parts if density is None else parts | {"density": density}))


def _settled(worth: Worth, is_open: Mask) -> Parts:
    total = worth.precision + worth.discrimination
    best = total[is_open].max() or 1.0
    shares = {"information": worth.precision / best, "discrimination": worth.discrimination / best}
    return {"uncertainty": total / best} | shares


def _normalised(values: Floats, is_open: Mask) -> Floats:
    """From 0 to 1 over the open candidates. A constant criterion is 0."""
    considered = values[is_open]
    low, high = considered.min(), considered.max()
    return (values - low) / (high - low) if high - low > 1e-9 * high else np.zeros(len(values))


def _share(values: Floats, is_open: Mask) -> Floats:
    """As a share of the best open candidate's, which keeps ratios fit to be divided by a cost."""
    best = values[is_open].max()
    return values / best if best > 0 else np.zeros(len(values))
