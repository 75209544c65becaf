"""How often the intervals of a model with a hidden state hold the truth."""

from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.models import verdict
from tests.core.written.problems import dosed_run, fit_doses

_FITS = 200


def run(_: Path) -> tuple[str, str]:
    held, doubts = [], 0
    for seed in range(_FITS):
        random = np.random.default_rng(seed)
        ka, ke, volume, noise = np.exp(
            random.uniform(np.log([0.8, 0.05, 0.3, 0.05]), np.log([3, 0.12, 0.6, 0.3]))
        )
        model = fit_doses(dosed_run(random, noise, ka=ka, ke=ke, volume=volume), seed=seed).model
        estimates = zip([*model.parameters, *model.noise], (ka, ke, volume, noise), strict=True)
        held.append([one.interval[0] <= truth <= one.interval[1] for one, truth in estimates])
        doubts += model.has_doubt
    shares = dict(zip(["`ka`", "`ke`", "`V`", "Noise"], np.mean(held, axis=0), strict=True)) | {
        "All": np.mean(held)
    }
    rows = [
        [name, f"{share:.1%}", verdict(0.92 <= round(share, 6) <= 0.98)] for name, share in shares.items()
    ]
    body = f"""
{_FITS} simulated fits of the one-compartment model, each to ten samples, with the gut hidden. The true
constants and the noise are drawn anew each time. Priors and settings are the defaults, with `V` between 0.1
and 2. By chance alone one row varies by 1.5 points. The model is right, and a warning of doubt comes with
{doubts} of the fits.

{harness.table(["95% interval of", "Holds the truth", "92% to 98%"], rows)}
"""
    return "Intervals", body
