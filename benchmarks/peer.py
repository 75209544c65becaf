"""pysindy on the same data and library, with its terms spelled as ours."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pysindy

from blade.core.base.arrays import Floats
from blade.core.model.terms import parse_term
from blade.core.simulation import KnownSystem
from blade.core.simulation.system import Coefficients


class RowKeeper(pysindy.STLSQ):
    """Keeps its rows, so that many thresholds cost one differentiation."""

    def fit(self, x: Any, y: Any, **options: Any) -> Any:
        self.rows = np.asarray(x), np.asarray(y)
        return super().fit(x, y, **options)

    def refitted(self, threshold: float) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(pysindy.STLSQ(threshold, alpha=1e-12).fit(*self.rows).coef_)


def fitted_pysindy(
    system: KnownSystem,
    t: Floats,
    runs: Sequence[Mapping[str, Floats]],
    *,
    x: Floats | None = None,
    degree: int = 2,
    weak: bool = False,
    smoothed: bool = False,
    optimizer: Any = None,
    seed: int = 0,
) -> Any:
    """Without `optimizer`, pysindy's default. With `x`, each run is a field indexed [t][x]."""
    data = [np.stack([run[state].T for state in system.states], axis=-1) for run in runs]
    library = pysindy.PolynomialLibrary(degree, include_bias=x is None)
    # pysindy draws its windows and its bootstrap from NumPy's global generator.
    np.random.seed(seed)
    if x is not None:
        options = {
            "function_library": library,
            "derivative_order": len(system.variables) - 1,
            "include_bias": True,
        }
        grid = np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1)
        library = (
            pysindy.WeakPDELibrary(spatiotemporal_grid=grid, **options)
            if weak
            else pysindy.PDELibrary(spatial_grid=x, **options)
        )
    elif weak:
        library = pysindy.WeakPDELibrary(function_library=library, spatiotemporal_grid=t)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pysindy.SINDy(
            optimizer, library, pysindy.SmoothedFiniteDifference() if smoothed else None
        ).fit(data, t=[t] * len(data), feature_names=system.states)


def coefficients_of(system: KnownSystem, model: Any, values: Floats | None = None) -> Coefficients:
    """The model's own coefficients, or `values` in their place, by target and term."""
    terms = [_respelled(term, system) for term in model.get_feature_names()]
    rows = model.coefficients() if values is None else values
    return {
        f"{state}_t": {term: float(value) for term, value in zip(terms, row, strict=True) if value}
        for state, row in zip(system.states, rows, strict=True)
    }


def _respelled(term: str, system: KnownSystem) -> str:
    """pysindy writes `x y` and `uu_11` for our `x*y` and `u*u_xx`."""
    names = "|".join(sorted(system.states, key=len, reverse=True))
    factors = re.findall(rf"({names})(_1+)?(\^\d)?", term)
    text = "*".join(name + suffix.replace("1", "x") + power for name, suffix, power in factors)
    return parse_term(text or "1", system.variables).name
