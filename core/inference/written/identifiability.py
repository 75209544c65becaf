"""Which parameters the data determine, and which combinations of the others."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.written.unknowns import Unknown

# Heuristics. A prior that the data cut off on one side only keeps about a third of its spread, or more.
_SHARE_OF_PRIOR = 0.3
# Of a logarithm: beyond this, the ends of the 95% interval differ by a factor of 20.
_WIDEST_SPREAD = 0.75
# A combination must be this much better known than any of its parts.
_SHARE_OF_PARTS = 0.3
_MOST_COMBINED = 12


def is_identified(unknown: Unknown, coordinates: Floats, least_spread: float = 0.0) -> bool:
    spread = max(float(coordinates.std()), least_spread)
    if unknown.is_positive and np.log(np.maximum(unknown.value(coordinates), 1e-300)).std() > _WIDEST_SPREAD:
        return False
    # An initial value's or a coefficient's coordinate is a logarithm too, once the value is large.
    return spread < min(_SHARE_OF_PRIOR * unknown.prior_spread, _WIDEST_SPREAD)


def determined_combinations(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """Of unidentified parameters: the simplest products, sums and differences that are known."""
    draws = dict(list(draws.items())[:_MOST_COMBINED])
    positive = [name for name, values in draws.items() if (values > 0).all() or (values < 0).all()]
    logs = np.log(np.abs([draws[name] for name in positive]))
    covariance = np.atleast_2d(np.cov(logs)) if positive else np.zeros((0, 0))
    found: dict[str, Floats] = {}
    known = np.zeros((0, len(positive)))
    for powers in _monomials(len(positive)):
        spread = np.sqrt(max(powers @ covariance @ powers, 0.0))
        limit = min(_SHARE_OF_PARTS * np.sqrt(covariance.diagonal()[powers != 0].min()), _WIDEST_SPREAD)
        if spread < limit and np.linalg.matrix_rank(rows := np.vstack([known, powers])) > len(known):
            factors = {name: int(power) for name, power in zip(positive, powers, strict=True) if power}
            known, found[_spelled(factors)] = (
                rows,
                np.prod([draws[n] ** p for n, p in factors.items()], axis=0),
            )
    for (first, one), (second, other) in combinations(draws.items(), 2):
        for text, values in {
            f"{first}+{second}": one + other,
            f"{first}-{second}": one - other,
            f"{first}*{second}": one * other,
        }.items():
            is_new = "*" not in text or not {first, second} <= {*positive}
            parts = min(one.std(), other.std()) if "*" not in text else abs(np.median(values))
            if is_new and values.std() < _SHARE_OF_PARTS * parts:
                found[text] = values
    return found


def _monomials(count: int) -> Iterator[Floats]:
    """Powers, simplest first: two factors of which one may be squared, then three and four."""
    patterns: list[list[tuple[int, ...]]] = [[(1, 1), (1, -1)], [(1, 2), (1, -2), (2, 1), (2, -1)]]
    patterns += [[(1, *signs) for signs in product((1, -1), repeat=size)] for size in (2, 3)]
    for group in patterns:
        for places, pattern in product(combinations(range(count), len(group[0])), group):
            powers = np.zeros(count)
            powers[list(places)] = pattern
            yield powers


def _spelled(factors: Mapping[str, int]) -> str:
    def side(sign: int) -> list[str]:
        return [
            name + ("^2" if abs(power) == 2 else "") for name, power in factors.items() if power * sign > 0
        ]

    return "/".join(["*".join(side(1)), *side(-1)])
