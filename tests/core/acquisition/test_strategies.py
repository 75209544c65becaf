import dataclasses
import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from blade.core.acquisition import DesignState, rank, strategies
from blade.core.measurements import Point
from blade.core.model.library import build_library
from blade.core.simulation import ODE_SYSTEMS, OdeSystem
from tests.core.acquisition.campaigns import (
    STRATEGIES,
    fitted,
    measure,
    random_pool,
    rows_of,
    settings_for,
    started,
    unit,
)

IDLE = DesignState()


def library_rows(settings, points):
    return build_library(settings).evaluate({name: np.array([p[name] for p in points]) for name in "xy"})


def total_error_bar(posterior, rows, noise=0.5):
    """After measuring `rows` as well, with the coefficients held as they are."""
    total = 0
    for equation in posterior.equations:
        support, added = equation.supports[0], rows[:, list(equation.supports[0].terms)] / noise
        covariance = np.linalg.inv(np.linalg.inv(support.covariance) + added.T @ added)
        total += np.sum(np.diag(covariance) / support.mean**2)
    return total


def test_the_initial_design_tries_each_variable_between_its_ends_and_middle():
    """At three levels alone, a sine passes for a line and the campaign stops on it with no doubt."""
    system = ODE_SYSTEMS["driven-pendulum"]
    settings = system.settings(design={"bounds": system.bounds}, library={"terms": []}, seed=0)
    points = [one.point for one in rank(settings, [], None, IDLE, 20).points]
    for name, (low, high) in system.bounds.items():
        shares = np.sort([(point[name] - low) / (high - low) for point in points])
        assert np.diff(shares).max() < 0.27


def test_the_initial_design_is_spread_out():
    design = unit(rank(settings_for(), [], None, IDLE, 20).points)
    everywhere = np.random.default_rng(0).random((2000, 2))
    assert pdist(design).min() > 0.15
    assert cdist(everywhere, design).min(axis=1).max() < 0.27


def test_the_initial_design_tells_every_term_apart_in_many_dimensions():
    names = list("abcdef")
    system = OdeSystem(equations={f"{n}_t": {n: 1.0} for n in names}, bounds=dict.fromkeys(names, (-1, 1)))
    settings = settings_for(system=system)
    points = rank(settings, [], None, IDLE, 32).points
    design = build_library(settings).evaluate({n: np.array([p.point[n] for p in points]) for n in names})
    assert np.linalg.svd(design, compute_uv=False).min() > 0.25


def test_the_model_takes_over_where_the_initial_design_ends():
    settings = settings_for(acquisition={"initial_points": 25})
    out = rank(settings, [], None, IDLE, 2).points
    points = rank(settings, *started(settings), DesignState(out=out), 6).points
    assert ["initial" in point.parts for point in points] == [True] * 3 + [False] * 3


def test_paper_is_the_papers_formula_worked_out_once_for_the_batch():
    pool = random_pool(300)
    settings = settings_for("paper", pool=pool, acquisition={"alpha": 0.3, "density_exponent": 0.5})
    measurements, posterior = started(settings)
    rows, leader = library_rows(settings, rows_of(pool)), posterior.models[0]
    columns = {name: np.array(column) for name, column in pool.items()}
    variance = np.var([leader.model.rates(columns, draw) for draw in leader.draws], axis=0).sum(axis=0)
    places = np.array([(column - column.min()) / np.ptp(column) for column in columns.values()]).T
    density = 1 / np.sort(cdist(places, places), axis=1)[:, 1:11].mean(axis=1)
    distance = cdist(rows, library_rows(settings, [one.values for one in measurements])).min(axis=1)
    variance, distance = ((v - v.min()) / np.ptp(v) for v in (variance, distance * np.sqrt(density)))
    scores = 0.3 * variance + 0.7 * distance
    points, best = rank(settings, measurements, posterior, IDLE, 8).points, np.argsort(-scores)[:8]
    assert [point.point["x"] for point in points] == columns["x"][best].tolist()
    assert [point.score for point in points] == pytest.approx(scores[best])


def test_hybrid_is_nearly_as_precise_as_information_and_still_fills_the_space():
    def design(strategy):
        settings = settings_for(strategy)
        measurements, posterior = started(settings)
        points = rank(settings, measurements, posterior, IDLE, 100).points
        return total_error_bar(posterior, library_rows(settings, [one.point for one in points])), points

    error_bar, points = design("hybrid")
    assert error_bar < 1.1 * design("information")[0] < 0.5 * design("random")[0]
    assert all(
        one.score == pytest.approx((one.parts["uncertainty"] + one.parts["distance"]) / 2) for one in points
    )


def test_hybrid_leaves_the_most_precise_place_for_a_part_that_was_never_measured():
    system = OdeSystem(equations={"x_t": {"x": 1.0}}, bounds={"x": (0, 1)})
    data = measure([{"x": x} for x in np.linspace(0.8, 1, 20)], system)

    def places(alpha):
        settings = settings_for(system=system, acquisition={"alpha": alpha})
        points = rank(settings, data, fitted(settings, data, system=system), IDLE, 10).points
        return np.array([one.point["x"] for one in points])

    assert places(1).min() > 0.9
    assert places(0.5).min() < 0.3 and places(0.5)[-4:].min() > 0.9


def test_information_takes_the_point_that_most_lowers_the_total_error_bar(monkeypatch):
    monkeypatch.setattr(strategies, "_EXPLORATION", 0.0)
    pool = random_pool(60)
    settings = settings_for("information", pool=pool)
    measurements, posterior = started(settings)
    rows, chosen = library_rows(settings, rows_of(pool)), []
    for point in rank(settings, measurements, posterior, IDLE, 6).points:
        left = set(range(60)) - set(chosen)
        chosen.append(min(left, key=lambda row: total_error_bar(posterior, rows[[*chosen, row]])))
        assert point.point["x"] == pool["x"][chosen[-1]]


@pytest.mark.parametrize("strategy", STRATEGIES[:4])
def test_points_that_are_out_count_as_taken(strategy):
    settings = settings_for(strategy, pool=random_pool(500))
    data = started(settings)
    whole = rank(settings, *data, IDLE, 12).points
    rest = rank(settings, *data, DesignState(out=whole[:6]), 6).points
    assert [point.key for point in rest] == [point.key for point in whole[6:]]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("design", [{}, {"pool": random_pool(200)}], ids=["bounds", "pool"])
def test_a_ranking_is_repeatable_and_can_be_stored(strategy, design):
    settings = settings_for(strategy, **design)
    data = started(settings)
    first, *again = (rank(settings, *data, IDLE, 10, key) for key in (None, *2 * [f"{strategy}{design}"]))
    assert again == [first, first]
    assert len({point.key for point in first.points}) == 10
    assert all(0 <= point.score <= 1 for point in first.points)
    assert len(first.landscape.scores) == len(first.landscape.columns["x"]) > 100
    json.dumps(dataclasses.asdict(first), allow_nan=False)


@pytest.mark.parametrize("strategy", [name for name in STRATEGIES if name != "paper"])
def test_units_do_not_choose_the_points(strategy):
    scales = {"x": 1e-6, "y": 1e5, "x_t": 1e-3, "y_t": 1e8}
    pool = random_pool(300)
    settings = settings_for(strategy, pool=pool, acquisition={"density_exponent": 0.5, "initial_points": 23})
    measurements, posterior = started(settings)
    sizes = library_rows(settings, [scales])[0]

    def converted(equation):
        target, (support,) = scales[equation.target], equation.supports
        factors = target / sizes[list(equation.supports[0].terms)]
        support = dataclasses.replace(
            support, mean=support.mean * factors, covariance=support.covariance * np.outer(factors, factors)
        )
        return dataclasses.replace(equation, supports=(support,), noise=0.5 * target)

    (leader,) = posterior.models
    draws = leader.draws * np.concatenate(
        [scales[one.target] / sizes[list(one.supports[0].terms)] for one in posterior.equations]
    )
    models = (dataclasses.replace(leader, draws=draws),)
    other = rank(
        settings_for(
            pool={name: [value * scales[name] for value in column] for name, column in pool.items()},
            acquisition=settings.acquisition.model_dump(),
        ),
        [Point(values={n: v * scales[n] for n, v in point.values.items()}) for point in measurements],
        dataclasses.replace(posterior, models=models, equations=tuple(map(converted, posterior.equations))),
        IDLE,
        10,
    )
    expected = [point.point["x"] for point in rank(settings, measurements, posterior, IDLE, 10).points]
    assert [point.point["x"] * 1e6 for point in other.points] == pytest.approx(expected)


def test_uncertainty_goes_where_plausible_supports_disagree():
    system = OdeSystem(equations={"x_t": {"x": 1.0}})
    settings = settings_for("uncertainty", system, pool={"x": [-0.4, 1.1]}, acquisition={"initial_points": 0})
    data = measure([{"x": x} for x in np.linspace(-0.2, 1, 200)], system)

    def first(*supports):
        return rank(settings, data, fitted(settings, data, {"x_t": supports}), IDLE, 1).points[0].point["x"]

    assert first((["x"], 1.0)) == 1.1
    assert first((["x"], 0.7), (["x^2"], 0.3)) == -0.4


@pytest.mark.parametrize("strategy", ["hybrid", "uncertainty", "information"])
def test_an_empty_model_still_looks_for_terms(strategy):
    settings = settings_for(strategy)
    data = measure([{"x": p["x"] / 10 + 1, "y": p["y"] / 10 + 1} for p in rows_of(random_pool(20))])
    posterior = fitted(settings, data, {"x_t": [([], 1.0)], "y_t": [([], 1.0)]})
    points = rank(settings, data, posterior, IDLE, 3).points
    assert points[0].point == {"x": 45, "y": 25}
    assert pdist(unit(points)).min() > 0.4


def test_noise_that_grows_with_the_target_sends_information_to_small_targets():
    system = OdeSystem(equations={"x_t": {"1": -4.0, "x": 1.0}})
    pool = {"x": np.linspace(0, 20, 41).tolist()}
    settings = settings_for("information", system, pool=pool, library={"degree": 1})
    data = measure([{"x": x + 0.1} for x in np.linspace(0, 20, 20)], system)
    even = fitted(settings, data, system=system)
    growing = dataclasses.replace(even.equations[0], noise=0.05, relative_noise=0.3)
    uneven = dataclasses.replace(even, equations=(growing,))
    assert rank(settings, data, even, IDLE, 1).points[0].point["x"] == 0
    assert 3 <= rank(settings, data, uneven, IDLE, 1).points[0].point["x"] <= 4.5


def test_density_keeps_distance_away_from_a_lone_outlier():
    pool = {name: [*column, 60.0] for name, column in random_pool(500).items()}

    def first(exponent):
        settings = settings_for("space_filling", pool=pool, acquisition={"density_exponent": exponent})
        return rank(settings, *started(settings), IDLE, 1).points[0]

    assert first(0).point == {"x": 60, "y": 60}
    assert first(1.5).point["x"] < 45
    assert 0 < first(1.5).parts["density"] <= 1


def test_a_constant_criterion_normalises_to_zero():
    settings = settings_for("paper", pool={"x": [3.0] * 3, "y": [4.0] * 3})
    assert [point.score for point in rank(settings, *started(settings), IDLE, 5).points] == [0, 0, 0]


def test_random_is_uniform_within_bounds_and_follows_the_seed():
    first, second = (unit(rank(settings_for("random", seed=s), [], None, IDLE, 500).points) for s in (0, 1))
    assert np.histogram2d(*first.T, bins=2, range=[[0, 1]] * 2)[0] == pytest.approx(125, abs=30)
    assert first.min() > 0 and cdist(first, second).min() > 0


def test_a_posterior_of_another_system_is_ignored():
    other = settings_for(system=ODE_SYSTEMS["lorenz"])
    points = rank(other, [], started(settings_for())[1], IDLE, 2).points
    assert all("initial" in point.parts for point in points)


@pytest.mark.parametrize("strategy", ["hybrid", "information"])
def test_thinning_a_large_pool_keeps_its_rare_clusters(strategy):
    pool = random_pool(60_000)
    pool["x"] += [150.0 + 0.01 * i for i in range(5)] + [2.0]
    pool["y"] += [2.0] * 5 + [90.0]
    settings = settings_for(strategy, pool=pool)
    ranking = rank(settings, *started(settings), IDLE, 4)
    assert {(150.04, 2), (2, 90)} <= {(round(one.point["x"], 2), one.point["y"]) for one in ranking.points}
    assert not ranking.exhausted


def test_information_now_and_then_looks_where_only_a_missing_term_would_show():
    system = OdeSystem(equations={"x_t": {"x": 1.0}}, bounds={"x": (-1, 1)})
    settings = settings_for("information", system)
    data = measure([{"x": x} for x in np.linspace(-1, 1, 20)], system)
    points = rank(settings, data, fitted(settings, data, system=system), IDLE, 300).points
    assert 3 <= sum(abs(point.point["x"]) < 0.6 for point in points) <= 45
