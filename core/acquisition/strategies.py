"""Each strategy as a way of combining criteria into one value for every candidate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from blade.core.acquisition.beliefs import CovarianceRoot
from blade.core.acquisition.candidate_design import CandidateDesign
from blade.core.acquisition.criteria import Criterion, Distance, Variance
from blade.core.base.arrays import Floats, Mask

# For `information`: the weight of terms outside the model.
_EXPLORATION = 0.1
# For the initial design: a coefficient's prior spread, in units of a measurement's noise.
_VAGUE = 10.0

Parts = dict[str, Floats]


@dataclass(frozen=True)
class Strategy:
    assess: Callable[[Mask], tuple[Floats, Parts]]
    """Given which candidates are open: the value of each, from 0 to 1, and the parts of that value."""
    criteria: Sequence[Criterion] = field(default_factory=tuple)
    """To be told of every candidate that is taken."""


def at_random(weights: Floats, random: np.random.Generator) -> Strategy:
    """Sorting by these values draws without replacement, with chances in proportion to `weights`."""
    draws = 1 / (1 + random.exponential(size=len(weights)) / np.maximum(weights, 1e-100))
    return Strategy(lambda _: (draws, {"random": draws}))


def spread_out(prospects: CandidateDesign) -> Strategy:
    """The initial design: far from what is taken, and unlike it in the library's terms.

    Distance alone fills the corners first, where x^2 can't be told from a constant.
    """
    candidates, names = prospects.candidates, prospects.candidates.library.variables
    positions = candidates.in_unit_box(prospects.columns, names).T - 0.5
    covered = candidates.in_unit_box(prospects.history.covered, names).T - 0.5
    distance = Distance(np.ascontiguousarray(positions[:, None, :]), covered)
    prior = CovarianceRoot(_VAGUE * np.eye(len(prospects.rows)))
    prior.observe(prospects.visited)
    novelty = Variance(prospects.rows, [prior.root], [np.ones(positions.shape[1])])

    def assess(is_open: Mask) -> tuple[Floats, Parts]:
        apart, novel = _share(distance.values(), is_open), np.sqrt(_share(novelty.values(), is_open))
        return apart * novel, {"initial": np.ones(len(apart)), "distance": apart, "novelty": novel}

    return Strategy(assess, [distance, novelty])


def hybrid(prospects: CandidateDesign, alpha: float, density: Floats | None) -> Strategy:
    """alpha * variance + (1 - alpha) * distance * density^lambda, each normalised first."""
    criteria: dict[str, Criterion] = {}
    if alpha > 0:
        criteria["uncertainty"] = prospects.uncertainty()
    if alpha < 1:
        criteria["distance"] = prospects.distance()

    def assess(is_open: Mask) -> tuple[Floats, Parts]:
        parts = {name: criterion.values() for name, criterion in criteria.items()}
        adjustment = {} if density is None or alpha == 1 else {"density": density}
        if adjustment:
            parts["distance"] = parts["distance"] * adjustment["density"]
        parts = {name: _normalised(values, is_open) for name, values in parts.items()}
        value = alpha * parts.get("uncertainty", 0.0) + (1 - alpha) * parts.get("distance", 0.0)
        return np.asarray(value), parts | adjustment

    return Strategy(assess, list(criteria.values()))


def information(prospects: CandidateDesign) -> Strategy:
    """The fall in the Total Error Bar, plus a share of leverage in the whole library."""
    gain, leverage = prospects.gain(), prospects.leverage()

    def assess(is_open: Mask) -> tuple[Floats, Parts]:
        learnt, explored = _share(gain.values(), is_open), _share(leverage.values(), is_open)
        # Measured against the most informative point's, leverage elsewhere grows until it gets its turn.
        usual = max(explored[np.argmax(np.where(is_open, learnt, -1))], 1e-6)
        value = _share(learnt + _EXPLORATION * explored / usual, is_open)
        return value, {"information": learnt, "exploration": explored}

    return Strategy(assess, [gain, leverage])


def _normalised(values: Floats, is_open: Mask) -> Floats:
    """From 0 to 1 over the open candidates. A constant criterion is 0."""
    considered = values[is_open]
    low, high = considered.min(), considered.max()
    return (values - low) / (high - low) if high - low > 1e-9 * high else np.zeros(len(values))


def _share(values: Floats, is_open: Mask) -> Floats:
    """As a share of the best open candidate's, which keeps ratios fit to be divided by a cost."""
    best = values[is_open].max()
    return values / best if best > 0 else np.zeros(len(values))
