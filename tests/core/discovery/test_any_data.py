"""Whatever is admitted gives a finite model or `insufficient_data`, and never a crash."""

import numpy as np
import pytest

from blade.core.inference.discovery import discover
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings
from tests.support.records import field, points, run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def odd_values(rng, shape):
    ramp = np.linspace(0, 1, int(np.prod(shape))).reshape(shape)
    values = [
        rng.standard_normal(shape),
        np.zeros(shape),
        np.ones(shape),
        ramp,
        np.exp(rng.uniform(-30, 30) * ramp),
        np.sin(rng.uniform(1, 60) * ramp),
        np.round(3 * ramp),
        rng.standard_cauchy(shape),
        rng.random(shape) < 0.05,
    ][rng.integers(9)]
    values = (values + rng.choice([0, 0, 1, 1e6])) * rng.choice([1, 1, 1e-12, 1e12])
    return np.where(rng.random(shape) < rng.choice([0, 0, 0, 0.3, 0.9]), np.nan, values)


def odd_axis(rng, size, repeats):
    axis = [
        np.arange(size),
        rng.permutation(size),
        rng.random(size),
        np.geomspace(1e-6, 1e3, size),
        np.arange(size) + 1e4 * (np.arange(size) > size // 2),
        np.arange(size) // (3 if repeats else 1),
    ][rng.integers(6)]
    return axis * rng.choice([1, 1e-9, 1e9]) if rng.random() < 0.7 else axis * 100 + 1.7e9


def odd_campaign(seed):
    rng = np.random.default_rng(seed)
    pde = rng.random() < 0.25
    system = {"states": ["a", "b"][: rng.integers(1, 3)], "inputs": ["c"][: int(rng.random() < 0.3)]}
    system |= {"space": ["x"]} if pde else {"order": int(rng.choice([1, 1, 2]))}
    target = "a_" + "t" * system.get("order", 1)
    settings = CampaignSettings(
        system=system,
        library=[
            {},
            {},
            {"degree": 0},
            {"degree": 1, "fourier": 1},
            {"require": {target: ["a"]}},
            {"degree": 0, "exclude": {target: ["1"]}},
        ][rng.integers(6)],
        inference=[
            {},
            {},
            {},
            {"selection": "threshold"},
            {"derivatives": "finite_difference"},
            {"minibatch": 5},
        ][rng.integers(6)],
        seed=seed,
    )
    measurements = []
    for _ in range(rng.integers(1, 4)):
        size, names = int(rng.choice([1, 2, 3, 5, 9, 14, 40])), [*system["states"], *system["inputs"]]
        stated = {"a": float(rng.choice([1e-9, 0.1, 1e9]))} if rng.random() < 0.2 else None
        if rng.random() < 0.35:
            names = [*settings.variables, *settings.system.targets]
            measurements += points(stated, **{name: odd_values(rng, size) for name in names})
        elif pde:
            shape = (max(size, 3), int(rng.choice([7, 9, 30])))
            values = {name: odd_values(rng, shape) for name in names}
            measurements.append(
                field(odd_axis(rng, shape[0], False), odd_axis(rng, shape[1], False), **values)
            )
        else:
            names += settings.system.velocities[: rng.integers(3)]
            measurements.append(
                run(odd_axis(rng, size, True), stated, **{name: odd_values(rng, size) for name in names})
            )
    return settings, [admit(settings, measurement, was_admitted=True) for measurement in measurements]


@pytest.mark.parametrize("seed", range(60))
def test_odd_data_gives_a_finite_model_or_asks_for_more(seed):
    found = discover(*odd_campaign(seed))
    if found.model.status == "insufficient_data":
        assert found.posterior is None and found.model.message and not found.model.equations
        return
    assert found.model.status == "ready"
    assert all(np.isfinite(weighted.draws).all() for weighted in found.posterior.models)
    for equation in found.posterior.equations:
        assert all(np.isfinite(own.covariance).all() for own in equation.supports)
        assert equation.noise > 0
        assert sum(support.probability for support in equation.supports) == pytest.approx(1)
