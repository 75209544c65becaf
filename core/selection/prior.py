"""The prior: on which terms an equation has, and on the size of their coefficients."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.model.expressions import names_in
from blade.core.model.field_terms import overlaps
from blade.core.model.library import Library
from blade.core.model.terms import Term
from blade.core.settings import InferenceSettings, PriorParameters

MOST_TERMS = 30
# Penalties are minus twice a log prior.
_TERM_PENALTY = 5.0
_DEGREE_PENALTY = 1.5
_FIRST_TERM_PENALTY = 4.0
# A Laplacian beside one of its parts only respells unequal parts, and must not share their probability.
_OVERLAP_PENALTY = 20.0
# About how many shapes the families offer for one variable.
_SHAPES = 15
# Between the logs of neighbouring variances. Normals this close mix to a density that is smooth to 1%.
_SPACING = 1.5


class SupportPrior:
    """-2 log p(set) = sum of the terms' penalties + 2 log C(n, terms) + 4, if it has any terms.

    A term's penalty is 5 + 1.5 (length - 1), where a monomial's length is its degree and the constant's is
    1/2. A term that the user lists has the length 1, and one that growth adds that of its description.
    C is taken not to fall beyond half of n, the size of the library.

    A library that grows must price a set the same at every stage. There n is its size at degree 2, and a
    term from beyond also pays 2 log(peers / n), where its peers are the terms that are no longer.
    """

    def __init__(self, library: Library) -> None:
        shape = (len(library.targets), len(library.terms))
        self.required, self.allowed = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        for target in range(shape[0]):
            self.required[target, list(library.required[target])] = True
            self.allowed[target, list(library.allowed[target])] = True
        self._library = library
        self.optional = self.allowed & ~self.required
        self.has_constants, self._overlaps = library.has_constants, np.array(overlaps(library.terms))
        # Exact ties, as between identical channels, go to the earlier term.
        tie_break = 1e-3 * np.arange(shape[1]) / (np.arange(shape[1]) + 30 if library.breadth else shape[1])
        self.term_penalties = np.array([term_penalty(library, term) for term in library.terms]) + tie_break
        steps = np.arange(1, max(shape[1], MOST_TERMS) + 1)
        breadths = np.full(shape[0], library.breadth) if library.breadth else self.optional.sum(axis=1)
        growth = 2 * np.log(np.maximum((breadths[:, None] - steps + 1) / steps, 1))
        self.size_penalties = np.pad(np.cumsum(growth, axis=1) + _FIRST_TERM_PENALTY, ((0, 0), (1, 0)))

    def penalties(self, target: int, sets: Mask, terms: Indices) -> Floats:
        """Of `sets` (sets, terms), whose columns are these terms of the library."""
        free = sets & self.optional[target, terms]
        total = free @ self.term_penalties[terms] + self.size_penalties[target, free.sum(axis=1)]
        inner = self.has_constants[terms]
        for row in np.flatnonzero(np.sum(free & inner, axis=1) > 1) if inner.any() else ():
            total[row] -= reuse_saving(
                self._library, [self._library.terms[term] for term in terms[free[row]]]
            )
        if len(self._overlaps):
            whole = np.zeros((len(sets), len(self.term_penalties)), dtype=bool)
            whole[:, terms] = sets
            total += _OVERLAP_PENALTY * whole[:, self._overlaps].all(axis=2).sum(axis=1)
        return np.asarray(total)

    def penalty(self, support: Mask) -> float:
        terms = np.arange(support.shape[1])
        return sum(float(self.penalties(target, row[None], terms)[0]) for target, row in enumerate(support))


def term_penalty(library: Library, term: Term) -> float:
    length = term.degree or (1 if term.powers is None else max(sum(term.powers), 0.5))
    penalty, count = _TERM_PENALTY + _DEGREE_PENALTY * (length - 1), len(library.variables)
    if library.breadth is None or length <= 2:
        return penalty
    quadratics = math.comb(count + 2, 2)
    if term.powers is not None:
        return penalty + 2 * math.log(math.comb(count + sum(term.powers), count) / quadratics)
    return penalty + 2 * math.log(1 + _SHAPES * count ** len(names_in(term.expression)) / quadratics)


def reuse_saving(library: Library, terms: Sequence[Term]) -> float:
    """A function is described once. A further term with the same constants is half as likely as a square."""
    saving, seen = 0.0, set[tuple[str, ...]]()
    for term in sorted((term for term in terms if term.form), key=lambda term: term.degree or 0):
        if tuple(term.constants) in seen:
            saving += max(term_penalty(library, term) - _TERM_PENALTY - _DEGREE_PENALTY - 2 * math.log(2), 0)
        seen.add(tuple(term.constants))
    return saving


class Mixture(NamedTuple):
    """The sampler's prior on scaled coefficients: p(c_1..c_k) = sum_g shared[g] prod_j m_g(c_j), where
    m_g(c) = sum_i weights[g, i] N(c; 0, variances[i]), and g stands for the scales that they share."""

    variances: Floats
    weights: Floats
    shared: Floats


def coefficient_prior(inference: InferenceSettings) -> Mixture:
    return _mixture(inference.prior, inference.prior_parameters)


@lru_cache(maxsize=16)
def _mixture(kind: str, given: PriorParameters) -> Mixture:
    one = np.ones(1)
    if kind == "gaussian":
        return Mixture(given.scale**2 * one, np.ones((1, 1)), one)
    if kind == "spike_and_slab":
        weights = np.array([[1 - given.slab_probability, given.slab_probability]])
        return Mixture(np.array([given.spike_scale, given.slab_scale]) ** 2, weights, one)
    if kind == "laplace":
        # The variance is exponential, with the mean 2 scale^2.
        ratios = np.exp(np.arange(-16, 6.5, _SPACING / 3))
        density = ratios * np.exp(-ratios)
        return Mixture(2 * given.scale**2 * ratios, density[None] / density.sum(), one)
    return _horseshoe(given)


def _horseshoe(given: PriorParameters) -> Mixture:
    """1/v = 1/(tau lambda)^2 + 1/c^2, so P(v < V) = 2/pi atan(sqrt(V c^2 / (c^2 - V)) / tau)."""
    slab, shape = given.slab_scale**2, given.degrees_of_freedom / 2
    lowest = min(given.global_scale**2, slab) * 1e-12
    steps = np.arange(np.floor(np.log(lowest / slab) / _SPACING), 19)
    variances = slab * np.exp(_SPACING * steps)
    slabs = slab * np.exp(_SPACING * np.array([-2, -1, 0, 1, 2, 3, 5, 7, 10, 14, 18.0]))
    overall = given.global_scale * np.exp(_SPACING * np.array([-6, -4, -2, -1, 0, 1, 2, 3, 5, 8.0]))
    slab_shares = _shares(np.asarray(gammaincc(shape, shape * slab / _edges(slabs)), dtype=float))
    overall_shares = _shares(2 / np.pi * np.arctan(_edges(overall) / given.global_scale))
    edges, square = _edges(variances), slabs[:, None, None]
    reach = np.sqrt(edges * square / np.maximum(square - edges, 1e-200 * square))
    weights = _shares(2 / np.pi * np.arctan(reach / overall[:, None])).reshape(-1, len(variances))
    return Mixture(variances, np.ascontiguousarray(weights), np.outer(slab_shares, overall_shares).ravel())


def _edges(grid: Floats) -> Floats:
    return np.sqrt(grid[1:] * grid[:-1])


def _shares(cumulative: Floats) -> Floats:
    return np.diff(cumulative, prepend=0.0, append=1.0)
