"""How much each experiment would settle: which model holds, and how precisely its parameters are known.

Precision is log(E / E'), for the leader's Total Error Bar before and after.

Discrimination is log((D + e) / (D' + e)). The doubt D is the sum over the rivals of 2 sqrt(p0 pj), which
bounds the chance of choosing wrongly. An experiment multiplies a rival's part by exp(-B) on average, where B
is the Bhattacharyya distance between the two models' predictions N(m0, C0) and N(mj, Cj):

    B = (m0 - mj)^T C^-1 (m0 - mj) / 8 + log(det C / sqrt(det C0 det Cj)) / 2,  with C = (C0 + Cj) / 2.

Each C holds the noise and the model's own uncertainty, so a gap that a rival can bend to close counts little.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from blade.core.acquisition.gaussian import NOTHING, Outlook
from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.predictor import Predictions
from blade.core.acquisition.tracks import Track
from blade.core.base.arrays import Floats, Indices

# The e above: the doubt that is left at a probability of 0.999, below which there is little to gain.
_SETTLED = 0.06
# Precision always has this weight, since it decides where no experiment can part the rivals.
_LEAST_WEIGHT = 0.1
# A rival is not followed through the batch if its best experiment is worth under this share of precision's.
_NEGLIGIBLE = 0.05

Look = Callable[[Track], Outlook]


class Worth(NamedTuple):
    """Of each experiment, already weighted, so that the two add up."""

    precision: Floats
    discrimination: Floats


@dataclass(frozen=True, eq=False)
class Rival:
    hypothesis: Hypothesis
    doubt: float
    groups: Sequence[tuple[Track | None, Track | None, Track]]
    """For each group of channels in which it differs: the leader's track, its own, and that of their gap."""

    def distance(self, look: Look) -> Floats:
        total = NOTHING.misfit
        for *sides, gap in self.groups:
            apart = sum(look(side).log_det for side in sides if side)
            total = total + look(gap).misfit / 4 + look(gap).log_det / 2 - apart / 4
        return np.maximum(total, 0)

    def log_factor(self, look: Look) -> Floats:
        """About the log Bayes factor against it that the leader expects."""
        total = NOTHING.misfit
        for leader, own, gap in self.groups:
            flexibility = (look(own) if own else NOTHING).log_det - (
                look(leader) if leader else NOTHING
            ).log_det
            total = total + look(gap).misfit + flexibility / 2
        return total


class Question:
    def __init__(
        self, hypotheses: Sequence[Hypothesis], predictions: Predictions, shares: Floats, mark: float | None
    ) -> None:
        """`mark` is the probability that the campaign stops at."""
        self.leader, self.predictions = hypotheses[0], predictions
        leader, anchors = self.leader, predictions.responses[0]
        by_anchor = [
            [Track.of(leader, r, shares) if len(r.parameters) else None for r in own] for own in anchors
        ]
        self._centre = [
            (track, r.parameters) for track, r in zip(by_anchor[0], anchors[0], strict=True) if track
        ]
        self._own = [track for tracks in by_anchor for track in tracks if track]
        self._error_bar = float(np.trace(leader.covariance))
        self.rivals = [
            Rival(
                rival,
                2 * float(np.sqrt(leader.probability * rival.probability)),
                [
                    (
                        track,
                        Track.of(rival, other, shares) if len(other.parameters) else None,
                        Track.between((leader, own), (rival, other), shares),
                    )
                    for group, (track, own, other) in enumerate(
                        zip(by_anchor[0], anchors[0], at[0], strict=True)
                    )
                    if len(anchors[0]) == 1
                    or _terms(leader, group, len(at[0])) != _terms(rival, group, len(at[0]))
                ],
            )
            for rival, at in zip(hypotheses[1:], predictions.responses[1:], strict=True)
        ]
        self._is_asked = mark is not None and leader.probability < mark
        self._settled = _SETTLED if mark is None else min(_SETTLED, float(np.sqrt(1 - mark)))
        self._other_doubt = 0.0
        if self.rivals and not self._is_asked:
            self._drop_negligible_rivals()
        for track in self._own:
            track.is_compared = any(track is group[0] for rival in self.rivals for group in rival.groups)

    def worth(self, look: Look = Track.outlook) -> Worth:
        """`look` gives a track's outlook for the experiments in question."""
        look = cache(look)
        doubt, after = self.doubt(as_it_stands), self.doubt(look)
        weight = 1.0 if self._is_asked and doubt > self._settled else min(float(doubt[0]), 1.0)
        precision = np.log(self.error_bar(as_it_stands) / self.error_bar(look))
        discrimination = np.log((doubt + self._settled) / (after + self._settled))
        parts = (max(1 - weight, _LEAST_WEIGHT) * precision, weight * discrimination)
        return Worth(*np.broadcast_arrays(*(np.maximum(part, 0) for part in parts)))

    def error_bar(self, look: Look) -> Floats:
        fall = sum((look(track).fall for track in self._own), NOTHING.fall) / len(self.leader.anchors)
        return np.asarray(np.maximum(self._error_bar - fall, 1e-12 * self._error_bar + 1e-300))

    def doubt(self, look: Look) -> Floats:
        parts = (rival.doubt * np.exp(-rival.distance(look)) for rival in self.rivals)
        return sum(parts, np.full(1, self._other_doubt))

    def variances(self) -> Floats:
        """Of the leader's parameters, once what was taken has been measured."""
        found = np.diag(self.leader.covariance).copy()
        for track, parameters in self._centre:
            found[parameters] = np.sum(track.belief.root**2, axis=1)
        return found

    def predictive_variance(self) -> Floats:
        """Of each experiment's readings in units of their noise, with the rivals' disagreement."""
        total = sum((_squares(track.belief.root, track.rows) for track, _ in self._centre), np.zeros(1))
        for rival in self.rivals:
            for _, _, gap in rival.groups:
                assert gap.belief.mean is not None
                total = total + rival.doubt**2 / 2 * _squares(gap.belief.mean, gap.rows)
        return total

    def take(self, chosen: Indices, counts: Floats) -> None:
        for track in self._own:
            track.take(chosen, counts)
        for rival in self.rivals:
            for _, *tracks in rival.groups:
                for own in filter(None, tracks):
                    own.take(chosen, counts)

    def _drop_negligible_rivals(self) -> None:
        look = cache(Track.outlook)
        least = _NEGLIGIBLE * self.worth(look).precision.max()
        for rival in list(self.rivals):
            if rival.doubt * rival.distance(look).max() < least:
                self.rivals.remove(rival)
                self._other_doubt += rival.doubt


def as_it_stands(track: Track) -> Outlook:
    return track.so_far


def _terms(hypothesis: Hypothesis, equation: int, equations: int) -> set[object]:
    model = hypothesis.model
    return {one.expression for one in model.summands if one.state == len(model.states) - equations + equation}


def _squares(directions: Floats, rows: Floats) -> Floats:
    projected = np.tensordot(directions.T, rows, 1)
    return np.asarray(np.einsum("ijk,ijk->k", projected, projected))
