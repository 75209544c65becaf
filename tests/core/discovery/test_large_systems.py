"""Systems with too many candidate terms to whiten whole, and fits on several threads."""

import numpy as np
import pytest
from scipy.integrate import odeint
from threadpoolctl import threadpool_info, threadpool_limits

from blade.core.base import threads
from blade.core.base.errors import InputError
from blade.core.inference.discovery import discover
from blade.core.measurements import Point
from blade.core.selection.forward import forward_gains
from blade.core.settings import CampaignSettings
from tests.support.lorenz96 import lorenz96_run, lorenz96_terms
from tests.support.records import run

STATES = 12


@pytest.fixture(scope="module")
def fits():
    t, values = lorenz96_run(STATES, samples=1600, step=0.02, noise=0.02, seed=0)
    settings, found = CampaignSettings(system={"states": list(values)}, seed=0), []
    for count in ("1", "3"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("BLADE_THREADS", count)
            found.append(discover(settings, [run(t, **values)]).model)
    return found


def test_every_equation_of_a_large_system_is_found_with_no_settings(fits):
    truth = lorenz96_terms(STATES)
    assert {target: set(terms) for target, terms in fits[0].coefficients.items()} == {
        target: set(terms) for target, terms in truth.items()
    }
    inside = [
        term.interval[0] < truth[equation.target][term.name] < term.interval[1]
        for equation in fits[0].equations
        for term in equation.terms
    ]
    assert np.mean(inside) > 0.85 and not fits[0].has_doubt


def test_a_cubic_is_found_where_all_cubics_are_too_many():
    def rates(x, t):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8 - 0.02 * x**3 * (np.arange(9) == 0)

    random, t = np.random.default_rng(0), np.linspace(0, 2.5, 100)
    paths = [odeint(rates, random.normal(2, 3, 9), t, rtol=1e-10, atol=1e-10).T for _ in range(2)]
    runs = [run(t, **{f"x{i}": row for i, row in enumerate(random.normal(path, 0.05))}) for path in paths]
    found = discover(CampaignSettings(system={"states": [f"x{i}" for i in range(9)]}), runs).model
    truth = lorenz96_terms(9)
    truth["x0_t"]["x0^3"] = -0.02
    for target, terms in truth.items():
        assert found.coefficients[target] == pytest.approx(terms, rel=0.1)


def test_points_that_each_lack_half_the_rates_are_all_used():
    random, truth = np.random.default_rng(0), lorenz96_terms(STATES)
    x, rows = random.normal(2, 3, (300, STATES)), []
    rates = random.normal((np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 8, 0.2)
    for index, (state, rate) in enumerate(zip(x.tolist(), rates.tolist(), strict=True)):
        known = range(index % 2, STATES, 2) if index else range(STATES)
        values = {f"x{i}": state[i] for i in range(STATES)} | {f"x{i}_t": rate[i] for i in known}
        rows.append(Point(values=values, uncertainty={"x0": 0.01}))
    settings = CampaignSettings(system={"states": [f"x{i}" for i in range(STATES)]}, library={"degree": 2})
    found = discover(settings, rows).model.coefficients
    assert all(found[target].keys() == terms.keys() for target, terms in truth.items())


def test_fits_that_overlap_leave_blas_as_it_was():
    def counts():
        return [own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before, first, second = counts(), threads.own_threads(), threads.own_threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert set(counts()) == {1}
        second.__exit__(None, None, None)
        assert counts() == before


def test_the_number_of_threads_changes_no_digit(fits):
    assert fits[0] == fits[1]


def test_an_error_in_one_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("BLADE_THREADS", "2")
    assert threads.in_parallel(lambda x: 6 // x, [1, 2, 3], np.inf) == [6, 3, 2]
    with pytest.raises(ZeroDivisionError):
        threads.in_parallel(lambda x: 6 // x, [1, 0, 3], np.inf)


def test_a_bad_number_of_threads_is_named(monkeypatch):
    monkeypatch.setenv("BLADE_THREADS", "all")
    with pytest.raises(InputError, match="BLADE_THREADS"):
        discover(CampaignSettings(system={"states": ["x"]}), [])


def test_forward_selection_gains_what_least_squares_does():
    random = np.random.default_rng(0)
    columns, responses = random.normal(1, 1, (50, 8)), random.standard_normal((50, 2))
    columns /= np.linalg.norm(columns, axis=0)
    gains = list(forward_gains(columns, responses, np.ones((2, 8), dtype=bool), 3))
    for index, response in enumerate(responses.T):
        picked = [step[index].argmax() for step in gains]
        left = np.linalg.lstsq(columns[:, picked], response)[1][0]
        assert response @ response - sum(step[index].max() for step in gains) == pytest.approx(left)
