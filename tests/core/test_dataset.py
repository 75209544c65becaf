import numpy as np

from blade.core.measurements import Field, Point, Trajectory
from blade.core.measurements.dataset import Dataset

MIXED = [
    Trajectory(t=[0, 2], values={"x": [1, 2]}),
    Point(values={"x": 1, "well": "A1"}),
    Field(t=[0], x=[0, 1], values={"x": 1}),
    Trajectory(t=[0, 1], values={"x": [1, 2]}),
    Point(values={"x": None, "x_t": 3}, uncertainty={"x_t": 0.5}, suggestion_id="s"),
]


def test_extending_gives_what_tabulating_afresh_does():
    for cut in range(len(MIXED) + 1):
        first = Dataset.of(MIXED[:cut])
        data = first.extended(MIXED[cut:])
        assert (list(first), list(data)) == (MIXED[:cut], MIXED)
        np.testing.assert_equal(
            data.points.values, {"x": [1, np.nan], "x_t": [np.nan, 3], "well": [np.nan] * 2}
        )
        np.testing.assert_equal(data.points.uncertainty, {"x_t": [np.nan, 0.5]})
        assert (data.points.answers.tolist(), data.point_positions.tolist()) == ([False, True], [1, 4])
        assert (data.runs, data.fields) == ({0: MIXED[0], 3: MIXED[3]}, {2: MIXED[2]})


def test_the_order_by_content_keeps_every_position_right():
    ordered, order = Dataset.of(MIXED).in_content_order(["x"])
    assert (order, list(ordered)) == ([2, 1, 4, 3, 0], [MIXED[at] for at in order])
    afresh = Dataset.of(list(ordered))
    assert (ordered.runs, ordered.fields) == (afresh.runs, afresh.fields)
    assert ordered.point_positions.tolist() == afresh.point_positions.tolist()
