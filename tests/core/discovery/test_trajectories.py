"""Trajectories as labs really record them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from blade.core.base.errors import InputError
from blade.core.inference import library_fit
from blade.core.likelihood.trajectories import batches
from blade.core.simulation import ODE_SYSTEMS, OdeSystem, add_noise
from tests.support.records import assert_equations, codes, coefficients, fit, run

PREDATORS = ODE_SYSTEMS["lotka-volterra"]
TRUTH = PREDATORS.coefficients
T = np.linspace(0, 25, 1000)
CLEAN = PREDATORS.simulate(T)


def noisy(columns=CLEAN, share=0.02, seed=0):
    return add_noise(columns, share, np.random.default_rng(seed))


def holds_the_truth(model, truth):
    return [
        t.interval[0] <= truth[e.target][t.name] <= t.interval[1] for e in model.equations for t in e.terms
    ]


def test_noisy_data_gives_the_equations_and_no_warning():
    model = fit("x y", [run(T, **noisy(share=0.05))])
    assert_equations(model, TRUTH, 0.02)
    assert model.warnings == []
    assert all(term.inclusion > 0.99 for equation in model.equations for term in equation.terms)
    assert model.equations[0].inclusion["y^2"] < 0.05


def test_clean_data_gets_no_extra_terms_and_intervals_that_hold():
    model = fit("x y", [run(T, **CLEAN)], library={"degree": 3})
    assert_equations(model, TRUTH, 1e-4)
    assert all(holds_the_truth(model, TRUTH))


def test_a_loose_integrator_adds_no_terms():
    def slope(_, z):
        return [z[0] - 0.1 * z[0] * z[1], -1.5 * z[1] + 0.075 * z[0] * z[1]]

    x, y = solve_ivp(slope, (0, 25), [10, 5], t_eval=T, rtol=1e-3).y
    model = fit("x y", [run(T, x=x, y=y)])
    assert_equations(model, TRUTH, 0.01)
    assert all(holds_the_truth(model, TRUTH))


def test_errors_are_as_large_as_the_error_bars_say():
    scores = []
    for seed in range(25):
        model = fit(
            "x y",
            [run(T[::5], **noisy({name: values[::5] for name, values in CLEAN.items()}, 0.05, seed))],
            {"degree": 2},
        )
        scores += [
            (t.coefficient - TRUTH[e.target].get(t.name, 0)) / t.std for e in model.equations for t in e.terms
        ]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


@pytest.mark.parametrize(("time_unit", "origin"), [(1e6, 0), (1e-6, 0), (1, 1.7e9)])
def test_units_only_rescale_the_coefficients(time_unit, origin):
    data = noisy()
    tidy = coefficients(fit("x y", [run(T, **data)]))
    model = fit("x y", [run(origin + T * time_unit, x=data["x"] * 1e-7, y=data["y"] * 1e4)])
    factors = {"x_t": {"x": 1, "x*y": 1e-4}, "y_t": {"y": 1, "x*y": 1e7}}
    rescaled = {
        target: {n: tidy[target][n] * f / time_unit for n, f in terms.items()}
        for target, terms in factors.items()
    }
    assert_equations(model, rescaled, 1e-3)
    for equation in model.equations:
        printed = [float(word) for word in equation.text.split()[2::3]]
        assert np.abs(printed) == pytest.approx([abs(term.coefficient) for term in equation.terms], rel=0.01)


def uneven(rng):
    t = np.sort(rng.uniform(0, 25, 400))
    return run(t, **noisy(PREDATORS.simulate(t)))


def long_gap(rng):
    kept = (T < 8) | (T > 15)
    return run(T[kept], **{name: values[kept] for name, values in noisy().items()})


def values_missing(rng):
    return run(
        T, **{name: np.where(rng.random(len(T)) < 0.2, np.nan, values) for name, values in noisy().items()}
    )


def channels_at_different_times(rng):
    data, index = noisy(), np.arange(len(T))
    return run(
        T, x=np.where(index % 2 == 0, data["x"], np.nan), y=np.where(index % 10 == 1, data["y"], np.nan)
    )


def one_channel_drops_out(rng):
    data = noisy()
    return run(T, x=data["x"], y=np.where((T > 8) & (T < 15), np.nan, data["y"]))


def out_of_order(rng):
    order = rng.permutation(len(T))
    return run(T[order], **{name: values[order] for name, values in noisy().items()})


def replicates(rng):
    return run(
        np.repeat(T[::4], 3), **noisy({name: np.repeat(values[::4], 3) for name, values in CLEAN.items()})
    )


@pytest.mark.parametrize(
    "record",
    [
        uneven,
        long_gap,
        values_missing,
        channels_at_different_times,
        one_channel_drops_out,
        out_of_order,
        replicates,
    ],
)
def test_irregular_sampling(record):
    assert_equations(fit("x y", [record(np.random.default_rng(0))]), TRUTH, 0.05)


def test_runs_of_unequal_length_with_smooth_switched_and_constant_inputs():
    system = OdeSystem(equations={"x_t": {"y": 1}, "y_t": {"x": -2, "y": -0.3, "u": 1.5}}, inputs=("u",))
    runs = []
    for size, drive in ((300, np.sin), (170, lambda t: np.sign(np.sin(1.3 * t + 0.2))), (80, 0.7)):
        t = np.arange(size) * 0.05
        values = system.simulate(t, {"x": 1, "y": 0, "u": drive})
        runs.append(run(t, u=values.pop("u"), **noisy(values)))
    assert_equations(fit("x y", runs, inputs=["u"]), system.coefficients, 0.03)


@pytest.mark.parametrize("kind", ["smooth pulses", "a new level at every sample"])
def test_an_input_is_held_or_interpolated_as_it_behaves(kind):
    rng, t = np.random.default_rng(0), np.linspace(0, 20, 201)
    if kind == "smooth pulses":
        system = OdeSystem(equations={"x_t": {"x": -1, "u": 2}}, inputs=("u",))
        x, u = system.simulate(t, {"x": 1, "u": lambda t: np.maximum(np.sin(t), 0) ** 2}).values()
    else:
        u = rng.uniform(-1, 1, len(t))
        x = lfilter([0, 2 * (1 - np.exp(-0.1))], [1, -np.exp(-0.1)], u)
    model = fit("x", [run(t, x=x + 0.005 * rng.standard_normal(len(t)), u=u)], inputs=["u"])
    assert_equations(model, {"x_t": {"x": -1, "u": 2}}, 0.03)


def test_values_too_extreme_to_square_are_refused():
    with pytest.raises(InputError, match="x peaks at 1e-160"):
        fit("x", [run(T, x=1e-160 * np.cos(T))])


def test_300_runs_of_8_samples():
    rng, t = np.random.default_rng(0), np.arange(8) * 0.05
    starts = rng.integers(0, len(T) - 16, 300)
    runs = [
        run(T[:16:2], **{n: v[i : i + 16 : 2] + 0.2 * rng.standard_normal(len(t)) for n, v in CLEAN.items()})
        for i in starts
    ]
    assert_equations(fit("x y", runs), TRUTH, 0.05)


@pytest.mark.parametrize(("noise", "size"), [(0.02, 5), (0.01, 0.2), (0, 0.3)])
def test_spikes_are_left_out_and_reported(noise, size):
    rng = np.random.default_rng(1)
    data = {
        name: values + (rng.random(len(T)) < 0.01) * size * values.std() * rng.choice([-1, 1], len(T))
        for name, values in noisy(share=noise).items()
    }
    model = fit("x y", [run(T, **data)])
    assert_equations(model, TRUTH, 0.01)
    assert codes(model) == {"outliers"}


@pytest.mark.parametrize(("duration", "step"), [(100, 0.5), (300, 1.0), (20, 0.25)])
def test_a_coarse_sensor_still_shows_a_slow_decay(duration, step):
    t = np.linspace(0, duration, 2000)
    model = fit("x", [run(t, x=step * np.round(10 * np.exp(-0.02 * t) / step))])
    assert_equations(model, {"x_t": {"x": -0.02}}, 0.05)


def test_a_short_growth_curve():
    t = np.arange(17.0)
    x = 660 / (1 + 65 * np.exp(-0.54 * t)) * (1 + 0.03 * np.random.default_rng(0).standard_normal(17))
    assert_equations(fit("x", [run(t, x=x)]), {"x_t": {"x": 0.54, "x^2": -0.54 / 660}}, 0.1)


def test_a_few_samples_for_each_turn_of_a_chaotic_orbit():
    system = OdeSystem(
        equations={
            "x_t": {"x": -35, "y": 35},
            "y_t": {"x": -7, "y": 28, "x*z": -1},
            "z_t": {"z": -3, "x*y": 1},
        }
    )
    t = np.linspace(0, 8, 90)
    model = fit("x y z", [run(t, **noisy(system.simulate(t, {"x": -10, "y": 0, "z": 37})))])
    assert_equations(model, system.coefficients, 0.15)
    assert "undersampled" in codes(model)


def test_second_order_from_positions_alone_with_a_users_term():
    system = OdeSystem(equations={"theta_tt": {"theta_t": -0.2, "sin(theta)": -9}})
    t = np.linspace(0, 15, 600)
    theta = noisy(system.simulate(t, {"theta": 2.5, "theta_t": 0}))["theta"]
    model = fit("theta", [run(t, theta=theta)], library={"terms": ["sin(theta)"]}, order=2)
    assert_equations(model, system.coefficients, 0.02)


def test_a_ratio_wins_over_other_terms_of_its_shape():
    system, t = OdeSystem(equations={"x_t": {"1": 0.3, "x/(1+x)": -1.5}}), np.linspace(0, 10, 200)
    runs = [run(t, **noisy(system.simulate(t, {"x": start}), 0.01)) for start in (5, 0.05)]
    model = fit("x", runs, library={"terms": ["x/(1+x)", "sqrt(x)", "log(x)", "tanh(x)"]})
    assert_equations(model, system.coefficients, 0.03)


def test_required_and_excluded_terms():
    model = fit(
        "x y", [run(T, **noisy())], library={"require": {"x_t": ["y^2"]}, "exclude": {"y_t": ["y*x"]}}
    )
    assert set(coefficients(model)["x_t"]) == {"x", "x*y", "y^2"}
    assert "x*y" not in coefficients(model)["y_t"]
    assert model.equations[1].inclusion["x*y"] == 0


def test_a_stated_uncertainty_widens_the_intervals_of_clean_data():
    plain, stated = (fit("x y", [run(T, given, **CLEAN)]) for given in (None, {"x": 0.5, "y": 0.5}))
    assert stated.equations[0].terms[0].std > 100 * plain.equations[0].terms[0].std


def test_a_noisy_run_does_not_spoil_a_precise_one():
    precise, rough = run(T, **noisy(share=0.002)), run(T, **noisy(share=0.2, seed=1))
    alone, together = (fit("x y", runs).metrics.total_error_bar for runs in ([precise], [precise, rough]))
    assert together < 1.5 * alone


def test_an_undefined_term_is_named():
    with pytest.raises(InputError, match=r"log\(x\) is undefined at x = -"):
        fit("x", [run(T, x=np.cos(T))], library={"terms": ["log(x)"]})


def test_data_held_back_from_the_search_still_counts(monkeypatch):
    record = [run(T, **noisy())]
    whole = fit("x y", record)
    monkeypatch.setattr(batches, "_BATCH_SAMPLES", 250)
    monkeypatch.setattr(batches, "_PIECES_IN_A_BATCH", 2)
    batched = fit("x y", record)
    monkeypatch.setattr(library_fit, "whole_problems", lambda wide, _: wide.problems)
    first_batch = fit("x y", record)
    assert_equations(batched, coefficients(whole), 0.01)
    assert batched.metrics.total_error_bar < 0.5 * first_batch.metrics.total_error_bar


def test_a_library_too_large_to_whiten_whole():
    names = "abcdefgh"
    equations = {
        f"{name}_t": {
            "1": 8,
            name: -1,
            f"{names[i - 1]}*{names[(i + 1) % 8]}": 1,
            f"{names[i - 2]}*{names[i - 1]}": -1,
        }
        for i, name in enumerate(names)
    }
    system, t = OdeSystem(equations=equations), np.linspace(0, 8, 400)
    data = noisy(system.simulate(t, dict(zip(names, np.linspace(-3, 7, 8), strict=True))), 0.01)
    assert_equations(fit(" ".join(names), [run(t, **data)], library={"degree": 3}), system.coefficients, 0.05)


def test_the_same_data_and_seed_give_the_same_model():
    assert fit("x y", [run(T, **noisy())]) == fit("x y", [run(T, **noisy())])
