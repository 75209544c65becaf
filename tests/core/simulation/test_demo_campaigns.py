import pytest

from benchmarks.campaign_loop import run_campaign
from blade.core.simulation import demo_instrument


@pytest.mark.parametrize("name", ["lotka-volterra", "lorenz", "burgers", "convection-diffusion"])
def test_a_demo_campaign_finds_its_system_within_its_budget(name):
    instrument = demo_instrument(name, seed=0)
    totals = iter([20, 40, instrument.campaign["stopping"]["budget"]])
    last = run_campaign(instrument, lambda rounds: next(totals, None))[-1]
    assert last.right_terms
    # Lorenz's -y is a small part of its equation, and is known to about 4%.
    assert last.worst_error < (0.12 if name == "lorenz" else 0.03)
