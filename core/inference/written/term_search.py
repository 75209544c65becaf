"""Choosing the library terms that a written model gains, by Laplace's approximation of the evidence."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.inference.written.search import approach
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.sampling.tempering.sampling import marginal_variances
from blade.core.selection.prior import SupportPrior

# Of a set's neighbours, those that its linearisation rates best are fitted.
_SHORTLIST = 10


@dataclass(frozen=True)
class FittedSet:
    chosen: Mask
    """For each candidate."""
    log_prior: float
    score: float
    """The log of its evidence times its prior."""
    position: Floats
    spreads: Floats
    """The standard deviation of each coordinate."""


class TermSearch:
    """`target` has every candidate as an unknown. A term is left out by holding its coefficient at zero."""

    def __init__(self, target: WrittenTarget, prior: SupportPrior) -> None:
        self.target, self.prior, self.terms = target, prior, target.having("term")
        self.required = prior.required[prior.allowed]
        self.others = ~np.isin(range(len(target.unknowns)), target.having("term", "spread"))
        self.zero_prior = target.log_priors(np.zeros((1, len(target.unknowns))))[0, self.terms]
        self.fitted: dict[bytes, FittedSet] = {}

    def run(self, starts: Floats) -> list[FittedSet]:
        """Climbs from the fewest terms, from all of them, and from those of the first start. Best first."""
        for origin in (
            self.required,
            np.ones_like(self.required),
            self.required | (starts[0, self.terms] != 0),
        ):
            current = max(self._fit([origin] * len(starts), starts), key=lambda one: one.score)
            while np.isfinite(current.score) and (sets := self._proposals(current)):
                best = max(
                    self._fit(sets, np.tile(current.position, (len(sets), 1))), key=lambda one: one.score
                )
                if best.score <= current.score:
                    break
                current = best
        return sorted(
            (one for one in self.fitted.values() if np.isfinite(one.score)), key=lambda one: -one.score
        )

    def support(self, chosen: Mask) -> Mask:
        """Indexed [target, term]."""
        support = np.zeros_like(self.prior.allowed)
        support[self.prior.allowed] = chosen
        return support

    def _fit(self, sets: list[Mask], starts: Floats) -> list[FittedSet]:
        free, starts = np.array([self._free(chosen) for chosen in sets]), starts.copy()
        starts[:, self.terms] *= np.array(sets)
        for way in (0, 2):
            optima = approach(self.target, starts, free, way)
            spreads = np.sqrt(marginal_variances(optima.metric))
            for chosen, mass, position, own in zip(
                sets, optima.log_mass, optima.positions, spreads, strict=True
            ):
                log_prior = -self.prior.penalty(self.support(chosen)) / 2
                score, known = (
                    mass - self.zero_prior[~chosen].sum() + log_prior,
                    self.fitted.get(chosen.tobytes()),
                )
                if known is None or score > known.score:
                    self.fitted[chosen.tobytes()] = FittedSet(chosen, log_prior, score, position, own)
        return [self.fitted[chosen.tobytes()] for chosen in sets]

    def _proposals(self, current: FittedSet) -> list[Mask]:
        """The best neighbours, and where a climb on the linearisation alone would end."""
        _, (gradient,), (metric,), _ = self.target(current.position[None])

        def rating(chosen: Mask) -> float:
            free, step = self._free(chosen), np.zeros(len(gradient))
            step[self.terms] = -current.position[self.terms] * ~chosen
            block = metric[np.ix_(free, free)] * (1 + 1e-12 * np.eye(free.sum()))
            step[free] = np.linalg.solve(block, (gradient - metric @ step)[free])
            gain = step @ (gradient - metric @ step / 2) - np.linalg.slogdet(block / (2 * np.pi))[1] / 2
            return float(gain - self.zero_prior[~chosen].sum() - self.prior.penalty(self.support(chosen)) / 2)

        far = current.chosen
        while rating(step := max(self._neighbours(far, swaps=False), key=rating, default=far)) > rating(far):
            far = step
        near = sorted(self._neighbours(current.chosen, swaps=current.chosen.sum() <= _SHORTLIST), key=rating)
        return [far, *near[-_SHORTLIST:]]

    def _neighbours(self, chosen: Mask, swaps: bool) -> Iterator[Mask]:
        places = np.arange(len(chosen))
        for place in places[~self.required]:
            yield (changed := chosen ^ (places == place))
            for other in places[~chosen] if swaps and chosen[place] else ():
                yield changed | (places == other)

    def _free(self, chosen: Mask) -> Mask:
        free = self.others.copy()
        free[self.terms] = chosen
        return free
