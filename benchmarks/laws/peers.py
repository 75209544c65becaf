"""pysindy and Operon on the same records. Each gives, by equation, its default answer and then the others."""

import re
import warnings
from itertools import product

import numpy as np
import pysindy
from pyoperon.sklearn import SymbolicRegressor
from scipy.signal import savgol_filter

from benchmarks.laws.systems import TIMES, System
from benchmarks.peer import RowKeeper
from blade.core.base.arrays import Floats

THRESHOLDS = np.geomspace(1e-3, 3, 16)
OPERON_EVALUATIONS = 200_000
_WINDOW = 21


def pysindy_laws(system: System, runs: list[Floats], at_its_best: bool) -> list[list[str]]:
    """Cubics, sines and cosines. At its best: also cubics alone, three derivatives, and every threshold."""
    found: list[list[str]] = [[] for _ in system.states]
    options = list(product((True, False), ("plain", "smoothed", "weak")))
    for has_sines, derivative in options if at_its_best else options[:1]:
        library = pysindy.PolynomialLibrary(3)
        library = pysindy.ConcatLibrary([library, pysindy.FourierLibrary()]) if has_sines else library
        names = library.fit(runs[0].T).get_feature_names(system.states)
        names = [re.sub(r" +", "*", name) for name in names]
        # The weak form draws its windows from NumPy's global generator.
        np.random.seed(0)
        if derivative == "weak":
            library = pysindy.WeakPDELibrary(function_library=library, spatiotemporal_grid=TIMES)
        smoother = pysindy.SmoothedFiniteDifference(smoother_kws={"window_length": _WINDOW})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = pysindy.SINDy(RowKeeper(), library, smoother if derivative == "smoothed" else None)
            model.fit([run.T for run in runs], t=[TIMES] * len(runs), feature_names=system.states)
        for table in [
            model.coefficients(),
            *(map(model.optimizer.refitted, THRESHOLDS) if at_its_best else ()),
        ]:
            for own, row in zip(found, table, strict=True):
                own.append(
                    " + ".join(f"{c:.17e}*{name}" for c, name in zip(row, names, strict=True) if c) or "0"
                )
    return found


def operon_laws(system: System, runs: list[Floats], seed: int) -> list[list[str]]:
    """On smoothed states and rates: its chosen model, and then its whole Pareto front."""
    step, found = TIMES[1] - TIMES[0], []
    states, rates = (
        np.hstack([savgol_filter(run, _WINDOW, 3, order, step) for run in runs]) for order in (0, 1)
    )
    for rate in rates:
        regressor = SymbolicRegressor(
            allowed_symbols="add,sub,mul,div,sin,cos,exp,log,square,abs,constant,variable",
            objectives=["r2", "length"],
            optimizer_iterations=5,
            max_length=20,
            max_evaluations=OPERON_EVALUATIONS,
            random_state=seed,
            n_threads=1,
        ).fit(np.asfortranarray(states.T), rate)
        trees = [regressor.model_, *(member["tree"] for member in regressor.pareto_front_)]
        found.append([regressor.get_model_string(tree, 12, system.states) for tree in trees])
    return found
