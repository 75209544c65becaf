"""Other people's measurements, with the answers that they published."""

import numpy as np
import pytest

from tests.support.records import assert_equations, coefficients, fit, run


@pytest.mark.parametrize("states", ["hare lynx", "lynx hare"])
def test_lynx_and_hare(reference_data, states):
    year, hare, lynx = np.loadtxt(reference_data / "lynx_hare.csv", delimiter=",", skiprows=1).T
    both = states.replace(" ", "*")
    reference = {"hare_t": {"hare": 0.55, both: -0.028}, "lynx_t": {"lynx": -0.80, both: 0.024}}
    assert_equations(fit(states, [run(year, hare=hare, lynx=lynx)]), reference, 0.25)


def test_the_pendulum(reference_data):
    t, theta, _ = np.loadtxt(reference_data / "pendulum_multiarm.csv", delimiter=",", skiprows=1).T
    library = {"terms": ["sin(theta)"]}
    found = coefficients(fit("theta", [run(t, theta=theta)], library, order=2))["theta_tt"]
    assert abs(found["sin(theta)"] / -64.2 - 1) < 0.01 and -0.07 < found["theta_t"] < -0.05
