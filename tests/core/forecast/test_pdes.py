import numpy as np
import pytest

from blade.core.base.errors import InputError
from blade.core.simulation import PDE_SYSTEMS, PdeSystem
from tests.core.forecast.models import forecast

T = np.linspace(0, 1, 5)
RING = np.linspace(0, 2 * np.pi, 48, endpoint=False)
ROD = np.linspace(0, np.pi, 41)


def pde(equations, spatial_order=2, inputs=()):
    return PdeSystem(
        equations=equations, inputs=inputs, domain=(0, 1), start=np.sin, spatial_order=spatial_order
    )


HEAT = pde({"u_t": {"u_xx": 1.0}})


def assert_solution(result, expected, tolerance, state="u"):
    assert result.message is None
    assert np.abs(np.array(result.mean[state]) - expected).max() < tolerance


@pytest.mark.parametrize(("name", "duration"), [("burgers", 5), ("kuramoto-sivashinsky", 40)])
def test_nonlinear_equations_match_a_spectral_solution(name, duration):
    system = PDE_SYSTEMS[name]
    x = np.linspace(*system.domain, 256, endpoint=False)
    truth = system.simulate(duration * T, x)["u"]
    result = forecast(system, spread=1e-5, initial={"u": truth[0]}, x=x, t=duration * T)
    assert_solution(result, truth, 2e-3)


def test_a_soliton_keeps_its_shape():
    x = np.linspace(-15, 15, 200, endpoint=False)
    soliton = 0.5 / np.cosh((x - 3 * T[:, None]) / 2) ** 2
    kdv = pde({"u_t": {"u*u_x": -6.0, "u_xxx": -1.0}}, spatial_order=3)
    assert_solution(forecast(kdv, spread=1e-4, initial={"u": soliton[0]}, x=x, t=3 * T), soliton, 2e-4)


@pytest.mark.parametrize(("term", "sign"), [("u_xx", 1.0), ("u_xxxx", -1.0)])
def test_fixed_ends_hold_their_values(term, sign):
    expected = 1 + ROD + np.exp(-T[:, None]) * np.sin(ROD)
    system = pde({"u_t": {term: sign}}, spatial_order=4)
    assert_solution(
        forecast(system, initial={"u": expected[0]}, x=ROD, t=T, boundary="fixed"), expected, 1e-5
    )


def test_convection_between_fixed_ends():
    expected = np.exp(ROD / 2 - 1.25 * T[:, None]) * np.sin(ROD)
    result = forecast(
        PDE_SYSTEMS["convection-diffusion"],
        spread=0.001,
        initial={"u": expected[0]},
        x=ROD,
        t=T,
        boundary="fixed",
        reference={"u": expected},
        draws=30,
    )
    assert_solution(result, expected, 2e-3)
    assert result.picp > 0.95 and 0 < result.mpiw < 0.01


def test_a_pulse_leaves_through_a_fixed_end_without_an_echo():
    x = np.linspace(0, 10, 101)
    expected = np.exp(-((x - 5 - 12 * T[:, None]) ** 2))
    result = forecast(
        pde({"u_t": {"u_x": -1.0}}), 1e-3, initial={"u": expected[0]}, x=x, t=12 * T, boundary="fixed"
    )
    assert np.abs(result.mean["u"] - expected)[:, :90].max() < 0.01


def test_dispersion_between_fixed_ends_gains_no_energy():
    x = np.linspace(0, 20, 81)
    start = np.exp(-((x - 6) ** 2) / 4)
    airy = pde({"u_t": {"u_xxx": -1.0}}, spatial_order=3)
    result = forecast(airy, spread=0.1, seconds=20, initial={"u": start}, x=x, t=5 * T, boundary="fixed")
    assert result.surviving[-1] == 3 and np.square(result.mean["u"][-1]).sum() < 1.01 * np.square(start).sum()


@pytest.mark.parametrize(
    ("x", "period"),
    [(RING, None), (np.linspace(0, 2 * np.pi, 49), 2 * np.pi), (RING + 0.3 * np.sin(RING), 2 * np.pi)],
    ids=["even", "closed", "uneven"],
)
def test_periodic_layouts(x, period):
    expected = np.exp(-4 * T[:, None]) * np.cos(2 * x + 1)
    assert_solution(forecast(HEAT, initial={"u": expected[0]}, x=x, t=T, period=period), expected, 1e-5)


def test_coupled_states_make_a_wave():
    wave = pde({"u_t": {"v": 1.0}, "v_t": {"u_xx": 1.0}})
    result = forecast(wave, initial={"u": np.sin(RING), "v": 0}, x=RING, t=T)
    assert_solution(result, np.cos(T[:, None]) * np.sin(RING), 1e-5)
    assert_solution(result, -np.sin(T[:, None]) * np.sin(RING), 1e-5, state="v")


def test_inputs_over_time_and_space():
    heated = pde({"u_t": {"u_xx": 1.0, "f": 1.0, "g": 1.0}}, inputs=("f", "g"))
    inputs = {"f": np.tile(np.sin(RING), (len(T), 1)), "g": 2 * T}
    expected = (1 - np.exp(-T[:, None])) * np.sin(RING) + T[:, None] ** 2
    assert_solution(forecast(heated, initial={"u": 0}, inputs=inputs, x=RING, t=T), expected, 1e-5)


def test_a_front_finer_than_the_users_positions_is_resolved():
    system = PDE_SYSTEMS["burgers"]
    x = np.linspace(*system.domain, 48, endpoint=False)
    truth = system.simulate(5 * T, x)["u"]
    assert_solution(forecast(system, spread=1e-3, initial={"u": truth[0]}, x=x, t=5 * T), truth, 2e-3)


def test_a_shock_that_no_grid_resolves_is_reported():
    inviscid = pde({"u_t": {"u*u_x": -1.0}})
    result = forecast(inviscid, spread=1e-3, initial={"u": 0.2 + np.sin(RING)}, x=RING, t=1.3 * T)
    assert "grid's own error" in result.message


def test_backward_diffusion_blows_up_without_nan():
    result = forecast(pde({"u_t": {"u_xx": -1.0}}), initial={"u": np.sin(RING) ** 9}, x=RING, t=2 * T)
    assert result.blown_up == 3 and result.mean["u"][-1] == [None] * len(RING)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"x": None}, "x"),
        ({"initial": {"u": [1, 2]}}, "initial.u"),
        ({"reference": {"u": T}}, "reference.u"),
        ({"reference": {"u": [[0] * 48] * 4 + [[0]]}}, "reference.u"),
    ],
)
def test_a_request_that_does_not_fit_names_its_field(change, field):
    with pytest.raises(InputError) as caught:
        forecast(HEAT, **{"initial": {"u": 1}, "x": RING, "t": T} | change)
    assert caught.value.field == field
