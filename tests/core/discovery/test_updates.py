"""A fit that is updated with a few more measurements, against a fresh fit of them all."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.signal import lfilter

from blade.core.inference.discovery import discover
from blade.core.measurements import Point, Trajectory
from blade.core.settings import CampaignSettings

PREDATORS = CampaignSettings(system={"states": ["x", "y"]}, library={"degree": 2}, seed=0)
ONE_STATE = CampaignSettings(system={"states": ["x"]}, seed=0)


def rates(state, t=0, growth=1.0):
    x, y = state
    return np.array([growth * x - 0.1 * x * y, -1.5 * y + 0.075 * x * y])


def runs(count, seed=0, noise=0.2, growth=1.0, correlation=0.0, share=0.0):
    random, t, found = np.random.default_rng(seed), np.linspace(0, 6, 80), []
    for _ in range(count):
        path = odeint(rates, random.uniform([10, 5], [35, 16]), t, (growth,), rtol=1e-10, atol=1e-10).T
        errors = lfilter([1], [1, -correlation], random.standard_normal((2, 100)))[:, 20:]
        x, y = path + (noise + share * path) * errors
        found.append(Trajectory(t=t.tolist(), values={"x": x.tolist(), "y": y.tolist()}))
    return found


def points(count, seed=0, noise=0.5, growth=1.0, share=0.0, **extra):
    random = np.random.default_rng(seed)
    states = random.uniform([5, 3], [40, 20], (count, 2)).T
    true = rates(states, growth=growth)
    measured = true + np.hypot(noise, share * true) * random.standard_normal(true.shape)
    rows = np.vstack([states, measured]).T.tolist()
    return [Point(values=dict(zip(["x", "y", "x_t", "y_t"], row, strict=True)), **extra) for row in rows]


def saturating(count):
    random = np.random.default_rng(0)
    x = random.uniform(0.1, 10, count)
    measured = -1.2 * x / (1.5 + x) + 0.005 * random.standard_normal(count)
    return [Point(values={"x": a, "x_t": b}) for a, b in zip(x.tolist(), measured.tolist(), strict=True)]


def numbers(found):
    terms = [term for equation in found.model.equations for term in equation.terms]
    pairs = [(term.coefficient, term.std) for term in terms]
    return np.array(pairs + [(own.mean, own.std) for term in terms for own in term.constants]).T


@pytest.mark.parametrize(
    ("settings", "data"),
    [
        pytest.param(PREDATORS, lambda: points(480), id="points"),
        pytest.param(PREDATORS, lambda: points(480, noise=0.1, share=0.05), id="noise that grows"),
        pytest.param(PREDATORS, lambda: points(480, uncertainty={"x_t": 0.5}), id="stated noise"),
        pytest.param(ONE_STATE, lambda: saturating(240), id="a constant inside a term"),
        pytest.param(PREDATORS, lambda: runs(12), id="runs"),
        pytest.param(PREDATORS, lambda: runs(12, noise=0.02, share=0.02), id="runs whose noise grows"),
        pytest.param(PREDATORS, lambda: runs(12, noise=0.1, correlation=-0.6), id="correlated errors"),
    ],
)
def test_an_update_agrees_with_a_fresh_fit(settings, data):
    data = data()
    known = len(data) * 5 // 6
    first = discover(settings, data[:known])
    second = discover(settings, data[: known + 1], earlier=first)
    updated, fresh = discover(settings, data, earlier=second), discover(settings, data)

    assert second.is_update and updated.is_update and not fresh.is_update
    (means, stds), (fresh_means, fresh_stds) = numbers(updated), numbers(fresh)
    assert np.abs((means - fresh_means) / fresh_stds).max() < 0.25
    assert stds == pytest.approx(fresh_stds, rel=0.12)
    assert np.mean(stds / numbers(first)[1]) < 0.99
    for own, other in zip(updated.model.equations, fresh.model.equations, strict=True):
        assert own.probability == pytest.approx(other.probability, abs=0.02)
    assert updated.model.measurement_count == len(data)
    assert updated.model.replay.error == pytest.approx(fresh.model.replay.error, rel=0.1)
    assert {run.measurement for run in updated.model.replay.runs} == {
        run.measurement for run in fresh.model.replay.runs
    }
    assert [own.code for own in updated.model.warnings] == [own.code for own in fresh.model.warnings]


@pytest.fixture(scope="module")
def fitted():
    return {
        kind: (data, discover(PREDATORS, data)) for kind, data in [(points, points(200)), (runs, runs(10))]
    }


@pytest.mark.parametrize(
    ("kind", "added"),
    [
        pytest.param(points, lambda: points(1, 1, growth=1.5), id="an outlier"),
        pytest.param(points, lambda: points(20, 1, growth=1.04), id="another law"),
        pytest.param(points, lambda: points(60, 1), id="too many"),
        pytest.param(points, lambda: points(2, 1, uncertainty={"x_t": 0.5}), id="another kind of noise"),
        pytest.param(points, lambda: runs(1, 1), id="a first run"),
        pytest.param(runs, lambda: runs(1, 1, growth=1.03), id="a run that differs"),
        pytest.param(runs, lambda: runs(1, 1, noise=0.3), id="a noisier run"),
        pytest.param(runs, lambda: runs(1, 1, noise=0.1), id="a quieter run"),
        pytest.param(runs, lambda: runs(1, 1, noise=0.15, correlation=0.7), id="a drifting sensor"),
    ],
)
def test_data_that_the_model_did_not_predict_get_a_full_fit(fitted, kind, added):
    data, earlier = fitted[kind]
    assert earlier.checkpoint is not None
    assert not discover(PREDATORS, data + added(), earlier=earlier).is_update


def sine(count, reach, seed):
    random = np.random.default_rng(seed)
    x = random.uniform(-reach, reach, count)
    rows = np.column_stack([x, random.normal(-np.sin(x), 0.02)]).tolist()
    return [Point(values={"x": a, "x_t": b}) for a, b in rows]


def test_data_from_new_ground_get_a_full_fit_however_well_they_fit():
    """There a law that the search rejected can gain more than a test of the residuals notices."""
    data = sine(2000, 0.2, 0) + sine(4, 0.45, 1)
    earlier = discover(ONE_STATE, data)
    assert discover(ONE_STATE, data + sine(100, 0.2, 2), earlier=earlier).is_update
    assert not discover(ONE_STATE, data + sine(3, 0.6, 3), earlier=earlier).is_update
    assert not discover(ONE_STATE, data + sine(300, 0.35, 2), earlier=earlier).is_update


def test_a_point_where_a_grown_term_is_undefined_is_no_error():
    random = np.random.default_rng(0)
    x = random.uniform(0.01, 4, 200)
    rows = np.column_stack([x, random.normal(-0.7 * np.sqrt(x), 0.005)]).tolist()
    data = [Point(values={"x": a, "x_t": b}) for a, b in rows]
    earlier = discover(ONE_STATE, data)
    assert earlier.checkpoint and list(earlier.model.coefficients["x_t"]) == ["sqrt(x)"]
    more = [Point(values={"x": -0.001, "x_t": 0.0})]
    assert discover(ONE_STATE, data + more, earlier=earlier).model.status == "ready"


def test_other_settings_or_changed_measurements_get_a_full_fit(fitted):
    (data, earlier), more = fitted[points], points(2, 1)
    assert discover(PREDATORS, data + more, earlier=earlier).is_update
    assert not discover(PREDATORS, data[1:] + more, earlier=earlier).is_update
    assert not discover(PREDATORS.with_library(degree=3), data + more, earlier=earlier).is_update


def test_a_model_in_doubt_is_never_just_updated():
    data = points(101)
    linear = PREDATORS.with_library(degree=1)
    earlier = discover(linear, data[:100])
    assert earlier.model.has_doubt and not discover(linear, data, earlier=earlier).is_update
