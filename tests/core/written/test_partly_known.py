"""`discover`: library terms on top of a written model."""

import numpy as np
import pytest
from scipy import signal

from blade.core import fit
from blade.core.simulation import ODE_SYSTEMS, add_noise
from blade.store.posterior_packing import pack_posterior, unpack_posterior
from tests.core.written.problems import DECAY, QUICK, assert_holds, codes, decay


def test_missing_interactions_are_found_beside_the_known_rates():
    t = np.linspace(0, 12, 60)
    data = {"t": t} | add_noise(ODE_SYSTEMS["lotka-volterra"].simulate(t), 0.03, np.random.default_rng(0))
    model = {
        "equations": {"x_t": "a*x", "y_t": "-c*y"},
        "parameters": {"a": {}, "c": {}},
        "discover": ["x_t", "y_t"],
    }
    result = fit(data, models=[model], inference=QUICK)
    assert_holds(result, a=1, c=1.5)
    expected = {"x_t": {"x*y": pytest.approx(-0.1, rel=0.05)}, "y_t": {"x*y": pytest.approx(0.075, rel=0.05)}}
    assert result.coefficients == expected and not result.warnings
    first = result.model.equations[0]
    assert first.text.startswith("x_t = a*x - 0.") and first.probability > 0.9 and "x" not in first.inclusion
    assert result.score() > 0.99 and "k_x_y_in_x_t" in result.to_python()
    stored = unpack_posterior(pack_posterior(result._posterior()))
    assert np.array_equal(stored.coefficient_draws()["y_t"]["x*y"], result.draws["y_t"]["x*y"])


def test_a_listed_term_is_found_in_a_second_order_equation():
    t = np.linspace(0, 8, 120)
    theta = ODE_SYSTEMS["driven-pendulum"].simulate(t)["theta"] + 0.02 * np.random.default_rng(0).normal(
        size=120
    )
    model = {"equations": {"theta_tt": "-c*theta_t"}, "parameters": {"c": {}}, "discover": ["theta_tt"]}
    result = fit({"t": t, "theta": theta}, models=[model], terms=["sin(theta)"], inference=QUICK)
    assert result.coefficients == {"theta_tt": {"sin(theta)": pytest.approx(-4, rel=0.02)}}


@pytest.mark.parametrize("memory", [0, 0.8])
def test_a_complete_model_gains_nothing(memory):
    data = decay(200, noise=0)
    data["x"] += 0.06 * signal.lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal(200))
    result = fit(data, models=[DECAY | {"discover": ["x_t"]}], inference=QUICK)
    assert result.coefficients == {"x_t": {}} and not codes(result, "doubt")
    assert max(result.model.equations[0].inclusion.values()) < 0.1
