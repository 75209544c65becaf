import json
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from blade.client.encoding import as_measurement, encode


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.float32(1.5), 1.5),
        (np.longdouble(2), 2.0),
        (np.int64(3), 3),
        (np.bool_(True), True),
        (np.array(4.0), 4.0),
        (np.array([[1, np.nan], [np.inf, 2]]), [[1, None], [None, 2]]),
        (np.ma.array([1.0, 2.0], mask=[False, True]), [1, None]),
        (pd.Series([1, None], dtype="Float64"), [1, None]),
        (pd.DataFrame({"x": [1.0, np.nan]}), {"x": [1, None]}),
        (Decimal("0.25"), 0.25),
        (range(2), [0, 1]),
        (1 + 2j, "(1+2j)"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_become_json(value, expected):
    assert json.loads(encode(value)) == expected


def test_readings_count_over_the_suggested_point():
    measurement = as_measurement({"x": 1.1, "x_t": 5}, {"x": 1.0, "y": 2.0}, "s")
    assert measurement == {"kind": "point", "suggestion_id": "s", "values": {"x": 1.1, "y": 2.0, "x_t": 5}}


def test_a_list_of_times_makes_a_trajectory():
    measurement = as_measurement(pd.DataFrame({"t": [0, 1], "x": [3, np.nan]}), {"x": 3.0}, "s")
    assert measurement == {
        "kind": "trajectory",
        "suggestion_id": "s",
        "t": [0, 1],
        "values": {"x": [3, None]},
    }


def test_a_planned_run_takes_its_times_from_the_plan_and_may_report_its_own_steps():
    steps = {"t": [0, 1.5], "values": [2, 0]}
    plan = {"dose": 1.0, "t": [1, 2], "u": steps}
    run = {"kind": "trajectory", "suggestion_id": "s", "t": [1, 2], "values": {"x": [3, 4]}}
    assert as_measurement({"x": np.array([3, 4])}, plan, "s") == run
    late = {**steps, "t": np.array([0, 1.6])}
    assert as_measurement({"t": [1, 2.1], "x": [3, 4], "u": late}, plan, "s") == {
        **run,
        "t": [1, 2.1],
        "inputs": {"u": {"t": [0, 1.6], "values": [2, 0]}},
    }


def test_a_single_time_is_a_label_of_a_point():
    assert as_measurement({"t": 5.0, "u_t": 1.0}, {"x": 0.5, "t": 5.0}, "s")["kind"] == "point"


def test_a_whole_measurement_keeps_its_uncertainty():
    measurement = as_measurement({"values": {"x_t": 1}, "uncertainty": {"x_t": 0.1}}, {"x": 2}, "s")
    assert (measurement["values"], measurement["uncertainty"]) == ({"x": 2, "x_t": 1}, {"x_t": 0.1})


def test_a_result_with_no_names_is_shown_in_the_error():
    with pytest.raises(TypeError, match=r"readings by name.*\[1.5, 2.5\]"):
        as_measurement([1.5, 2.5], {}, "s")


def test_importing_the_client_loads_no_numerics_or_server():
    program = "import sys, blade.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "httpx" in loaded
    assert loaded.isdisjoint({"numpy", "scipy", "numba", "pydantic", "fastapi", "blade.core", "blade.app"})
