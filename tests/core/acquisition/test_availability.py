import numpy as np
import pytest
from scipy.spatial.distance import cdist

from blade.core.acquisition import DesignState, rank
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
WELLS = {"x": [1.0, 1, 1, 2], "y": [3.0, 3, 3, 4], "well": ["A", "B", "B", "C"]}


def offered(settings, measurements=(), **state):
    return rank(settings, measurements, None, DesignState(**state), 100).points


def run(settings, answer, rounds, batch=5):
    """Every suggestion of a campaign in which `answer` gives the point reached, or None if infeasible."""
    data = measure([point for point in rows_of(random_pool(40, seed=99)) if point["x"] < 30][:20])
    measured, infeasible, suggestions = [], [], []
    for _ in range(rounds):
        state = DesignState(measured=measured, infeasible=infeasible)
        for point in rank(settings, data, fitted(settings, data), state, batch).points:
            suggestions.append(point)
            reached = answer(point.point)
            (infeasible if reached is None else measured).append(point)
            data += measure([reached] if reached else [], suggestion_id=point.key)
    return suggestions


@pytest.mark.parametrize("fate", ["measured", "out", "infeasible", "given_up"])
def test_each_copy_of_a_pool_row_is_a_candidate_of_its_own(fate):
    settings = settings_for(pool=WELLS)
    points = offered(settings)
    assert len({point.key for point in points}) == 4
    for point in points:
        data = measure([point.point], suggestion_id="a") if fate == "measured" else []
        assert {p.key for p in offered(settings, data, **{fate: [point]})} == {p.key for p in points} - {
            point.key
        }


def test_keys_outlast_a_replaced_pool():
    pool = random_pool(30)
    before = offered(settings_for(pool=pool))
    replaced = settings_for(pool={name: [7.0, *column[::-1]] for name, column in pool.items()})
    after = offered(replaced, out=before[:10])
    assert {point.key for point in after if point.point["x"] != 7} == {point.key for point in before[10:]}


def test_a_new_plate_of_the_same_states_is_measured_again():
    done = offered(settings_for(pool=WELLS))
    data = measure([point.point for point in done], suggestion_id="a")
    assert len(offered(settings_for(pool=WELLS | {"well": list("EFGH")}), data, measured=done)) == 4


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_pool_point_measured_without_a_suggestion_is_not_offered(strategy):
    pool = random_pool(30)
    printed = [{name: float(f"{value:.6g}") for name, value in row.items()} for row in rows_of(pool)[:12]]
    points = offered(settings_for(strategy, pool=pool), measure(printed))
    assert {point.point["x"] for point in points} == set(pool["x"][12:])


def test_an_unsolicited_measurement_uses_up_the_row_with_its_label():
    points = offered(settings_for(pool=WELLS), measure([{"x": 1.0, "y": 3.0, "well": "B"}]))
    assert sorted(point.point["well"] for point in points) == ["A", "B", "C"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_pool_is_used_up_although_the_instrument_rounds(strategy):
    def rounded(point):
        return {name: 10.0 * round(value / 10) for name, value in point.items()}

    suggestions = run(settings_for(strategy, pool=random_pool(25)), rounded, rounds=8)
    assert len(suggestions) == len({point.key for point in suggestions}) == 25


@pytest.mark.parametrize("strategy", STRATEGIES[:4])
def test_a_region_that_the_instrument_falls_short_of_is_given_up(strategy):
    settings = settings_for(strategy, repeats=True)
    suggestions = run(settings, lambda point: point | {"x": min(point["x"], 30.0)}, rounds=16)
    assert sum(point.point["x"] > 36 for point in suggestions[40:]) <= 4


@pytest.mark.parametrize("strategy", [name for name in STRATEGIES if name != "paper"])
def test_an_infeasible_region_is_learnt(strategy):
    suggestions = run(settings_for(strategy), lambda point: None if point["x"] > 30 else point, rounds=16)
    assert sum(point.point["x"] > 30 for point in suggestions[40:]) <= 6


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_neighbours_of_an_infeasible_point_are_avoided(strategy):
    settings = settings_for(strategy)
    data = started(settings)
    banned = rank(settings, *data, IDLE, 1).points
    points = rank(settings, *data, DesignState(infeasible=banned), 30).points
    assert cdist(unit(points), unit(banned)).min() > 0.08
    assert all(0 < point.parts["feasibility"] <= 1 for point in points if strategy != "random")


def test_a_cluster_of_infeasible_points_is_dropped_from_a_pool():
    pool = {"x": [1.0, 10, 20, *np.linspace(44.8, 45, 20)], "y": [1.0, 20, 5, *[25.0] * 20]}
    suggestions = run(settings_for(pool=pool), lambda point: None if point["x"] > 40 else point, 30, batch=1)
    assert sorted(point.point["x"] > 40 for point in suggestions) == [False] * 3 + [True] * 2


def test_repeats_bring_back_measured_points_but_never_those_that_are_out():
    settings = settings_for("information", pool=random_pool(3), repeats=True)
    data, posterior = started(settings)
    points = rank(settings, data, posterior, IDLE, 10).points
    data += measure([point.point for point in points], suggestion_id="a")
    again = rank(settings, data, posterior, DesignState(measured=points, out=points[:1]), 10)
    assert {point.key for point in again.points} == {point.key for point in points[1:]}
    all_out = rank(settings, data, posterior, DesignState(measured=points, out=points), 10)
    assert (all_out.points, all_out.exhausted, again.exhausted) == ((), False, False)
