"""The products of shapes and variables that are worth trying in an equation."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np
from scipy.stats import norm, qmc

from blade.core.base.arrays import Floats
from blade.core.base.statistics import thinned
from blade.core.likelihood.summary import DataSummary
from blade.core.model.constants import letter_of
from blade.core.model.expressions import names_in
from blade.core.model.families import all_shapes
from blade.core.model.families.shape import Range, Shape
from blade.core.model.terms import Term
from blade.core.selection.growth.screening import Product

_PERIODOGRAM_PLACES, _MOST_CYCLES = 1200, 150
_DECLARED_STARTS = 64


def ranges_of(summary: DataSummary, names: Sequence[str], target: int | None) -> list[Range]:
    """Of those variables that vary. Given a `target`, with the frequencies at which its rate swings."""
    columns, found = summary.variables | {"t": summary.time}, []
    for name in names:
        low, high = float(columns[name].min()), float(columns[name].max())
        if high - low > 1e-9 * max(-low, high):
            found.append(Range(name, low, high))
    if target is None:
        return found
    places = np.flatnonzero(np.isfinite(summary.targets[:, target]))
    places = places[thinned(len(places), _PERIODOGRAM_PLACES)]
    rate = summary.targets[places, target]
    linear = np.column_stack([np.ones(len(places)), *(own[places] for own in summary.variables.values())])
    basis = np.linalg.qr(linear)[0]
    signals = np.array([rate - basis @ (basis.T @ rate), rate - rate.mean()])
    return [replace(x, frequencies=_peaks(columns[x.name][places] - x.low, x.span, signals)) for x in found]


def family_products(
    ranges: Sequence[Range], slots: Collection[tuple[str, str]] | None, present: Sequence[Term]
) -> list[Product]:
    """Those in the equation's own variables first, and the shortest first.

    `slots` limits them to shapes of one variable with one factor, as pairs of names.
    """
    wanted = [x for x in ranges if slots is None or any(x.name == name for name, _ in slots)]
    factors = [("", False), *((x.name, False) for x in ranges if not x.is_time)]
    factors += [(x.name, True) for x in ranges if x.low * x.high > 0 and not x.is_time]
    found, known = [], {name: value for term in present for name, value in term.constants.items()}
    for shape, (factor, divides) in product([_started(own, known) for own in all_shapes(wanted)], factors):
        if slots is not None and (
            divides or len(shape.variables) > 1 or (shape.variables[0], factor) not in slots
        ):
            continue
        if factor in shape.variables and (divides or not shape.takes_itself):
            continue
        if not (divides and len(shape.variables) > 1):
            found.append(Product(shape, factor, divides))
    used = {"", "t"}.union(*(names_in(term.expression) for term in present))

    def order(one: Product) -> tuple[int, float]:
        return len({*one.shape.variables, one.factor} - used), one.shape.length + 3 * bool(
            one.factor
        ) + one.divides

    return sorted(found, key=order)


def declared_product(term: Term) -> Product:
    """A user's term with constants, with starts spread evenly over their priors."""
    assert term.form is not None
    priors = dict(zip(term.form.constants, term.form.priors, strict=True))
    count = _DECLARED_STARTS * min(len(priors), 4) ** 2
    shares = qmc.Halton(len(priors), scramble=False).random(count + 1)[1:]
    coordinates = norm.ppf(0.02 + 0.96 * shares) * 2.2
    starts = np.column_stack(
        [prior.value(z) for prior, z in zip(priors.values(), coordinates.T, strict=True)]
    )
    return Product(
        Shape(term.form.expression, (), priors, np.vstack([term.values, starts]), is_declared=True)
    )


def series_slots(terms: Sequence[Term], variables: Sequence[str]) -> set[tuple[str, str]]:
    """Each variable and factor for which these terms could be the start of some function's series.

    That takes two monomials that differ only in that variable's power, or a term of another form.
    """
    slots = set()
    for first, second in combinations([term.powers for term in terms if term.powers is not None], 2):
        differing = [index for index, (a, b) in enumerate(zip(first, second, strict=True)) if a != b]
        rest = [
            name
            for index, name in enumerate(variables)
            if index not in differing
            for _ in range(first[index])
        ]
        if len(differing) == 1 and len(rest) < 2:
            name = variables[differing[0]]
            slots |= {(name, factor) for factor in rest or ("", name)}
    for names in (names_in(term.expression) for term in terms if term.powers is None):
        slots |= {(name, factor) for name in names for factor in ("", *names)}
    return slots


def _started(shape: Shape, known: dict[str, float]) -> Shape:
    """With one more start, at the present values of constants with the same letters and variables."""

    def role(name: str) -> tuple[str, str]:
        return letter_of(name), name.rpartition("#")[2]

    values = {role(name): value for name, value in known.items()}
    start = [values.get(role(name), math.nan) for name in shape.priors]
    if not start or not all(
        p.low < value < p.high for p, value in zip(shape.priors.values(), start, strict=True)
    ):
        return shape
    return replace(shape, starts=np.vstack([start, shape.starts]))


def _peaks(positions: Floats, span: float, signals: Floats) -> tuple[float, ...]:
    """The two highest peaks of the first signal's periodogram, and the highest of the second's."""
    count = 3 * min(_MOST_CYCLES, len(positions) // 4)
    if count < 3:
        return ()
    step = 2 * math.pi / span / 3
    waves = np.cumprod(np.broadcast_to(np.exp(1j * step * positions), (count + 2, len(positions))), axis=0)
    found: list[int] = []
    for power, most in zip(np.abs(waves @ signals.T).T, (2, 1), strict=True):
        tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        found += tops[np.argsort(-power[tops])][:most].tolist()
    return tuple(step * (index + 1) for index in dict.fromkeys(found))
