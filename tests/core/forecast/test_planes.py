import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from blade.core.base.errors import InputError
from blade.core.export import forecast_csv
from blade.core.simulation import FILMS, PdeSystem
from tests.core.forecast.models import forecast

T = np.linspace(0, 1, 4)
RING = np.linspace(0, 2 * np.pi, 24, endpoint=False)
X, Y = np.linspace(0, np.pi, 17), np.linspace(0, np.pi / 2, 13)


def plane(equations, **more):
    return PdeSystem(equations=equations, space=("x", "y"), domain=(0, 2 * np.pi), start=np.hypot, **more)


HEAT = plane({"u_t": {"u_xx+u_yy": 0.2}})


@pytest.mark.parametrize(
    ("system", "positions"),
    [
        (
            replace(
                FILMS["advection-diffusion"].system,
                equations={"u_t": {"u_xx": 0.2, "u_xy": 0.1, "u_yy": 0.1, "u*u_y": -0.5}},
                max_step=0.02,
            ),
            32,
        ),
        (FILMS["membrane"].system, 32),
        (FILMS["heat"].system, 20),
    ],
    ids=["mixed derivative", "wave", "volume"],
)
def test_a_forecast_matches_a_spectral_solution(system, positions):
    axes = dict.fromkeys(system.space, np.linspace(0, 2 * np.pi, positions, endpoint=False))
    truth = system.simulate(T, *axes.values(), names=system.model.states)
    result = forecast(system, spread=1e-3, initial={n: v[0] for n, v in truth.items()}, t=T, **axes)
    assert np.abs(np.array(result.mean["u"]) - truth["u"]).max() < 3e-3


@pytest.mark.parametrize(("boundary", "mode"), [("fixed", np.sin), ("insulated", np.cos)])
def test_edges_are_held_or_insulated(boundary, mode):
    expected = 1 + np.exp(-T[:, None, None]) * np.outer(mode(X), mode(2 * Y))
    result = forecast(HEAT, initial={"u": expected[0]}, x=X, y=Y, t=T, boundary=boundary)
    assert np.abs(np.array(result.mean["u"]) - expected).max() < 1e-4
    rows = list(csv.reader(io.StringIO(forecast_csv(HEAT.settings(), result))))
    assert rows[0][:4] == ["t", "x", "y", "u_mean"]
    assert [*map(float, rows[-2][:4])] == pytest.approx([1, X[-1], Y[-2], expected[-1, -1, -2]], abs=1e-4)


def test_a_steady_input_the_position_and_the_time_drive_it():
    system = plane({"u_t": {"f": 1.0, "y*t": 2.0}}, inputs=("f",))
    steady = np.outer(np.sin(RING), np.ones(len(Y)))
    result = forecast(
        system, initial={"u": 0}, inputs={"f": steady}, x=RING, y=Y + 5, t=T, boundary="insulated"
    )
    assert result.mean["u"][-1] == pytest.approx(steady + Y + 5, abs=1e-6)


def test_an_obstacle_is_held_and_left_blank():
    start = np.tile(np.sin(X)[:, None], len(Y))
    wall = np.where((np.pi / 2 + 0.01 < X)[:, None], None, start)
    result = forecast(HEAT, 0.01, initial={"u": wall}, x=X, y=Y, t=T, boundary="insulated")
    end = np.array(result.mean["u"][-1], dtype=float)
    assert np.isnan(end[9:]).all() and "held" in result.message
    # Without the obstacle, the crest would have fallen to 0.83.
    assert 0.9 < end[8].min() < 1


@pytest.mark.parametrize(
    ("change", "field"),
    [({"y": None}, "y"), ({"z": X}, "z"), ({"initial": {"u": np.zeros((len(Y), len(X)))}}, "initial.u")],
)
def test_a_request_that_does_not_fit_names_its_field(change, field):
    with pytest.raises(InputError) as caught:
        forecast(HEAT, **{"initial": {"u": 1}, "x": X, "y": Y, "t": T} | change)
    assert caught.value.field == field
