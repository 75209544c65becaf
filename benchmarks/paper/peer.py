"""pysindy on the paper's data, with the paper's thresholds."""

import re
import warnings

import numpy as np
import pysindy

from benchmarks.paper.experiments import EXPERIMENTS
from blade.core.simulation import recording
from blade.core.terms import parse_term


def fit_pysindy(name: str, seed: int, weak: bool) -> dict[str, dict[str, float]]:
    """Coefficients by target and term."""
    record = recording(name)
    states, data = record.system.states, np.stack(list(record.noisy(seed).values()), axis=-1)
    library = pysindy.PolynomialLibrary(2, include_bias=record.x is None)
    # pysindy places its weak form's windows with NumPy's global generator.
    np.random.seed(seed)
    if record.x is not None:
        data = data.transpose(1, 0, 2)
        options = {"function_library": library, "derivative_order": 2, "include_bias": True}
        grid = np.stack(np.meshgrid(record.x, record.t, indexing="ij"), axis=-1)
        library = (
            pysindy.WeakPDELibrary(spatiotemporal_grid=grid, **options)
            if weak
            else pysindy.PDELibrary(spatial_grid=record.x, **options)
        )
    elif weak:
        library = pysindy.WeakPDELibrary(function_library=library, spatiotemporal_grid=record.t)
    # Its default ridge penalty has units, and would swamp the weak form's small integrals.
    model = pysindy.SINDy(pysindy.STLSQ(threshold=EXPERIMENTS[name].threshold, alpha=0.0), library)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(data, t=record.t, feature_names=states)
    terms = [_respelled(term, record.system.variables) for term in model.get_feature_names()]
    return {
        f"{state}_t": {term: float(value) for term, value in zip(terms, row, strict=True) if value}
        for state, row in zip(states, model.coefficients(), strict=True)
    }


def _respelled(term: str, variables: list[str]) -> str:
    """pysindy writes `x y` and `uu_11` for our `x*y` and `u*u_xx`."""
    factors = re.findall(r"[a-z](?:_1+|\^\d)?", term)
    return parse_term("*".join(factor.replace("1", "x") for factor in factors) or "1", variables).name
