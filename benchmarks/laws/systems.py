"""The systems, their records, and whether a found law is the true one."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from blade.core.base.arrays import Floats

TIMES = np.linspace(0, 10, 500)
_AS_IT_STANDS, _ONCE_REFITTED = 0.1, 1e-4


@dataclass(frozen=True)
class System:
    number: int
    states: list[str]
    starts: list[list[float]]
    laws: list[str]
    most_terms: list[int]

    @cached_property
    def symbols(self) -> list[sympy.Symbol]:
        return sympy.symbols(self.states)

    @cached_property
    def degree(self) -> int | None:
        """None unless it is a polynomial."""
        laws = [sympy.sympify(law) for law in self.laws]
        if all(law.is_polynomial(*self.symbols) for law in laws):
            return max(sympy.Poly(law, *self.symbols).total_degree() for law in laws)
        return None

    @cached_property
    def runs(self) -> list[Floats]:
        """Each of shape (states, times)."""
        rates = sympy.lambdify([self.symbols], [sympy.sympify(law) for law in self.laws])
        options = {"t_eval": TIMES, "rtol": 1e-10, "atol": 1e-12, "method": "DOP853"}
        return [solve_ivp(lambda _, x: rates(x), (0, 10), start, **options).y for start in self.starts]

    def noisy(self, noise: float, seed: int) -> list[Floats]:
        random = np.random.default_rng([seed, self.number])
        return [y + noise * y.std(axis=1, keepdims=True) * random.standard_normal(y.shape) for y in self.runs]

    def offset(self, index: int, found: str) -> float:
        """How far a found right side is from the true one along the data, as a share of its size."""
        places = np.hstack(self.runs)
        true = self._values(self.laws[index], places)
        return float(
            np.nan_to_num(
                np.linalg.norm(self._values(found, places) - true) / np.linalg.norm(true), nan=np.inf
            )
        )

    def is_found(self, index: int, found: str) -> bool:
        """No more terms than the law, close as it stands, and equal once its numbers are refitted."""
        expression = sympy.expand_mul(sympy.sympify(found), deep=False)
        if (
            len(sympy.Add.make_args(expression)) > self.most_terms[index]
            or self.offset(index, found) > _AS_IT_STANDS
        ):
            return False
        data = np.hstack(self.runs)
        # All over the box that holds the data, since two runs alone leave much free.
        places = np.random.default_rng(0).uniform(data.min(axis=1), data.max(axis=1), (300, len(data))).T
        true, numbers = self._values(self.laws[index], places), sorted(expression.atoms(sympy.Float))
        free = sympy.symbols(f"p:{len(numbers)}")
        law = sympy.lambdify([self.symbols, free], expression.xreplace(dict(zip(numbers, free, strict=True))))

        def errors(values: Sequence[float]) -> Floats:
            misses = (law(places, values) - true) / np.linalg.norm(true)
            return np.clip(np.nan_to_num(misses, nan=1e3), -1e3, 1e3)

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            start = np.array(numbers, dtype=float)
            best = (
                least_squares(errors, start, x_scale=np.abs(start), max_nfev=200, gtol=1e-14).x
                if numbers
                else start
            )
            return bool(np.linalg.norm(errors(best)) < _ONCE_REFITTED)

    def without_traces(self, found: str) -> str:
        """Without terms under 1% of the whole. Operon adds a constant to every model."""
        places = np.hstack(self.runs)
        parts = sympy.Add.make_args(sympy.expand_mul(sympy.sympify(found), deep=False))
        least = 0.01 * np.linalg.norm(self._values(found, places))
        return str(
            sympy.Add(*(part for part in parts if np.linalg.norm(self._values(str(part), places)) > least))
        )

    def _values(self, text: str, places: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(
                sympy.lambdify([self.symbols], sympy.sympify(text))(places), places.shape[1]
            )


@cache
def systems(folder: Path) -> list[System]:
    document = json.loads((folder / "odebench_laws.json").read_text())
    return [
        System(
            one["id"], one["states"], one["initial_conditions"], list(one["equations"].values()), one["terms"]
        )
        for one in (document["systems"] if isinstance(document, dict) else document)
    ]
