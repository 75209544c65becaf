"""Effective samples per second, beside NumPyro's NUTS on the very same posterior."""

import time
from dataclasses import dataclass

import numpy as np
from numpyro.diagnostics import effective_sample_size

from benchmarks import harness
from benchmarks.sampler.nuts import sample_nuts
from blade.core.base.arrays import Floats
from blade.core.base.compilation import compile_all
from blade.core.model.library import build_library
from blade.core.sampling import sample_posterior
from blade.core.sampling.regression import Regression
from blade.core.settings import InferenceSettings
from blade.core.simulation import add_noise, recording

TARGET = "y_t"
LADDERS = 4
# By library degree: BLADE's draws, NUTS's warm-up, and its draws on the Gram matrix and on the rows.
RUN_LENGTHS = {2: (200_000, 1000, 10_000, 600), 5: (20_000, 500, 1500, 60)}


@dataclass(frozen=True)
class Run:
    name: str
    draws: Floats
    """Shape (chains, draws, terms)."""
    seconds: float

    @property
    def least_ess(self) -> float:
        return float(ess(self.draws).min())

    @property
    def speed(self) -> float:
        return self.least_ess / self.seconds


def ess(draws: Floats) -> Floats:
    """NumPyro's estimator for everyone. On a short run it can be negative, or above the run's length."""
    count = draws.shape[0] * draws.shape[1]
    estimate = np.asarray(effective_sample_size(draws))
    return np.asarray(np.where(estimate > 0, np.minimum(estimate, count), count))


def lorenz_problem(degree: int, true_terms_only: bool = False) -> tuple[Regression, Floats]:
    """The regression, and its least-squares fit on the true terms."""
    record = recording("lorenz")
    library = build_library(record.system.settings(library={"degree": degree}))
    true = np.isin(library.names, list(record.system.coefficients[TARGET]))
    design = library.evaluate(record.clean)
    if true_terms_only:
        design, true = design[:, true], true[true]
    response = add_noise(record.system.derivatives(record.clean), 0.05, np.random.default_rng(0))[TARGET]
    design, response = (values / np.sqrt(np.mean(values**2, axis=0)) for values in (design, response))
    basis, factor = np.linalg.qr(design)
    projection = basis.T @ response
    leftover = float(np.sum((response - basis @ projection) ** 2))
    fit = np.zeros(len(true))
    fit[true] = np.linalg.lstsq(design[:, true], response)[0]
    return Regression(factor, projection, leftover, len(response), 0.0, design, response), fit


def run_blade(regression: Regression, inference: InferenceSettings, seed: int = 0) -> Run:
    began = time.process_time()
    draws = sample_posterior(regression, inference, seed).coefficients
    seconds = time.process_time() - began
    return Run("BLADE", draws.reshape(-1, LADDERS, draws.shape[1]).transpose(1, 0, 2), seconds)


def worst_disagreement(first: Run, second: Run) -> tuple[float, float]:
    """The worst gaps between the runs' means and between their variances, in Monte Carlo standard errors."""
    centre = first.draws.mean(axis=(0, 1))
    gaps = []
    for power in (1, 2):
        ours, theirs = ((run.draws - centre) ** power for run in (first, second))
        # A short run that misses a heavy tail also understates its spread, so take the longer run's.
        error = ours.std(axis=(0, 1)) * np.sqrt(1 / ess(ours) + 1 / ess(theirs))
        gaps.append(float(np.max(np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / error)))
    return gaps[0], gaps[1]


def comparison(degree: int) -> list[list[object]]:
    regression, fit = lorenz_problem(degree)
    own_draws, warm_up, gram_draws, row_draws = RUN_LENGTHS[degree]
    ours = run_blade(regression, InferenceSettings(draws=own_draws))
    rows: list[list[object]] = [
        [len(fit), ours.name, f"{ours.least_ess:,.0f}", f"{ours.speed:,.0f}", "", "", ""]
    ]
    for name, on_rows, count, target in (
        ("NUTS, Gram matrix, dense mass", False, gram_draws, 50),
        ("NUTS, rows", True, row_draws, 1000),
    ):
        draws, seconds = sample_nuts(regression, fit, on_rows, warm_up, count, seed=0)
        peer = Run(name, draws[None], seconds)
        ratio, gaps = ours.speed / peer.speed, "{:.1f}, {:.1f}".format(*worst_disagreement(ours, peer))
        verdict = f"{target:,}: {'met' if ratio >= target else 'missed'}" if degree == 2 else ""
        rows.append(
            [len(fit), name, f"{peer.least_ess:,.0f}", f"{peer.speed:,.1f}", f"{ratio:,.0f}", verdict, gaps]
        )
    return rows


def whole_calls() -> list[list[object]]:
    problems = [lorenz_problem(2, true_terms_only=True)[0], lorenz_problem(2)[0]]
    rows: list[list[object]] = []
    for sampler in ("resgld", "sgld", "cyclical", "mala"):
        rows.append([f"`{sampler}`"])
        for regression in problems:
            inference = InferenceSettings.model_validate({"sampler": sampler})
            runs = [run_blade(regression, inference, seed) for seed in range(9)]
            rows[-1].append(f"{1000 * np.median([run.seconds for run in runs]):.1f}")
            rows[-1].append(f"{np.median([run.speed for run in runs]):,.0f}")
    return rows


def main() -> None:
    options = harness.options(__doc__).parse_args()
    compile_all()
    header = [
        "Terms",
        "Sampler",
        "Least ESS",
        "ESS/s",
        "BLADE's ratio",
        "Target",
        "Worst gap: mean, variance",
    ]
    calls = ["Sampler", "3 true terms, ms", "ESS/s", "All 10 terms, ms", "ESS/s"]
    body = f"""
Lorenz's `{TARGET}` on 5,500 rows with 5% noise on the derivative, over the whole library, with every scale of
the horseshoe and the noise inferred. Times are CPU seconds. BLADE's include set-up, warm-up and diagnostics;
NUTS's leave out compilation and warm-up, and it is told the true terms, to start from and to scale by.

Gaps between the samplers' moments are in Monte Carlo standard errors, worst over the terms. Chance alone
gives 2 to 3, and up to 6 for the heavy-tailed variances of the short runs at 56 terms, which are rough.

{harness.table(header, comparison(2) + comparison(5))}

A whole call with default run length, to 1,000 effective draws (median of 9 seeds). A fit with evidence
selection samples only the selected terms.

{harness.table(calls, whole_calls())}
"""
    harness.publish(
        "sampler", "Sampler", "python -m benchmarks.sampler", body, options.write, harness.SPEED_PAGE
    )


if __name__ == "__main__":
    main()
