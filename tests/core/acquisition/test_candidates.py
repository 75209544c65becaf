import subprocess
import sys

import numpy as np
import pytest

from blade.core.acquisition import DesignState, measurement_cost, rank
from blade.core.measurements import Point, Trajectory
from tests.core.acquisition.campaigns import STRATEGIES, measure, random_pool, settings_for, started, unit

IDLE = DesignState()


def test_importing_the_ranking_loads_no_scipy_or_numba():
    code = "import sys, blade.core.acquisition, blade.core.acquisition.stopping\n"
    code += "assert not {'scipy', 'numba'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bounds_include_their_corners_and_faces_exactly():
    points = rank(settings_for(bounds={"x": [0.1, 0.7], "y": [-0.3, 1e9]}), [], None, IDLE, 30).points
    places = [(point.point["x"], point.point["y"]) for point in points]
    assert {(0.1, -0.3), (0.1, 1e9), (0.7, -0.3), (0.7, 1e9)} <= set(places)
    assert any(x == 0.7 and 1e8 < y < 9e8 for x, y in places)
    assert all(0.1 <= x <= 0.7 and -0.3 <= y <= 1e9 for x, y in places)


def test_bounds_never_run_dry():
    settings, done = settings_for("random", bounds={"x": [1, 45], "y": [5, 5]}), []
    for _ in range(10):
        ranking = rank(settings, [], None, DesignState(out=done), 500)
        done += ranking.points
    assert len({point.key for point in done}) == 5000
    assert not ranking.exhausted


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_equal_bounds_fix_a_variable(strategy):
    settings = settings_for(strategy, bounds={"x": [1, 45], "y": [5, 5]})
    points = rank(settings, *started(settings), IDLE, 10).points
    assert len({point.point["x"] for point in points}) == 10
    assert {point.point["y"] for point in points} == {5}


def test_bounds_that_are_all_fixed_hold_one_point():
    settings = settings_for(bounds={"x": [2, 2], "y": [5, 5]})
    ranking = rank(settings, [], None, IDLE, 10)
    assert ([point.point for point in ranking.points], ranking.exhausted) == ([{"x": 2, "y": 5}], True)
    assert rank(settings, [], None, DesignState(measured=ranking.points), 10).points == ()


def test_a_pool_returns_its_labels_and_runs_out():
    pool = {"x": [1.0, 2, 3], "y": [1.0, 4, 2], "well": ["A1", "A2", "=B1"], "depth": [7.0, 8, 9]}
    ranking = rank(settings_for(pool=pool), [], None, IDLE, 10)
    assert {"x": 3, "y": 2, "well": "=B1", "depth": 9} in [point.point for point in ranking.points]
    assert (len(ranking.points), ranking.exhausted) == (3, True)
    assert "add pool points" in ranking.message
    assert not rank(settings_for(pool=pool), [], None, IDLE, 2).exhausted


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("limit", [40, 2.5])
def test_constraints_hold_however_little_they_leave(strategy, limit):
    settings = settings_for(strategy, constraints=[f"x + y <= {limit}"])
    points = rank(settings, *started(settings), IDLE, 100).points
    assert len({point.key for point in points}) == 100
    assert all(point.point["x"] + point.point["y"] <= limit for point in points)


@pytest.mark.parametrize("design", [{}, {"pool": random_pool(50)}], ids=["bounds", "pool"])
def test_constraints_that_leave_nothing_are_named(design):
    ranking = rank(settings_for(constraints=["x + y < 0"], **design), [], None, IDLE, 10)
    assert (ranking.points, ranking.exhausted) == ((), True)
    assert "design.constraints" in ranking.message


def test_points_where_a_term_is_undefined_are_left_out():
    pool = {"x": [-1.0, 0, 1, 2], "y": [1.0, 2, 3, 4]}
    ranking = rank(settings_for(pool=pool, library={"terms": ["log(x)"]}), [], None, IDLE, 10)
    assert {point.point["x"] for point in ranking.points} == {1, 2}
    assert "2 leave the term log(x) undefined" in ranking.message


def test_wild_and_partial_measurements_do_not_disturb_the_ranking():
    data = [
        Point(values={"x": 1e300, "y": -1e300, "x_t": 0.0, "y_t": 0.0}),
        Point(values={"x": None, "y": 1.0, "x_t": None, "y_t": None}),
        Trajectory(t=[2, 0, 1], values={"x": [None, None, None], "y": [1, None, 2]}),
        Trajectory(t=[0], values={"x": [3], "y": [1]}),
    ]
    for strategy in STRATEGIES[:4]:
        points = rank(settings_for(strategy, acquisition={"initial_points": 2}), data, None, IDLE, 6).points
        assert np.ptp(unit(points), axis=0).min() > 0.5
        assert all(np.isfinite(point.score) for point in points)


@pytest.mark.parametrize("strategy", STRATEGIES[:4])
def test_points_are_ranked_by_value_per_cost(strategy):
    pool = {name: column * 2 for name, column in random_pool(100).items()}
    settings = settings_for(strategy, pool=pool | {"beam (h)": [1.0] * 100 + [3.0] * 100}, cost="beam (h)")
    points = rank(settings, *started(settings), IDLE, 4).points
    assert [(point.cost, point.parts["cheapness"]) for point in points] == [(1, 2)] * 4


def test_free_points_come_first_but_not_for_ever():
    points = rank(settings_for(cost="x - 1"), [], None, IDLE, 40).points
    assert points[0].cost == 0
    assert max(point.point["x"] for point in points) > 30


def test_a_negative_or_undefined_cost_rules_a_point_out():
    pool = {"x": [-1.0, 0.5, 1, 3], "y": [1.0, 2, 3, 4]}
    ranking = rank(settings_for(pool=pool, cost="log(x)"), [], None, IDLE, 10)
    assert [point.cost for point in ranking.points] == pytest.approx([0, np.log(3)])
    assert "2 have a negative or undefined design.cost" in ranking.message


def test_points_that_fit_the_rest_of_the_cost_budget_come_first():
    pool = {"x": [1.0, 2, 45, 45], "y": [1.0, 1, 25, 1], "price": [1.0, 1, 2.6, 2.6]}
    settings = settings_for(pool=pool, cost="price")
    data = measure([{"x": 1.5, "y": 1.0}])
    assert rank(settings, data, None, IDLE, 1).points[0].cost == 2.6
    points = rank(settings, data, None, DesignState(max_cost=2.5), 4).points
    assert [point.cost for point in points] == [1, 1, 2.6, 2.6]


def test_the_cost_of_an_unsolicited_measurement():
    (point,) = measure([{"x": 4.1, "y": 2.0}])
    run = Trajectory(t=[0, 1, 2], values={"x": [None, 3, 9], "y": [2, 5, 5]})
    pool = {"x": [1.0, 4], "y": [1.0, 2], "price": [10.0, 20]}
    assert measurement_cost(settings_for(), point) == 0
    assert measurement_cost(settings_for(cost="2"), point) == 2
    assert measurement_cost(settings_for(cost="x*y"), run) == 6
    assert measurement_cost(settings_for(cost="log(x - 9)"), point) == 0
    assert measurement_cost(settings_for(pool=pool, cost="price + y"), point) == 22
