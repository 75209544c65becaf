import json

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from blade.core.forecast import ForecastRequest
from blade.core.simulation import ODE_SYSTEMS, PDE_SYSTEMS
from tests.core.forecast.models import forecast

pytestmark = pytest.mark.filterwarnings("error")

SIZES = [1e-300, 1e-49, 1e-12, 0.01, 1.0, 3.0, 1e12, 1e49, 1e100]
numbers = st.sampled_from([0.0, *SIZES, *(-size for size in SIZES)])
moderate = st.sampled_from([0.0, *SIZES[1:-1], *(-size for size in SIZES[1:-1])])
examples = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def axes(count):
    return st.lists(moderate, min_size=count, max_size=count, unique=True).map(sorted)


def assert_sound(system, **request):
    try:
        ForecastRequest.model_validate(request)
    except ValidationError:
        reject()
    result = forecast(system, spread=0.1, seconds=0.1, **request)
    json.dumps(result.model_dump(), allow_nan=False)
    assert result.surviving[0] == result.draws == result.surviving[-1] + result.blown_up + result.stalled


@examples
@given(axes(4), numbers, numbers, numbers, numbers.map(abs))
def test_any_ode_request_gives_finite_json(t, angle, velocity, torque, uncertainty):
    assert_sound(
        ODE_SYSTEMS["driven-pendulum"],
        t=t,
        initial={"theta": angle, "theta_t": velocity},
        initial_uncertainty={"theta": uncertainty},
        inputs={"torque": [0, torque, 1, 0]},
        reference={"theta": [0, 1e308, None, -1e308]},
    )


@examples
@given(
    axes(3),
    axes(8) | st.sampled_from(SIZES[1:-1]).map(lambda step: [step * i for i in range(8)]),
    st.lists(numbers, min_size=8, max_size=8),
    st.sampled_from(["periodic", "fixed"]),
)
def test_any_pde_request_gives_finite_json(t, x, u, boundary):
    assert_sound(PDE_SYSTEMS["kuramoto-sivashinsky"], t=t, x=x, initial={"u": u}, boundary=boundary)
