"""Whatever the scales, design and data, a ranking is finite, distinct and inside the design."""

import dataclasses
import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from blade.core.acquisition import DesignState, rank
from blade.core.inference.discovery import discover
from blade.core.measurements import Point
from blade.core.settings import CampaignSettings
from tests.core.acquisition.campaigns import STRATEGIES

RANGES = st.sampled_from([(0, 1), (-1, 1), (2, 2), (0, 0), (1e-9, 2e-9), (1e5, 1e5 + 10), (-1e12, 1e12)])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    bounds=st.fixed_dictionaries({"x": RANGES, "u": RANGES}),
    pool_size=st.sampled_from([None, 1, 2, 50]),
    library=st.sampled_from(
        [{}, {"degree": 0}, {"terms": ["1/x", "exp(u)"]}, {"exclude": {"x_t": ["1", "x"]}}]
    ),
    acquisition=st.fixed_dictionaries(
        {
            "strategy": st.sampled_from(STRATEGIES),
            "density_exponent": st.sampled_from([0, 10]),
            "initial_points": st.sampled_from([0, 20]),
        }
    ),
    design=st.fixed_dictionaries(
        {},
        optional={
            "cost": st.sampled_from(["0", "x", "1/abs(u)"]),
            "repeats": st.just(True),
            "burst": st.just({"duration": 1, "samples": 10}),
            "constraints": st.just(["x <= u"]),
        },
    ),
    slope=st.sampled_from([0, 1]),
    noise=st.sampled_from([0, 0.1]),
)
def test_two_rounds_of_any_campaign(bounds, pool_size, library, acquisition, design, slope, noise):
    random = np.random.default_rng(0)
    if pool_size is None:
        where = {"bounds": {name: list(ends) for name, ends in bounds.items()}}
    else:
        where = {"pool": {name: random.uniform(*ends, pool_size).tolist() for name, ends in bounds.items()}}
    system = {"states": ["x"], "inputs": ["u"]}
    campaign = CampaignSettings(
        system=system, library=library, design=design | where, acquisition=acquisition, seed=0
    )
    first = rank(campaign, [], None, DesignState(), 25).points
    rates = [slope * one.point["x"] + noise * random.normal() for one in first]
    data = [Point(values={**one.point, "x_t": rate}) for one, rate in zip(first[3:], rates[3:], strict=True)]
    state = DesignState(first[3:], out=first[:1], infeasible=first[1:2], given_up=first[2:3], max_cost=2)
    second = rank(campaign, data, discover(campaign, data).posterior, state, 10)

    json.dumps(dataclasses.asdict(second), allow_nan=False)
    keys = [one.key for one in (*second.points, *(first[:3] if design.get("repeats") else first))]
    assert len(set(keys)) == len(keys)
    assert len(second.points) == 10 or second.message
    for one in (*first, *second.points):
        assert all(low <= one.point[name] <= high for name, (low, high) in bounds.items())
        assert "constraints" not in design or one.point["x"] <= one.point["u"]
        assert one.cost >= 0 and one.score >= 0
