"""Fields in a plane and a volume, and waves."""

from dataclasses import replace

import numpy as np
import pytest

from blade.core import fit as public_fit
from blade.core.checks.field_simulation import simulate
from blade.core.inference.discovery import discover
from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.fields.anchor import Anchor, whiten
from blade.core.measurements import Field
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings
from blade.core.simulation import FILMS, Film
from tests.support.records import assert_equations, codes, fit

FLOW = replace(FILMS["advection-diffusion"], shape=(24, 40, 40))
VORTEX = Film(replace(FILMS["vorticity"].system, resolution=64, max_step=0.05), 2.0, (20, 32, 32))
PLANE = ["x", "y"]


def film_of(equations, **changes):
    return replace(FLOW, system=replace(FLOW.system, equations=equations, resolution=32, **changes))


def found(film, measurement=None, **sections):
    system = film.system.campaign()["system"]
    settings = CampaignSettings(system=system, seed=0, **sections)
    return discover(settings, [measurement or film.measurement(0, 0.1)])


@pytest.mark.parametrize(
    "film",
    [
        FLOW,
        VORTEX,
        replace(FILMS["membrane"], shape=(30, 24, 24)),
        replace(FILMS["heat"], shape=(15, 16, 16, 16)),
        film_of({"u_t": {"u_xx": 0.1, "u_xy": 0.06, "u_yy": 0.05}}),
        film_of({"u_t": {"u_xx": 0.1, "u_yy": 0.04}}),
    ],
    ids=["advection", "given velocities", "wave", "volume", "mixed derivative", "unequal parts"],
)
def test_the_terms_are_found_with_default_settings(film):
    model = found(film).model
    assert_equations(model, film.system.coefficients, 0.05)
    assert model.warnings == []
    assert model.equations[0].probability > 0.9
    assert model.replay.error < 1.5 * model.replay.noise < 0.15


def test_the_true_law_leaves_rows_of_unit_variance():
    """With noise in a state and in two inputs, and coefficients that vary over the plane."""
    settings, squares = VORTEX.system.settings(), []
    terms = {term.expression: value for term, value in VORTEX.system.true_terms["w_t"].items()}
    for seed in range(3):
        [own] = build_likelihoods(settings, build_library(settings), [VORTEX.measurement(seed, 0.1)])
        anchor = Anchor(own.patch, "w_t", [], terms, 0.0)
        squares += list(whiten(anchor.factor(0.0), anchor.residual) ** 2)
    assert np.mean(squares) == pytest.approx(1, abs=0.1)


def test_a_wave_is_found_without_its_order_and_can_be_scored():
    film = replace(FILMS["string"], duration=1.5, shape=(30, 48))
    result = public_fit(film.measurement(0, 0.02).grid("u"), **film.axes)
    assert_equations(result.model, film.system.coefficients, 0.01)
    assert result.score() > 0.95


def test_a_complex_field_gives_two_coupled_equations():
    film = Film(replace(FILMS["schroedinger"].system, resolution=256, max_step=0.004), 1.6, (80, 96), (-5, 5))
    assert_equations(found(film, library={"degree": 3}).model, film.system.coefficients, 0.05)


def test_an_obstacle_and_scattered_gaps_are_worked_around_and_left_blank_in_the_maps():
    x, y = np.meshgrid(FLOW.axes["x"], FLOW.axes["y"], indexing="ij")
    obstacle, u = np.hypot(x - 2, y - 3) < 0.7, FLOW.measurement(0, 0.05).grid("u")
    u = np.where(obstacle | (np.random.default_rng(1).random(u.shape) < 0.05), np.nan, u)
    result = found(FLOW, Field(**FLOW.axes, values={"u": u}))
    assert_equations(result.model, FLOW.system.coefficients, 0.03)
    [shown] = result.comparisons[0].maps
    assert (shown.row_axis, shown.column_axis, shown.at) == ("x", "y", {"t": 3.0})
    np.testing.assert_array_equal(np.array(shown.observed, dtype=float), u[-1])
    errors = np.array(shown.simulated, dtype=float) - FLOW.clean["u"][-1]
    assert np.isnan(errors[obstacle]).all() and np.isfinite(errors).mean() > 0.7
    assert np.nanstd(errors) < 0.04 * FLOW.clean["u"].std()


def test_a_wrong_law_fails_its_replay():
    model = found(FLOW, library={"degree": 1, "exclude": {"u_t": ["u_y"]}}).model
    assert {"poor_fit", "poor_replay"} <= codes(model)
    assert model.replay.error > 2 * model.replay.noise


def test_the_replay_departs_from_the_data_as_the_wrong_law_would():
    settings, wrong = FLOW.system.settings(), film_of({"u_t": {"u_x": -0.8, "u_y": 0.5, "u_xx+u_yy": 0.06}})
    [own] = build_likelihoods(settings, build_library(settings), [FLOW.measurement(0, 0)])
    departure = simulate(own.patch, wrong.system.model, wrong.system.parameters)
    exact = [film.system.simulate([0.65], *departure.axes)["u"][0] for film in (wrong, FLOW)]
    middle = (slice(8, -8),) * 2
    step = int(np.abs(departure.times - 0.65).argmin())
    expected = (exact[0] - exact[1])[middle]
    assert np.abs(departure.values[0, step][middle] - expected).max() < 0.15 * np.abs(expected).max()


def test_coefficients_that_vary_with_position_are_grown_or_listed():
    t, x, y = np.meshgrid(*FLOW.axes.values(), indexing="ij")
    noise = 0.02 * np.random.default_rng(0).standard_normal(t.shape)

    def bumps(a, b):
        return np.exp(-((a - 3) ** 2) - (b - 3.5) ** 2) + np.sin(a) * np.cos(2 * b) / 2

    sheared = Field(**FLOW.axes, values={"u": bumps(x - 0.2 * y * t, y) + noise})
    assert_equations(fit("u", [sheared], space=PLANE), {"u_t": {"u_x*y": -0.2}}, 0.01)
    wavy = Field(**FLOW.axes, values={"u": bumps(x - 0.5 * np.sin(y) * t, y) + noise})
    model = fit("u", [wavy], {"terms": ["sin(y)*u_x", "cos(y)*u_x"]}, space=PLANE)
    assert_equations(model, {"u_t": {"sin(y)*u_x": -0.5}}, 0.01)


def test_a_steady_input_may_be_a_coefficient():
    def conductivity(columns):
        return {"k": 0.08 + 0.05 * np.sin(columns["x"]) * np.cos(columns["y"])}

    film = film_of({"u_t": {"k*(u_xx+u_yy)": 1.0}}, inputs=("k",), supply=conductivity, max_step=0.03)
    values = {"u": film.measurement(0, 0.1).grid("u"), "k": film.clean["k"][:1]}
    assert_equations(found(film, Field(**film.axes, values=values)).model, film.system.coefficients, 0.03)


def test_a_volumes_library_stays_small():
    system = {"states": ["u", "v"], "space": ["x", "y", "z"]}
    library = build_library(CampaignSettings(system=system, library={"degree": 3, "spatial_order": 4}))
    assert len(library.terms) < 200
    assert {"u_xx+u_yy+u_zz", "v*u_y", "u*v^2", "u_xyz", "u_x*v_x+u_y*v_y+u_z*v_z"} <= set(library.names)


def test_a_field_with_too_much_detail_is_fitted_on_its_most_active_part():
    t, x = np.linspace(0, 1, 12), np.arange(3000.0)
    phase = x - 2 * t[:, None]
    u = np.exp(-(((phase - 2200) / 200) ** 2)) * (np.sin(0.7 * phase) + np.sin(0.23 * phase))
    u += 0.01 * np.random.default_rng(0).standard_normal(u.shape)
    settings = CampaignSettings(system={"states": ["u"], "space": ["x"]}, library={"degree": 1}, seed=0)
    field = Field(t=t, x=x, values={"u": u})
    [own] = build_likelihoods(settings, build_library(settings), [field])
    assert 1000 < own.patch.splines[1].nodes[0] < 1900 < 2500 < own.patch.splines[1].nodes[-1]
    model, used = discover(settings, [field]).model, own.patch.splines[1].grid
    assert_equations(model, {"u_t": {"u_x": -2}}, 0.01)
    [note] = model.warnings
    assert (note.code, note.severity, note.measurements) == ("partial_field", "note", ["0"])
    assert f"used: x from {used[0]:g} to {used[-1]:g}, which is {len(used) / 3000:.0%} of" in note.message
