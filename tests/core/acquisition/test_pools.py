import numpy as np
import pytest

from blade.core.acquisition import DesignState, rank
from blade.core.measurements import Field, Point
from blade.core.measurements.admission import admit
from blade.core.simulation import FILMS, PDE_SYSTEMS, position_pool
from tests.core.acquisition.campaigns import settings_for

IDLE = DesignState()
BURGERS = PDE_SYSTEMS["burgers"]
X = np.linspace(0, 6, 121)


def wave(t, x=X):
    return Field(t=t, x=x.tolist(), values={"u": np.sin(x - np.array(t)[:, None]).tolist()})


def assert_on_the_wave(points):
    for point in (ranked.point for ranked in points):
        phase = point["x"] - point["t"]
        exact = {"u": np.sin(phase), "u_x": np.cos(phase), "u_xx": -np.sin(phase)}
        assert {name: point[name] for name in exact} == pytest.approx(exact, abs=0.02)


def test_snapshots_wait_for_a_field_and_then_offer_its_positions():
    settings = settings_for(system=BURGERS, snapshots=True)
    waiting = rank(settings, [], None, IDLE, 10, "snapshots")
    assert (waiting.points, waiting.exhausted) == ((), False)
    assert "post a field" in waiting.message
    for times in ([1.0], [1.0, 5.0], [5.0]):
        points = rank(settings, [wave([t]) for t in times], None, IDLE, 30, "snapshots").points
        assert {point.point["t"] for point in points} == set(times)
        assert_on_the_wave(points)


def test_a_position_answered_with_only_its_rate_is_not_offered_again():
    settings = settings_for(system=BURGERS, snapshots=True, constraints=["2 <= x <= 3"])
    first = rank(settings, [wave([1.0])], None, IDLE, 15).points
    answers = [admit(settings, Point(values={"u_t": 0.0}), point.point) for point in first]
    rest = rank(settings, [wave([1.0]), *answers], None, IDLE, 15)
    assert sorted(point.point["x"] for point in (*first, *rest.points)) == X[40:61].tolist()
    assert rest.exhausted


def test_bare_positions_take_their_variables_from_the_fields_that_cover_them():
    pool = {"x": [1.0, 2.512, 3.0, 9.0], "t": [0.1, 0.125, 7.0, 0.1], "probe": list("abcd")}
    settings = settings_for(system=BURGERS, pool=pool)
    fields = [wave(np.linspace(0, 0.3, 7).tolist(), X[::-1]), wave([7.0])]
    ranking = rank(settings, fields, None, IDLE, 10)
    assert sorted(point.point["probe"] for point in ranking.points) == ["a", "b", "c"]
    assert_on_the_wave(ranking.points)
    assert not ranking.exhausted
    assert "1 have no field around them" in ranking.message


def test_the_neighbours_of_an_infeasible_position_are_those_in_space_and_time():
    t, x = np.array([0.0, 1.0]), np.linspace(0, 1, 21)
    same_everywhere = dict.fromkeys(["u", "u_x", "u_xx"], np.ones((2, 21)))
    pool = {name: column.tolist() for name, column in position_pool(t, x, same_everywhere).items()}
    settings = settings_for(system=BURGERS, pool=pool)
    (banned,) = rank(settings, [], None, IDLE, 1).points
    points = rank(settings, [], None, DesignState(infeasible=[banned]), 50).points
    assert len(points) == 41
    assert points[-1].point["t"] == banned.point["t"]
    assert abs(points[-1].point["x"] - banned.point["x"]) == pytest.approx(0.05)


def test_positions_in_a_plane_are_offered_with_their_variables_and_none_in_an_obstacle():
    t, x, y = np.meshgrid([0.0, 0.5], X[::3], X[:60:2], indexing="ij")
    u = np.where(np.hypot(x - 3, y - 1.5) < 0.5, np.nan, np.sin(x - t) * np.cos(y))
    fields = [Field(t=[0.0, 0.5], x=X[::3], y=X[:60:2], values={"u": u})]
    plane = FILMS["advection-diffusion"].system
    listed = {"t": [0.0, 0.5, 0.5], "x": [1.01, 5.0, 3.0], "y": [2.0, 0.77, 1.5]}
    for design, count in (({"snapshots": True}, 20), ({"pool": listed}, 2)):
        points = rank(settings_for(system=plane, **design), fields, None, IDLE, 20).points
        assert len(points) == count
        for point in (ranked.point for ranked in points):
            phase, across = point["x"] - point["t"], point["y"]
            exact = {"u_x": np.cos(phase) * np.cos(across), "u_xy": -np.cos(phase) * np.sin(across)}
            assert {name: point[name] for name in exact} == pytest.approx(exact, abs=0.02)
            assert np.hypot(point["x"] - 3, across - 1.5) > 0.5
