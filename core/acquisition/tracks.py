"""One Gaussian belief, followed through a batch as experiments are counted as measured."""

from functools import cached_property

import numpy as np

from blade.core.acquisition.gaussian import NOTHING, Gaussian, Outlook, compressed, root_of, without
from blade.core.acquisition.hypotheses import Hypothesis
from blade.core.acquisition.responses import Response, bounded
from blade.core.base.arrays import Floats, Indices


class Track:
    def __init__(self, belief: Gaussian, slopes: Floats, nuisance: Floats, shares: Floats) -> None:
        """The arrays are as in `Response`. `shares` holds the samples that each time stands for."""
        self.belief, self.so_far = belief, NOTHING
        self._slopes, self._nuisance, self._shares = slopes, nuisance, shares
        self.is_compared = True
        """Whether its `log_det` is needed."""
        self.taken: list[Floats] = []
        """The rows of the experiments that count as measured."""

    @classmethod
    def of(cls, hypothesis: Hypothesis, response: Response, shares: Floats) -> "Track":
        return cls(Gaussian(_root(hypothesis, response)), response.slopes, response.nuisance, shares)

    @classmethod
    def between(
        cls, leader: tuple[Hypothesis, Response], rival: tuple[Hypothesis, Response], shares: Floats
    ) -> "Track":
        """Of the gap between two models' predictions, over the square root of 2.

        Its parameters are those of both, and then one that is known to be 1, for the gap itself. The rival
        is free to choose each run's start.
        """
        roots, first, second = (_root(*leader), _root(*rival)), leader[1], rival[1]
        edge, size = len(roots[0]), len(roots[0]) + len(roots[1])
        root = np.zeros((size + 1, max(size, 1)))
        root[:edge, :edge], root[edge:size, edge:size] = roots
        gap = bounded((first.mean - second.mean) / np.hypot(first.noise, second.noise))
        slopes = np.concatenate([np.sqrt(0.5) * first.slopes, -np.sqrt(0.5) * second.slopes, gap[None]])
        return cls(Gaussian(root, np.eye(size + 1)[:, -1:]), slopes, second.nuisance, shares)

    @cached_property
    def rows(self) -> Floats:
        """Of every experiment, as for `Gaussian.outlook`."""
        return self._rows(slice(None), self._shares[:, None])

    def outlook(self) -> Outlook:
        """Of each experiment together with all that were taken."""
        return self.belief.outlook(self.rows, self.is_compared).after(self.so_far)

    def take(self, chosen: Indices, counts: Floats) -> None:
        """`counts` (times, chosen) holds the samples at each time."""
        rows = self._rows(chosen, counts)
        self.taken.append(rows.reshape(len(rows), -1))
        self.belief, outlook, _ = self.belief.observed(self.taken[-1])
        self.so_far = outlook.after(self.so_far)

    def repeated(self, times: float) -> Outlook:
        """Of all that were taken, if each were made that many times more."""
        return self.belief.observed(np.sqrt(times) * np.hstack(self.taken))[1].after(self.so_far)

    def with_one_more_sample(self, chosen: Indices, slots: Indices) -> Outlook:
        """Shape (chosen, times): of each run if it is sampled at its `slots` (chosen, samples) and one time.

        The triangular factor [[R, Q], [0, T]] of the samples so far regresses the parameters' rows on the
        nuisance's. A new sample's rows (a, b) then add b - Q^T u, where u = R^-T a is nuisance again.
        """
        count = len(self._nuisance)
        both = np.concatenate([self._nuisance[..., chosen], self._slopes[..., chosen]]).transpose(3, 0, 2, 1)
        runs, width = both.shape[:2]
        sampled = np.take_along_axis(both, slots[:, None, None, :], axis=3).reshape(runs, width, -1)
        prior = np.broadcast_to(np.eye(width, count), (runs, width, count))
        factor = np.asarray(np.linalg.qr(np.concatenate([prior, sampled], axis=2).mT, mode="r"))
        belief, outlook, _ = self.belief.observed(factor[:, count:, count:].mT)
        flat = both.reshape(runs, width, -1)
        loose = np.linalg.inv(factor[:, :count, :count]).mT @ flat[:, :count]
        rest = flat[:, count:] - factor[:, :count, count:].mT @ loose
        rows = without(*(own.reshape(runs, own.shape[1], *both.shape[2:]) for own in (loose, rest)))
        return belief.outlook(rows).after(outlook.after(self.so_far))

    def _rows(self, chosen: Indices | slice, counts: Floats) -> Floats:
        weights = np.sqrt(counts)[:, None]
        nuisance, slopes = (own[..., chosen] * weights for own in (self._nuisance, self._slopes))
        shape = (slopes.shape[1] * slopes.shape[2], slopes.shape[3])
        rows = compressed(
            without(nuisance.reshape(len(nuisance), *shape), slopes.reshape(len(slopes), *shape))
        )
        return np.ascontiguousarray(rows)


def _root(hypothesis: Hypothesis, response: Response) -> Floats:
    return root_of(hypothesis.covariance[np.ix_(response.parameters, response.parameters)])
