"""A whole fit of noisy Lorenz over HTTP, against pysindy's bootstrap ensemble and its Bayesian regression."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

import httpx
import numpy as np

from benchmarks import harness
from blade.core.simulation import Recording, recording
from tests.support.processes import serve

Coefficients = dict[str, dict[str, float]]

_ENSEMBLE_MODELS = 100
_SBR_STEPS = 200
_LEAST_DRAWS = 1000


@dataclass(frozen=True)
class Outcome:
    seconds: float
    coefficients: Coefficients
    effective_draws: float | None = None


def over_http(client: httpx.Client, data: Recording, seed: int) -> Outcome:
    """From the arrays to the model document: encoding, three requests, storing, queueing and the fit."""
    noisy = data.noisy(seed)
    start = time.perf_counter()
    created = client.post("/v1/campaigns", json={"system": {"states": list(noisy)}, "seed": seed})
    campaign = f"/v1/campaigns/{created.raise_for_status().json()['id']}"
    run = {"kind": "trajectory", "t": data.t.tolist(), "values": {n: v.tolist() for n, v in noisy.items()}}
    client.post(f"{campaign}/measurements", json={"measurements": [run]}).raise_for_status()
    while not (model := client.get(f"{campaign}/model?wait=60").raise_for_status().json())["up_to_date"]:
        continue
    seconds = time.perf_counter() - start
    if model["status"] != "ready":
        raise RuntimeError(f"the fit ended as {model['status']}: {model['message']}")
    found = {
        e["target"]: {term["name"]: term["coefficient"] for term in e["terms"]} for e in model["equations"]
    }
    return Outcome(seconds, found, model["diagnostics"]["ess"])


def with_pysindy(optimizer: Callable[[Any], Any], data: Recording, seed: int) -> Outcome:
    import pysindy

    noisy = data.noisy(seed)
    np.random.seed(seed)
    start = time.perf_counter()
    model = pysindy.SINDy(optimizer=optimizer(pysindy), feature_library=pysindy.PolynomialLibrary(degree=2))
    model.fit(np.column_stack(list(noisy.values())), t=data.t, feature_names=list(noisy))
    seconds = time.perf_counter() - start
    terms = [name.replace(" ", "*") for name in model.get_feature_names()]
    found = {
        f"{state}_t": {term: float(value) for term, value in zip(terms, row, strict=True) if value}
        for state, row in zip(noisy, np.asarray(model.coefficients()), strict=True)
    }
    return Outcome(seconds, found)


def ensemble(pysindy: Any) -> Any:
    return pysindy.EnsembleOptimizer(pysindy.STLSQ(), bagging=True, n_models=_ENSEMBLE_MODELS)


def bayesian(pysindy: Any) -> Any:
    return pysindy.SBR(num_warmup=_SBR_STEPS, num_samples=_SBR_STEPS, mcmc_kwargs={"progress_bar": False})


def row(
    name: str, outcomes: list[Outcome], ours: float, target: int | None, truth: Coefficients
) -> list[str]:
    seconds = median(outcome.seconds for outcome in outcomes)
    exact = sum(
        all(own.coefficients[t].keys() == terms.keys() for t, terms in truth.items()) for own in outcomes
    )
    error = median(
        max(
            abs(own.coefficients[t].get(term, 0) / value - 1)
            for t in truth
            for term, value in truth[t].items()
        )
        for own in outcomes
    )
    ratio = seconds / ours
    verdict = (
        f"{ratio:,.1f} times (target {target}: {'met' if ratio >= target else 'missed'})" if target else ""
    )
    return [name, f"{seconds:.3f} s", verdict, f"{exact} of {len(outcomes)}", f"{error:.1%}"]


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--seeds", type=int, default=9, help="data sets to fit; SBR gets the first only")
    parser.add_argument("--skip-sbr", action="store_true", help="leave out SBR, which takes minutes")
    arguments = parser.parse_args()
    data, seeds = recording("lorenz"), range(arguments.seeds)
    with serve(env={"BLADE_WORKERS": "1"}) as live, httpx.Client(base_url=live.url, timeout=90) as client:
        over_http(client, data, len(seeds))
        with_pysindy(ensemble, data, len(seeds))
        # In turns, so that a busy moment slows both.
        pairs = [(over_http(client, data, seed), with_pysindy(ensemble, data, seed)) for seed in seeds]
    ours, theirs = (list(outcomes) for outcomes in zip(*pairs, strict=True))
    seconds, truth = (
        median(outcome.seconds for outcome in ours),
        {t: dict(terms) for t, terms in data.system.equations.items()},
    )
    rows = [
        row("BLADE, over HTTP", ours, seconds, None, truth),
        row(f"pysindy, ensemble of {_ENSEMBLE_MODELS} STLSQ fits", theirs, seconds, 3, truth),
    ]
    if not arguments.skip_sbr:
        name = f"pysindy, SBR with {_SBR_STEPS} + {_SBR_STEPS} steps"
        rows.append(row(name, [with_pysindy(bayesian, data, 0)], seconds, 100, truth))
    draws = min(outcome.effective_draws or 0 for outcome in ours)
    header = ["Method", "Median time", "BLADE's speed", "Exact terms", "Worst coefficient error"]
    body = (
        f"Lorenz, {len(data.t):,} samples with {data.noise:.0%} noise, quadratic library, default settings "
        "on both sides. BLADE's time covers creating the campaign, posting the run and reading the model, "
        "on SQLite with one warm worker; pysindy runs in the caller's process. SBR runs once, with its "
        f"compilation, and sets no term to zero.\n\n{harness.table(header, rows)}\n\n"
        f"Least effective draws of any BLADE coefficient: {draws:,.0f} "
        f"(target {_LEAST_DRAWS:,}: {'met' if draws >= _LEAST_DRAWS else 'missed'})."
    )
    harness.publish("whole_fit", "A whole fit", "python -m benchmarks.whole_fit", body, arguments.write)


if __name__ == "__main__":
    main()
