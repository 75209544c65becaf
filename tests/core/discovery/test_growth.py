"""With no library given, the search finds a law's degree and its form."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import solve_ivp

from blade.core import InputError
from blade.core import fit as fit_data
from blade.core.inference.discovery import discover
from blade.core.model.expressions import evaluate, parse_expression
from blade.core.selection.growth import families
from blade.core.settings import CampaignSettings
from blade.store.posterior_packing import pack_posterior, unpack_posterior
from tests.support.records import assert_equations, codes, fit, points, run


def record(rate, starts, duration, noise=0.01, samples=100, seed=0, unit=1.0):
    """Of the first state alone, in that `unit`."""
    t, random = np.linspace(0, duration, samples), np.random.default_rng(seed)
    paths = [
        solve_ivp(rate, (0, duration), np.ravel(x), t_eval=t, rtol=1e-9, atol=1e-12).y[0] for x in starts
    ]
    return [run(t, x=random.normal(x, noise * x.std()) / unit) for x in paths]


def enzyme(**options):
    return record(lambda _, x: -1.2 * x / (1.5 + x), [1, 6], 8, samples=60, **options)


def forms(model):
    return {term.form or term.name for term in model.equations[0].terms}


def doubts(model):
    return {warning.code for warning in model.warnings if warning.severity == "doubt"}


def settings_of(**library):
    return CampaignSettings(system={"states": ["x"]}, library=library, seed=0)


@pytest.mark.parametrize(
    ("library", "grows"),
    [({}, True), ({"require": {"x_t": ["x"]}}, True), ({"degree": 2}, False), ({"terms": []}, False)],
)
def test_a_library_grows_unless_it_is_listed(library, grows):
    settings = settings_of(**library)
    assert settings.library.grow == grows
    assert CampaignSettings.model_validate(settings.model_dump()) == settings


def test_a_saturation_has_a_name_to_evaluate_and_a_constant_with_an_interval():
    found = discover(settings_of(), enzyme())
    [term] = found.model.equations[0].terms
    [constant] = term.constants
    assert term.form == "x/(K+x)" and not doubts(found.model)
    assert constant.interval[0] < 1.5 < constant.interval[1] < 1.65
    rate = term.coefficient * evaluate(parse_expression(term.name, ["x"]), {"x": np.array(3.0)})
    assert rate == pytest.approx(-0.8, rel=0.005)
    posterior = unpack_posterior(pack_posterior(found.posterior))
    coefficient, half = posterior.coefficient_draws()["x_t"][term.name], posterior.parameter_draws()["K"]
    assert np.corrcoef(coefficient, half)[0, 1] < -0.8


LAWS = {
    "x^n/(K^n+x^n)": (lambda x: 2 * x**4.5 / (1.3**4.5 + x**4.5), 0, 4),
    "exp(-E/x)": (lambda x: 1e8 * np.exp(-6000 / x), 290, 450),
    "x*log(x/K)": (lambda x: -0.4 * x * np.log(x / 5), 0.1, 9),
    "sqrt(x)": (lambda x: -0.3 * np.sqrt(x), 0.1, 9),
    "1 x*abs(x)": (lambda x: 1 - x * abs(x), -2, 3),
    "x x^5": (lambda x: x - 0.1 * x**5, -2, 2),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_families(law):
    rate, low, high = LAWS[law]
    x, random = np.linspace(low, high, 80), np.random.default_rng(0)
    assert forms(fit("x", points(x=x, x_t=random.normal(rate(x), 0.002 * rate(x).std())))) == set(law.split())


def test_periodic_forcing():
    model = fit("x", record(lambda t, x: -0.5 * x + np.sin(3 * t + 0.4), [2, -3], 15, samples=200))
    assert forms(model) == {"x", "sin(w*t+p)"}
    assert model.equations[0].terms[1].constants[0].mean == pytest.approx(3, rel=0.002)


@pytest.mark.parametrize("unit", [1, np.pi / 180, 1e-3])
def test_a_pendulum_is_a_sine_in_any_unit(unit):
    runs = record(lambda _, z: [z[1], -4 * np.sin(z[0]) - 0.2 * z[1]], [[2.6, 0]], 15, samples=300, unit=unit)
    model = fit("x", runs, order=2)
    assert forms(model) == {"x_t", "sin(x)" if unit == 1 else "sin(k*x)"}
    assert model.equations[0].terms[1].coefficient * unit == pytest.approx(-4, rel=0.01)


def test_cooling_stays_linear_and_a_parabola_is_no_sine():
    assert_equations(
        fit("x", record(lambda _, x: 1.1 - 0.05 * x, [90], 60)), {"x_t": {"1": 1.1, "x": -0.05}}, 0.05
    )
    logistic = fit("x", record(lambda _, x: x - 0.2 * x**2, [0.2], 8, noise=0.03))
    assert_equations(logistic, {"x_t": {"x": 1, "x^2": -0.2}}, 0.05)


def test_a_polynomial_that_fits_as_well_is_a_rival():
    found = discover(settings_of(), record(lambda _, x: -1.2 * x / (1.5 + x), [1], 6, noise=0.02, samples=60))
    [equation] = found.model.equations
    laws = [[term.name for term in equation.terms], *(rival.terms for rival in equation.alternatives)]
    assert ["x", "x^2"] in laws and any("(" in law[0] for law in laws)
    assert len({len(one.model.parameters) - len(one.model.summands) for one in found.posterior.models}) > 1


def test_the_intervals_of_constants_hold():
    x, held = np.linspace(0.2, 3, 30), []
    settings = settings_of(degree=0, terms=["x/(K+x)"], constants={"K": {}}, exclude={"x_t": ["1"]})
    for seed in range(40):
        rates = np.random.default_rng(seed).normal(2 * x / (2.5 + x), 0.08)
        [term] = discover(settings, points(x=x, x_t=rates)).model.equations[0].terms
        held += [
            term.interval[0] < 2 < term.interval[1],
            term.constants[0].interval[0] < 2.5 < term.constants[0].interval[1],
        ]
    assert 0.88 < np.mean(held) < 1


def test_declared_constants_may_be_bounded_known_or_required():
    x = np.linspace(-3, 5, 60)
    rates = np.random.default_rng(0).normal(4 * np.exp(-((x - 1.2) ** 2) / 0.8) - 0.5 * x, 0.02)
    constants = {"m": {"bounds": [-10, 10]}, "s": {}, "two": {"value": 2}}
    library = {"constants": constants, "require": {"x_t": ["exp(-(x-m)^two/s)"]}, "grow": False}
    line, bump = fit("x", points(x=x, x_t=rates), library).equations[0].terms
    assert line.name == "x" and [c.mean for c in bump.constants] == pytest.approx([1.2, 0.8], rel=0.02)


@pytest.mark.parametrize(
    ("library", "cause"),
    [
        ({"constants": {"K": {}}}, "no term uses 'K'"),
        ({"constants": {"x": {}}, "terms": ["1/x"]}, "'x' is a variable"),
        ({"constants": {"K": {"bounds": [2, 1]}}, "terms": ["x/(K+x)"]}, "is empty"),
        ({"terms": ["x/(K+x)"]}, "'K' is no variable"),
    ],
)
def test_a_bad_constant_is_refused(library, cause):
    with pytest.raises((ValidationError, InputError), match=cause):
        settings_of(**library)


def test_a_listed_term_may_hold_the_time():
    model = fit("x", record(lambda t, x: -0.1 * t * x, [1], 8), {"degree": 1, "terms": ["x*t"]})
    assert_equations(model, {"x_t": {"x*t": -0.1}}, 0.01)
    with pytest.raises(InputError, match="every point must have a t"):
        fit("x", points(x=range(20), x_t=range(20)), {"terms": ["x*t"]})


def test_a_found_term_is_excluded_whatever_its_numbers():
    assert "x/(K+x)" not in forms(fit("x", enzyme(), {"exclude": {"x_t": ["x/(x+1.7)"]}}))


def test_growth_shows_progress_repeats_and_resumes(monkeypatch):
    runs, stages, searched = enzyme(noise=0.002), [], []
    first = discover(settings_of(), runs, stages.append).model
    assert any(stage.startswith("Growing the library") for stage in stages)
    assert discover(settings_of(), runs).model == first
    search = families.search_laws
    monkeypatch.setattr(families, "search_laws", lambda *given: searched.append(given[3]) or search(*given))
    resumed = discover(settings_of(), runs, earlier=first).model
    assert forms(resumed) == forms(first) == {"x/(K+x)"} and searched == [False]


def test_a_record_that_no_law_fits_gets_the_simplest_that_replays_it():
    def rig(_, z):
        friction = 0.1 * z[1] + 0.01 * np.tanh(20 * z[1]) + 0.004 * z[1] * abs(z[1])
        return [z[1], -4 * np.sin(z[0]) - friction + 0.01 * np.sin(5 * z[0] + 1)]

    model = fit("x", record(rig, [[2.2, 0]], 30, noise=0.0005, samples=400), order=2)
    assert forms(model) == {"x_t", "sin(x)"} and "poor_fit" in codes(model)


def test_a_fit_chooses_its_order_and_a_campaign_is_told():
    t = np.linspace(0, 12, 300)
    x = np.random.default_rng(0).normal(np.exp(-0.15 * t) * np.cos(2 * t), 0.01)
    result = fit_data({"t": t, "x": x})
    assert result.settings.system.order == 2
    assert_equations(result.model, {"x_tt": {"x": -4.0225, "x_t": -0.3}}, 0.02)
    assert {"system": {"order": 2}} in [warning.fix for warning in fit("x", [run(t, x=x)]).warnings]


def test_points_and_runs_share_a_constant():
    x = np.linspace(0.5, 8, 9)
    rates = np.random.default_rng(0).normal(-1.2 * x / (1.5 + x), 0.01)
    assert forms(fit("x", [*enzyme(), *points(x=x, x_t=rates)])) == {"x/(K+x)"}


def test_runs_may_differ_in_the_coefficient_of_a_term_with_a_constant():
    runs = [
        record(lambda _, x, top=top: -top * x / (1.5 + x), [5], 8, samples=40, seed=seed)[0]
        for seed, top in enumerate([1.0, 1.3, 1.2, 0.9])
    ]
    model = fit("x", runs, {"degree": 0, "terms": ["x/(K+x)"], "constants": {"K": {}}})
    [term] = model.equations[0].terms
    assert term.spread == pytest.approx(0.2, rel=0.5) and term.constants[0].mean == pytest.approx(
        1.5, rel=0.1
    )


def test_a_printed_fit_shows_each_constant():
    assert "K in x/(K+x)" in str(fit_data([{"t": one.t, **one.values} for one in enzyme()], order=1))


def test_a_tank_empties_and_a_mass_comes_to_rest():
    t, random = np.linspace(0, 6, 80), np.random.default_rng(0)
    tank = fit_data({"t": t, "h": random.normal((2 - t / 4) ** 2, 0.005)}, order=1)
    assert tank.simulate({"h": 4}, [0, 4, 12])["h"] == pytest.approx([4, 1, 0], abs=0.02)
    [swing] = record(lambda _, z: [z[1], -z[0] - 0.15 * np.tanh(1e3 * z[1])], [[3, 0]], 20, 0.003, 200)
    mass = fit_data({"t": swing.t, "x": swing.values["x"]}, order=2, degree=1, terms=["sign(x_t)"])
    assert abs(mass.forecast({"x": 1, "x_t": 0}, [0, 20], draws=5).mean["x"][-1]) < 0.16
