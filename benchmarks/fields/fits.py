"""One field fitted by BLADE with its defaults, and by pysindy's weak form at its best."""

import re
import time
import warnings
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.inference.discovery import discover
from blade.core.measurements import Field
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.simulation import PdeSystem

NOISE = 0.1
WINDOWS = 200
# Half a window's width, as a share of each axis. The first is pysindy's default.
HALF_WIDTHS = (1 / 20, 1 / 8, 1 / 4)
# Its time follows the samples in a window, and beyond this many a fit takes minutes.
_LARGEST_WINDOW = 500_000
_THRESHOLDS = np.geomspace(1e-3, 2, 34)


@dataclass(frozen=True)
class Outcome:
    is_right: bool
    error: float
    seconds: float
    """Of the processor."""


def fitted(system: PdeSystem, field: Field, seed: int) -> tuple[ModelDocument, Outcome]:
    """It is told the axes, and which fields are states and inputs. It finds the order in time itself."""
    known = {"states": system.states, "inputs": list(system.inputs), "space": list(system.space)}
    start = time.process_time()
    model = discover(CampaignSettings(system=known, seed=seed), [field], choose_order=True).model
    seconds = time.process_time() - start
    return model, Outcome(system.has_right_terms(model), system.worst_error(model), seconds)


def half_widths(shape: tuple[int, ...]) -> list[float]:
    return [width for width in HALF_WIDTHS if np.prod(2 * width * np.array(shape)) < _LARGEST_WINDOW]


def fitted_by_pysindy(system: PdeSystem, field: Field, seed: int, half_width: float) -> Outcome:
    """With the smallest of its libraries that holds the truth, and each equation's best threshold.

    It has no second order in time, so a wave's velocity is differenced and given as one more state. The time
    is that of one fit, without the search for the threshold.
    """
    import pysindy

    from benchmarks.peer import RowKeeper

    (t, *space), truth = field.axes.values(), _spelled_out(system)
    grids = {name: field.grid(name) for name in (*system.states, *system.inputs)}
    start = time.process_time()
    if system.order == 2:
        grids["velocity"] = np.gradient(grids[system.states[0]], t, axis=0, edge_order=2)
    factors = [[name for name in term if "_" not in name] for terms in truth for term in terms]
    mixes = any(0 < sum("_" in name for name in term) < len(term) for terms in truth for term in terms)
    np.random.seed(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        library = pysindy.WeakPDELibrary(
            function_library=pysindy.PolynomialLibrary(max(1, *map(len, factors)), include_bias=False),
            derivative_order=2,
            spatiotemporal_grid=np.stack(np.meshgrid(*space, t, indexing="ij"), axis=-1),
            include_interaction=mixes,
            is_uniform=True,
            K=WINDOWS,
            H_xt=[half_width * np.ptp(axis) for axis in (*space, t)],
        )
        data = np.stack([np.moveaxis(grid, 0, -1) for grid in grids.values()], axis=-1)
        model = pysindy.SINDy(RowKeeper(), library).fit(data, t=t, feature_names=list(grids))
    seconds = time.process_time() - start
    names = [_factors(name, list(grids)) for name in model.get_feature_names()]
    sweep = np.array([model.optimizer.refitted(threshold) for threshold in _THRESHOLDS])
    rows = [len(grids) - 1] if system.order == 2 else range(len(truth))
    errors = [
        _least_error(sweep[:, row], np.array([terms.get(name, 0.0) for name in names]))
        for row, terms in zip(rows, truth, strict=True)
    ]
    return Outcome(max(errors) < np.inf, max(errors), seconds)


def _least_error(sweep: Floats, truth: Floats) -> float:
    """Among the thresholds that leave exactly the true terms; infinite if none does."""
    right = sweep[((sweep != 0) == (truth != 0)).all(axis=1)][:, truth != 0]
    return float(np.abs(right / truth[truth != 0] - 1).max(axis=1).min(initial=np.inf))


def _spelled_out(system: PdeSystem) -> list[dict[tuple[str, ...], float]]:
    """By equation, with each term as its sorted factors, and a Laplacian as its parts."""
    names = [*system.states, *system.inputs]
    return [
        {_factors(part, names): value for term, value in terms.items() for part in term.split("+")}
        for terms in system.coefficients.values()
    ]


def _factors(term: str, names: list[str]) -> tuple[str, ...]:
    """pysindy writes `u^2 v` and `uw_12` for our `u^2*v` and `u*w_xy`."""
    pattern = rf"({'|'.join(sorted(names, key=len, reverse=True))})(_[123xyz]+)?(?:\^(\d))?"
    found = re.findall(pattern, term)
    digits = str.maketrans("123", "xyz")
    return tuple(
        sorted(n + axes.translate(digits) for n, axes, power in found for _ in range(int(power or 1)))
    )
