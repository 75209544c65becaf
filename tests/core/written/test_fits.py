"""Written models, fitted to generated records with no starting values."""

import numpy as np
import pytest
from scipy import integrate, signal, stats

from blade.core import fit
from blade.core.simulation import ODE_SYSTEMS
from tests.core.written.problems import (
    DECAY,
    ORAL_DOSE,
    QUICK,
    SQUARE,
    assert_holds,
    by_name,
    codes,
    decay,
    dosed_run,
    fit_doses,
)

UNBOUNDED = {**ORAL_DOSE, "parameters": {"ka": {}, "ke": {}, "V": {}}}


def test_constants_behind_a_hidden_state_are_found_and_replayed():
    result = fit_doses(dosed_run(np.random.default_rng(0)))
    assert_holds(result, ka=1.5, ke=0.1, V=0.5)
    assert not result.warnings and result.model.diagnostics.ess >= 1000
    assert result.model.replay.error < 0.1 and result.model.replay.held_out < 0.3
    assert result.model.noise[0].interval[0] < 0.1 < result.model.noise[0].interval[1]


def test_a_change_of_units_changes_only_the_units():
    run = dosed_run(np.random.default_rng(0))
    model = {**UNBOUNDED, "parameters": {"ka": {}, "ke": {}, "V": {}}, "initial": {"gut": "dose"}}
    plain = fit_doses(run, model)
    scaled = fit_doses({**run, "t": 3.6e6 * run["t"], "conc": 1e-9 * run["conc"]}, model)
    first, second = (result.model.models[0].log_evidence for result in (plain, scaled))
    assert second - first == pytest.approx(10 * np.log(1e9), abs=0.3)
    assert scaled.model.combinations[0].expression == plain.model.combinations[0].expression == "ka*ke"
    assert scaled.model.combinations[0].mean * 3.6e6**2 == pytest.approx(
        plain.model.combinations[0].mean, rel=0.02
    )


def test_mirror_modes_are_both_shown():
    result = fit_doses(dosed_run(np.random.default_rng(0)), UNBOUNDED)
    modes = sorted(result.model.modes, key=lambda mode: mode.parameters["ka"])
    assert [mode.parameters["ka"] for mode in modes] == pytest.approx([0.1, 1.5], rel=0.1)
    assert min(mode.probability for mode in modes) > 0.3 and "several_modes" in codes(result, "doubt")
    # The means lie between the modes, where the model fits nothing.
    assert by_name(result)["ka"].value in [mode.parameters["ka"] for mode in modes]


def test_nine_samples_are_enough_for_five_constants_and_six_are_not():
    t = np.array([0, 0.2, 0.5, 1, 2, 4, 7, 12, 25])
    x = 6 * np.exp(-1.5 * t) + 4 * np.exp(-0.2 * t) + 1 + 0.01 * np.random.default_rng(0).standard_normal(9)
    model = {
        "equations": {"fast_t": "-a*fast", "slow_t": "-b*slow"},
        "outputs": {"x": "fast + slow + c"},
        "initial": {"fast": "A", "slow": "B"},
        "parameters": {"a": {"bounds": [0.6, None]}, "b": {"bounds": [0, 0.6]}, "c": {}, "A": {}, "B": {}},
    }
    found = fit({"t": t, "x": x}, models=[model]).model.parameters
    assert [one.mean for one in found] == pytest.approx([1.5, 0.2, 1, 6, 4], rel=0.05)
    assert all(one.identified for one in found)
    short = fit({"t": t[:6], "x": x[:6]}, models=[model])
    assert short.status == "insufficient_data" and "at least 7 readings" in short.model.message


def test_a_long_forced_oscillation_of_second_order_needs_no_starting_values():
    t = np.linspace(0, 40, 400)
    rates = lambda time, s: [s[1], -25 * s[0] - 0.1 * s[1] + 3 * np.cos(1.3 * time)]  # noqa: E731
    x = integrate.solve_ivp(rates, (0, 40), [1, -2], t_eval=t, rtol=1e-9, atol=1e-9).y[0]
    model = {"equations": {"x_tt": "-k*x - c*x_t + F*cos(1.3*t)"}, "parameters": {"k": {}, "c": {}, "F": {}}}
    noisy = x + 0.03 * np.random.default_rng(0).standard_normal(len(t))
    result = fit({"t": t, "x": noisy}, models=[model], inference=QUICK)
    assert_holds(result, k=25, c=0.1, F=3)
    assert by_name(result)["k"].std < 0.05 and not result.warnings
    assert [start.mean for start in result.model.initial_values] == pytest.approx([1, -2], abs=0.1)


def test_even_samples_of_an_oscillation_give_its_slowest_alias():
    t = np.linspace(0, 6, 30)
    x = np.cos(3 * t) * np.exp(-0.1 * t) + 0.02 * np.random.default_rng(0).standard_normal(30)
    model = {"equations": {"x_tt": "-k*x - c*x_t"}, "parameters": {"k": {"bounds": [1, 5000]}, "c": {}}}
    result = fit({"t": t, "x": x}, models=[model], inference=QUICK)
    assert_holds(result, k=9.01, c=0.2)
    assert not result.warnings


def test_an_input_that_looks_smooth_is_found_to_be_held():
    t = np.arange(0, 20, 0.5)
    u, kept = np.sin(0.7 * t), np.exp(-0.25)
    x = signal.lfilter([0, 2 * (1 - kept)], [1, -kept], u) + 0.01 * np.random.default_rng(0).normal(size=40)
    model = {"equations": {"x_t": "g*u - k*x"}, "parameters": {"g": {}, "k": {}}}
    result = fit({"t": t, "x": x, "u": u}, inputs=["u"], models=[model], inference=QUICK)
    assert result.parameters == pytest.approx({"g": 1, "k": 0.5}, rel=0.02)
    assert result.simulate({"x": 0}, t, {"u": u})["x"] == pytest.approx(x, abs=0.04)


def test_a_model_with_no_unknowns_has_its_likelihood_as_evidence():
    data, model = decay(), DECAY | {"parameters": {"k": {"value": 0.5}}}
    (found,) = fit(data, models=[model], uncertainty={"x": 0.1}, inference=QUICK).model.models
    exact = stats.norm.logpdf(data["x"], decay(noise=0)["x"], 0.1).sum()
    assert [found.log_evidence, found.log_likelihood] == pytest.approx([exact, exact], abs=0.03)


def test_stiff_kinetics_are_fitted():
    t = np.geomspace(1e-5, 50, 25)
    b = 1e4 / (1e4 - 0.1) * (np.exp(-0.1 * t) - np.exp(-1e4 * t))
    model = {
        "equations": {"A_t": "-fast*A + 1e-3*B", "B_t": "fast*A - (slow + 1e-3)*B"},
        "initial": {"A": 1, "B": 0},
        "parameters": {"fast": {}, "slow": {}},
    }
    noisy = b + 0.01 * np.random.default_rng(0).standard_normal(len(t))
    assert_holds(fit({"t": t, "B": noisy}, models=[model], inference=QUICK), fast=1e4, slow=0.1)


def test_parameters_that_vary_give_each_run_and_the_population():
    random = np.random.default_rng(0)
    rates = 1.5 * np.exp(0.4 * random.standard_normal(8))
    model = {**ORAL_DOSE, "parameters": ORAL_DOSE["parameters"] | {"ka": {"varies": "by_run"}}}
    result = fit_doses([dosed_run(random, ka=ka) for ka in rates], model, inference=QUICK)
    found = by_name(result)["ka"]
    assert [run.measurement for run in found.by_run] == list("01234567")
    assert [run.mean for run in found.by_run] == pytest.approx(rates, rel=0.12)
    assert found.spread == pytest.approx(np.log(rates).std(ddof=1), rel=0.3)
    assert_holds(result, ka=np.exp(np.log(rates).mean()), ke=0.1)
    assert not codes(result, "doubt")
    pooled = fit_doses([dosed_run(random, ka=ka) for ka in rates], inference=QUICK)
    assert "by_run" in next(w.message for w in pooled.warnings if w.code == "poor_replay")


def test_points_give_constants_and_what_is_known_of_those_that_they_cannot_separate():
    random = np.random.default_rng(0)
    s = random.uniform(0, 1, 30)
    model = {"equations": {"S_t": "-V*S^n/(K + S^n)"}, "parameters": {"V": {}, "K": {}, "n": {"value": 1}}}

    def fitted(scale):
        rate = -200 * scale * s / (100 + scale * s)
        return fit(
            {"S": scale * s, "S_t": rate + 0.02 * rate.std() * random.standard_normal(30)}, models=[model]
        )

    assert_holds(fitted(500), V=200, K=100)
    linear = fitted(0.1)
    assert [one.identified for one in linear.model.parameters] == [False, False, True]
    (ratio,) = linear.model.combinations
    assert ratio.expression == "V/K" and ratio.mean == pytest.approx(2, rel=0.03)
    assert linear.model.correlations["V"]["K"] > 0.99 and "unidentified" in codes(linear, "note")


def test_two_rates_in_parallel_leave_only_their_sum():
    model = {**DECAY, "equations": {"x_t": "-a*x - b*x"}, "parameters": {"a": {}, "b": {}}}
    result = fit(decay(noise=0.3), models=[model])
    assert {one.expression: one.mean for one in result.model.combinations} == {
        "a+b": pytest.approx(0.5, rel=0.05)
    }
    assert "not_converged" not in codes(result)


def test_the_evidence_of_rivals_matches_quadrature():
    data, prior = decay(count=6, noise=0.8), {"k": {"prior": {"lognormal": [-1, 1]}}}
    rivals = [{**model, "parameters": prior} for model in (SQUARE, DECAY)]
    result = fit(data, models=rivals, sensors={"x": {"noise": "normal", "scale": 0.8}})
    logs = np.linspace(-6, 4, 4001)[:, None]
    paths = {
        "first order": 10 * np.exp(-np.exp(logs) * data["t"]),
        "second order": 10 / (1 + 10 * np.exp(logs) * data["t"]),
    }
    exact = {
        name: np.trapezoid(
            stats.norm.pdf(data["x"], path, 0.8).prod(axis=1) * stats.norm.pdf(logs[:, 0], -1), logs[:, 0]
        )
        for name, path in paths.items()
    }
    assert [rival.name for rival in result.model.models] == ["first order", "second order"]
    for rival in result.model.models:
        assert rival.log_evidence == pytest.approx(np.log(exact[rival.name]), abs=0.05)
        assert rival.probability == pytest.approx(exact[rival.name] / sum(exact.values()), abs=0.01)
    assert "vague_prior" not in codes(result)


def test_a_probability_that_rests_on_a_vague_prior_says_so():
    wider = {
        **DECAY,
        "name": "with a source",
        "equations": {"x_t": "q - k*x"},
        "parameters": {"k": {}, "q": {}},
    }
    result = fit(decay(), models=[DECAY, wider], inference=QUICK)
    assert result.model.models[0].name == "first order"
    assert next(w.terms for w in result.warnings if w.code == "vague_prior") == ["q"]


@pytest.mark.parametrize(("count", "noise"), [(12, 0.02), (200, 0.5)])
def test_a_wrong_model_is_doubted(count, noise):
    result = fit(decay(count, noise), models=[SQUARE], inference=QUICK)
    assert "poor_replay" in codes(result, "doubt") and result.model.replay.error > result.model.replay.noise


def test_a_stated_noise_that_the_fit_exceeds_is_doubted():
    result = fit(decay(), models=[DECAY], uncertainty={"x": 0.02}, inference=QUICK)
    assert "times the noise that was stated" in result.warnings[0].message


def test_a_mistyped_reading_is_named_and_does_no_harm():
    data = decay()
    data["x"][7] *= 10
    result = fit(data, models=[DECAY], inference=QUICK)
    assert_holds(result, k=0.5)
    assert codes(result) == {"outliers"} and by_name(result)["k"].std < 0.01


def test_correlated_noise_widens_the_interval():
    data, clean = decay(300, noise=0), decay(300)
    data["x"] += 0.06 * signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(300))
    result = fit(data, models=[DECAY], inference=QUICK)
    assert_holds(result, k=0.5)
    assert codes(result) == codes(result, "note") == {"correlated_noise"}
    assert by_name(result)["k"].std > 2 * by_name(fit(clean, models=[DECAY], inference=QUICK))["k"].std


@pytest.mark.parametrize(
    ("sensor", "reading"),
    [
        ({"noise": "poisson"}, lambda x, random: random.poisson(x).astype(float)),
        ({"noise": "lognormal"}, lambda x, random: x * random.lognormal(0, 0.2, len(x))),
        ({"range": [1, 6]}, lambda x, random: np.clip(random.normal(x, 0.2), 1, 6)),
        ({"period": 4}, lambda x, random: (random.normal(x, 0.1) + 2) % 4 - 2),
        ({}, lambda x, random: random.normal(x, 0.1 * x)),
        ({}, lambda x, random: x),
    ],
    ids=["counts", "lognormal", "clipped", "wrapped", "proportional", "exact"],
)
def test_each_kind_of_sensor_gives_the_rate(sensor, reading):
    data = decay(60, noise=0)
    data["x"] = reading(data["x"], np.random.default_rng(0))
    result = fit(data, models=[DECAY], sensors={"x": sensor}, inference=QUICK)
    assert_holds(result, k=0.5)
    assert not codes(result, "doubt")


def test_a_rival_that_cannot_be_solved_is_named_and_left_out():
    broken = {**DECAY, "name": "broken", "equations": {"x_t": "k*sqrt(-x)"}}
    result = fit(decay(), models=[broken, DECAY], inference=QUICK)
    assert [rival.probability for rival in result.model.models] == [1, 0] and "unsolved_rival" in codes(
        result
    )
    assert fit(decay(), models=[broken]).status == "failed"


def test_the_order_of_runs_does_not_matter():
    system, t, random = ODE_SYSTEMS["lotka-volterra"], np.linspace(0, 10, 25), np.random.default_rng(0)
    runs = [
        {"t": t} | {name: random.normal(values, 0.3) for name, values in system.simulate(t, {"x": x}).items()}
        for x in (10, 15)
    ]
    model = {
        "equations": {"x_t": "a*x - b*x*y", "y_t": "d*x*y - c*y"},
        "parameters": {name: {} for name in "abcd"},
    }
    forward, backward = (fit(own, models=[model], inference=QUICK) for own in (runs, runs[::-1]))
    assert_holds(forward, a=1, b=0.1, c=1.5, d=0.075)
    assert forward.model.parameters == backward.model.parameters
    assert [own.model.initial_values[0].mean for own in (forward, backward)] == pytest.approx(
        [10, 15], rel=0.05
    )
