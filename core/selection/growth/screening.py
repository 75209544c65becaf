"""Which of many candidate terms would most improve a law, to first order in their constants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.model.families.shape import Shape
from blade.core.model.terms import Term
from blade.core.selection.growth.equation_rows import EquationRows
from blade.core.selection.growth.laws import Law
from blade.core.selection.prior import term_penalty

# A column with less than this share of its square outside a law's columns adds nothing to them.
_INDEPENDENT = 1e-12


@dataclass(frozen=True)
class Product:
    """A shape, alone or multiplied or divided by a variable."""

    shape: Shape
    factor: str = ""
    divides: bool = False

    @property
    def width(self) -> int:
        return len(self.shape.starts) * (1 + len(self.shape.priors))


class Screening:
    """Holds a column for each product at each start of its constants, and its slopes there."""

    def __init__(self, rows: EquationRows, products: Sequence[Product], plain: Sequence[Term]) -> None:
        """`plain` are terms of the library, with no constants."""
        self.products, self.plain = products, plain
        most = 1 + max((len(product.shape.priors) for product in products), default=0)
        values = np.zeros((1 + sum(product.width for product in products), len(rows.places["t"])))
        shapes: dict[int, Floats] = {}
        groups, start = [], 1
        for product in products:
            shape, stop = product.shape, start + product.width
            if id(shape) not in shapes:
                shapes[id(shape)] = _values_of(rows, shape)
            factor = rows.places[product.factor] if product.factor else np.ones(1)
            np.multiply(shapes[id(shape)], 1 / factor if product.divides else factor, out=values[start:stop])
            # The column 0 is all zeros, and pads a group.
            group = np.zeros((len(shape.starts), most), dtype=np.intp)
            group[:, : 1 + len(shape.priors)] = np.arange(start, stop).reshape(-1, len(group)).T
            groups.append(group)
            start = stop
        self.columns = np.vstack(
            [rows.columns(np.nan_to_num(values, copy=False)), rows.fixed_columns(plain)[0]]
        )
        groups += [np.eye(1, most, dtype=np.intp) * (start + index) for index in range(len(plain))]
        self.groups, counts = np.vstack(groups), [len(group) for group in groups]
        self.owner, self.first = np.repeat(np.arange(len(groups)), counts), np.cumsum([0, *counts])
        self.grams = np.zeros((len(self.groups), most, most))
        for first, group in zip(self.first, groups, strict=False):
            own = self.columns[group]
            self.grams[first : first + len(group)] = own @ own.mT
        lengths = np.sqrt(np.einsum("gii->gi", self.grams)) + 1e-150
        self.grams, self.lengths = self.grams / lengths[:, :, None] / lengths[:, None], lengths
        turning = np.sqrt(np.maximum(1 - self.grams[:, 0, 1:] ** 2, 1e-12))
        self.reach = np.minimum(0.7 * lengths[:, 1:] / lengths[:, :1], 1 / turning)
        """How much of each slope may be mixed in before the first order fails."""
        self.terms = [product.shape.term(product.factor, product.divides) for product in products] + list(
            plain
        )
        self.prices = np.array([term_penalty(rows.library, t) + 6 * len(t.values) for t in self.terms])

    def best(self, law: Law, count: int, rows: EquationRows) -> list[tuple[Term, float]]:
        """The most promising terms to add, with their constants, and the squares that each should leave."""
        projections = self.columns @ np.column_stack([law.design.T @ law.inverse, law.residuals])
        projections = projections[self.groups] / self.lengths[:, :, None]
        inside, pulls = projections[:, :, :-1], projections[:, :, -1]
        grams = self.grams - inside @ inside.mT + _INDEPENDENT * np.eye(pulls.shape[1])
        mixes = np.linalg.solve(grams + 1e-10 * np.eye(pulls.shape[1]), pulls[:, :, None])[:, :, 0]
        mixes = mixes / np.where(mixes[:, :1] == 0, 1.0, mixes[:, :1])
        mixes[:, 1:] /= np.max(np.abs(mixes[:, 1:]) / self.reach, axis=1, initial=1.0)[:, None]
        mixes[:, 0] = 1.0
        outside = np.maximum(np.einsum("gi,gij,gj->g", mixes, grams, mixes), _INDEPENDENT)
        squares = float(law.residuals @ law.residuals)
        left = np.maximum(squares - np.sum(mixes * pulls, axis=1) ** 2 / outside, 0)
        scores = np.where(outside < 100 * _INDEPENDENT, np.inf, rows.deviance(left) + self.prices[self.owner])
        found: dict[int, tuple[Term, float]] = {}
        for group in np.argsort(scores, kind="stable"):
            if len(found) == count or not np.isfinite(scores[group]):
                break
            owner = int(self.owner[group])
            if owner not in found and (term := self.terms[owner]).key not in law.key:
                if term.form is not None:
                    starts = self.products[owner].shape.starts[group - self.first[owner]]
                    steps = mixes[group, 1:] * self.lengths[group, 0] / self.lengths[group, 1:]
                    own = zip(term.form.constants, term.form.priors, starts, steps, strict=False)
                    term = term.at({name: float(p.value(p.coordinate(v) + d)) for name, p, v, d in own})
                found[owner] = term, float(left[group])
        return list(found.values())


def _values_of(rows: EquationRows, shape: Shape) -> Floats:
    """Shape ((1 + constants) * starts, places)."""
    if (form := shape.term().form) is None:
        return rows.values(shape.expression, {})[None]
    found = rows.with_slopes(form, dict(zip(form.constants, shape.starts.T[:, :, None], strict=True)))
    return np.vstack(np.broadcast_arrays(*found))
