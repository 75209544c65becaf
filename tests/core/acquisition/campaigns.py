"""Small campaigns whose posterior is plain least squares, so that only the ranking is under test."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag

from blade.core.inference.posterior import (
    EquationPosterior,
    PlausibleSupport,
    Posterior,
    WeightedModel,
)
from blade.core.measurements import Point
from blade.core.model.library import build_library
from blade.core.simulation import ODE_SYSTEMS

PREDATORS = ODE_SYSTEMS["lotka-volterra"]
BOUNDS = {"x": [1, 45], "y": [1, 25]}
STRATEGIES = ["hybrid", "uncertainty", "space_filling", "information", "paper", "random"]


def settings_for(strategy="hybrid", system=PREDATORS, seed=0, acquisition=None, library=None, **design):
    if "pool" not in design and not design.get("snapshots"):
        design.setdefault("bounds", {name: list(ends) for name, ends in system.bounds.items()})
    acquisition = {"strategy": strategy, **(acquisition or {})}
    return system.settings(design=design, acquisition=acquisition, library=library or {}, seed=seed)


def random_pool(size, seed=0):
    random = np.random.default_rng(seed)
    return {name: random.uniform(*ends, size).tolist() for name, ends in BOUNDS.items()}


def rows_of(pool):
    return [dict(zip(pool, row, strict=True)) for row in zip(*pool.values(), strict=True)]


def measure(points, system=PREDATORS, noise=0.5, seed=0, **fields):
    random = np.random.default_rng(seed)
    return [
        Point(
            values={
                **point,
                **{
                    name: float(random.normal(exact, noise))
                    for name, exact in system.derivatives(point).items()
                },
            },
            **fields,
        )
        for point in points
    ]


def fitted(settings, measurements, supports=None, noise=0.5, system=PREDATORS):
    """`supports` gives, by target, pairs of term names and probability. The default is the true terms."""
    library = build_library(settings)
    names = [*library.variables, *library.targets]
    columns = {name: np.array([point.values[name] for point in measurements]) for name in names}
    design = library.evaluate(columns) / noise

    def support(target, terms, probability):
        positions = sorted(map(library.names.index, terms))
        covariance = np.linalg.inv(design[:, positions].T @ design[:, positions])
        mean = covariance @ design[:, positions].T @ columns[target] / noise
        return PlausibleSupport(tuple(positions), probability, mean, covariance)

    equations = []
    for target in library.targets:
        listed = (supports or {}).get(target) or [(system.coefficients[target], 1.0)]
        fits = tuple(support(target, *one) for one in listed)
        equations.append(EquationPosterior(target, fits, noise))
    models = tuple(
        _weighted(library, chosen) for chosen in product(*(equation.supports for equation in equations))
    )
    return Posterior(models, library, tuple(equations))


def _weighted(library, supports):
    """Its draws have exactly the supports' moments."""
    model = library.model(np.array([np.isin(range(len(library.terms)), one.terms) for one in supports]))
    scores = np.random.default_rng(0).standard_normal((500, len(model.parameters)))
    scores = np.linalg.qr(scores - scores.mean(axis=0)).Q * np.sqrt(499)
    root = block_diag(*(np.linalg.cholesky(one.covariance) for one in supports))
    draws = np.concatenate([one.mean for one in supports]) + scores @ root.T
    return WeightedModel(model, float(np.prod([one.probability for one in supports])), draws)


def started(settings, **options):
    """Twenty random measurements, and the posterior from them."""
    measurements = measure(rows_of(random_pool(20, seed=99)))
    return measurements, fitted(settings, measurements, **options)


def unit(points):
    """Ranked points as positions in the unit square."""
    return np.array([[(one.point["x"] - 1) / 44, (one.point["y"] - 1) / 24] for one in points])
