import numpy as np
import pytest
from pydantic import TypeAdapter

from blade.core.base.errors import InputError
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings
from blade.core.simulation import (
    DEMO_SYSTEMS,
    ODE_SYSTEMS,
    PDE_SYSTEMS,
    OdeSystem,
    burst_instrument,
    demo_instrument,
    point_instrument,
    recording,
)


def test_a_driven_second_order_system_follows_its_closed_form():
    system = OdeSystem(equations={"x_tt": {"x": -4.0, "f": 1.0}}, inputs=("f",))
    t = np.linspace(0, 10, 200)
    run = system.simulate(t, {"x": 0, "x_t": 1 / 3, "f": np.sin})
    np.testing.assert_allclose(run["x"], np.sin(t) / 3, atol=1e-8)
    np.testing.assert_allclose(run["x_t"], np.cos(t) / 3, atol=1e-8)


def test_lotka_volterra_keeps_its_invariant():
    x, y = (recording("lotka-volterra").clean[name] for name in "xy")
    assert np.ptp(0.075 * x - 1.5 * np.log(x) + 0.1 * y - np.log(y)) < 1e-7


def test_convection_diffusion_follows_its_closed_form():
    record = recording("convection-diffusion")
    t, x = record.t[:, None], record.x
    exact = np.exp(-((x - 5 - t) ** 2) / (2 + 4 * t)) / np.sqrt(1 + 2 * t)
    np.testing.assert_allclose(record.clean["u"], exact, atol=1e-10)


@pytest.mark.parametrize("system", PDE_SYSTEMS.values(), ids=PDE_SYSTEMS)
def test_a_simulated_field_obeys_its_equation(system):
    fields = system.simulate([1.999, 2, 2.001], np.linspace(0, 8, 50))
    change = (fields["u"][2] - fields["u"][0]) / 0.002
    np.testing.assert_allclose(change, system.derivatives(fields)["u_t"][1], atol=1e-5)


@pytest.mark.parametrize("name", DEMO_SYSTEMS)
def test_a_demo_has_the_truth_in_its_library_and_answers_acceptably(name):
    instrument = demo_instrument(name, seed=0)
    settings = CampaignSettings.model_validate(instrument.campaign)
    for terms in instrument.system.coefficients.values():
        assert set(terms) <= set(build_library(settings).names)
    point = {name: column[0] for name, column in (settings.design.pool or settings.design.bounds).items()}
    admit(settings, TypeAdapter(Measurement).validate_python(instrument.measure(point)), point)


def test_noise_is_a_share_of_the_spread_over_the_bounds():
    system = OdeSystem(equations={"x_t": {"x": 2.0}}, bounds={"x": (0, 12**0.5)})
    instrument = point_instrument(system, 0.05, seed=0)
    readings = [instrument.measure({"x": 1.0})["values"]["x_t"] for _ in range(2000)]
    assert np.mean(readings) == pytest.approx(2, abs=0.01)
    assert np.std(readings) == pytest.approx(0.1, rel=0.05)


def test_a_burst_starts_at_its_point_and_records_only_what_a_lab_would():
    instrument = burst_instrument(ODE_SYSTEMS["driven-pendulum"], 0.0, seed=0)
    values = instrument.measure({"theta": 1.0, "theta_t": 0.0, "torque": 0.5})["values"]
    assert (values["theta"][0], values["torque"], set(values)) == (1.0, 0.5, {"theta", "torque"})


def test_an_unknown_demo_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'lorenz'"):
        demo_instrument("lorentz", seed=0)
