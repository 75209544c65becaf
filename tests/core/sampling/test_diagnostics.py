"""R-hat and the effective sample sizes against ArviZ."""

import numpy as np
import pytest
from scipy import signal

from blade.core.sampling.diagnostics import diagnose


def chains(kind):
    random = np.random.default_rng(0)
    noise = random.normal(size=(600, 4))
    return {
        "independent": noise,
        "slow": signal.lfilter([1], [1, -0.95], noise, axis=0),
        "antithetic": signal.lfilter([1], [1, 0.6], noise, axis=0),
        "cauchy, one chain shifted": random.standard_cauchy((600, 4)) + np.array([2, 0, 0, 0]),
        "one chain wider": noise * [3, 1, 1, 1],
        "ties from rejected steps": np.repeat(noise[:200], 3, axis=0),
        "stuck apart": noise + np.array([20, 0, 0, 0]),
    }[kind]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "kind",
    [
        *("independent", "slow", "antithetic", "cauchy, one chain shifted", "one chain wider"),
        *("ties from rejected steps", "stuck apart"),
    ],
)
def test_diagnostics_equal_those_of_arviz(kind):
    arviz = pytest.importorskip("arviz")
    draws = chains(kind)
    expected = arviz.rhat(draws.T), arviz.ess(draws.T), arviz.ess(draws.T, method="tail", prob=(0.05, 0.95))
    assert diagnose(draws[:, :, None]) == pytest.approx(expected, rel=1e-6)


def test_heavy_tails_do_not_hide_a_shifted_chain():
    assert diagnose(chains("cauchy, one chain shifted")[:, :, None]).r_hat > 1.05
