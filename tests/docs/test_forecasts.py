"""The requests in docs/forecasts.md run as written."""

import json

import pytest

from blade.core.simulation import ODE_SYSTEMS, PDE_SYSTEMS
from tests.core.forecast.models import forecast
from tests.docs.pages import blocks

SYSTEMS = [ODE_SYSTEMS["lotka-volterra"], ODE_SYSTEMS["driven-pendulum"], PDE_SYSTEMS["convection-diffusion"]]


@pytest.mark.parametrize("position", range(len(SYSTEMS)))
def test_the_pages_requests_run_cleanly(position):
    examples = blocks("forecasts.md", "json")
    assert len(examples) == len(SYSTEMS)
    result = forecast(SYSTEMS[position], spread=0.02, **json.loads(examples[position]))
    assert result.message is None and result.surviving[-1] == result.draws
