"""A whole fit of noisy Lorenz over HTTP, against pysindy: one fit, an ensemble, and Bayesian regression."""

import io
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
_SINGLE, _ENSEMBLE = "pysindy, one STLSQ fit", f"pysindy, ensemble of {_ENSEMBLE_MODELS} STLSQ fits"
_BAYESIAN = f"pysindy, SBR with {_SBR_STEPS} + {_SBR_STEPS} steps"
_FIXED, _BINARY = "BLADE, fixed quadratic, as JSON", "BLADE, fixed quadratic, as arrays"


@dataclass(frozen=True)
class Outcome:
    seconds: float
    coefficients: Coefficients
    effective_draws: float | None = None


def over_http(
    client: httpx.Client, data: Recording, seed: int, library: object, binary: bool = False
) -> Outcome:
    """From the arrays to the model document: encoding, three requests, storing, queueing and the fit."""
    noisy = data.noisy(seed)
    start = time.perf_counter()
    settings = {"system": {"states": list(noisy)}, "library": library, "seed": seed}
    campaign = f"/v1/campaigns/{client.post('/v1/campaigns', json=settings).raise_for_status().json()['id']}"
    if binary:
        np.savez(body := io.BytesIO(), allow_pickle=False, t=data.t, **noisy)
        client.post(f"{campaign}/measurements", content=body.getvalue()).raise_for_status()
    else:
        run = {
            "kind": "trajectory",
            "t": data.t.tolist(),
            "values": {n: v.tolist() for n, v in noisy.items()},
        }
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


def row(name: str, outcomes: list[Outcome], single: float, truth: Coefficients) -> list[str]:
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
    return [
        name,
        f"{seconds:.3f} s",
        f"{seconds / single:,.1f}",
        f"{exact} of {len(outcomes)}",
        f"{error:.1%}",
    ]


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--seeds", type=int, default=9, help="data sets to fit; SBR gets the first only")
    parser.add_argument("--skip-sbr", action="store_true", help="leave out SBR, which takes minutes")
    arguments = parser.parse_args()
    data, seeds = recording("lorenz"), range(arguments.seeds)
    with serve(env={"BLADE_WORKERS": "1"}) as live, httpx.Client(base_url=live.url, timeout=90) as client:
        methods: dict[str, Callable[[int], Outcome]] = {
            _SINGLE: partial(with_pysindy, lambda pysindy: pysindy.STLSQ(), data),
            _FIXED: partial(over_http, client, data, library={"degree": 2}),
            _BINARY: partial(over_http, client, data, library={"degree": 2}, binary=True),
            "BLADE, no settings, as JSON": partial(over_http, client, data, library={}),
            _ENSEMBLE: partial(with_pysindy, ensemble, data),
        }
        # In turns, so that a busy moment slows all. The first turn only warms them up.
        turns = [[method(seed) for method in methods.values()] for seed in (len(seeds), *seeds)][1:]
    outcomes = {name: list(own) for name, own in zip(methods, zip(*turns, strict=True), strict=True)}
    if not arguments.skip_sbr:
        outcomes[_BAYESIAN] = [with_pysindy(bayesian, data, 0)]
    times = {name: median(each.seconds for each in own) for name, own in outcomes.items()}
    truth = {target: dict(terms) for target, terms in data.system.equations.items()}
    header = ["Method", "Median time", "In STLSQ fits", "Exact terms", "Worst coefficient error"]
    table = harness.table(header, [row(name, own, times[_SINGLE], truth) for name, own in outcomes.items()])
    targets = {
        "At most 5 STLSQ fits, as JSON": times[_FIXED] <= 5 * times[_SINGLE],
        "At most 5 STLSQ fits, as arrays": times[_BINARY] <= 5 * times[_SINGLE],
        "3 times as fast as the ensemble": 3 * times[_FIXED] <= times[_ENSEMBLE],
        f"{_LEAST_DRAWS:,} effective draws of every coefficient": all(
            (each.effective_draws or 0) >= _LEAST_DRAWS for each in outcomes[_FIXED]
        ),
    }
    if _BAYESIAN in times:
        targets["100 times as fast as SBR"] = 100 * times[_FIXED] <= times[_BAYESIAN]
    body = (
        f"Lorenz, {len(data.t):,} samples with {data.noise:.0%} noise. pysindy has a quadratic library "
        "and its defaults, and runs in the caller's process. BLADE's time covers creating the "
        "campaign, encoding and posting the run, and reading the model, on SQLite with one warm worker. "
        "SBR runs once, with its "
        f"compilation, and sets no term to zero.\n\n{table}\n\nThe targets, for the fixed library:\n\n"
        + "\n".join(f"- {name}: {'met' if is_met else 'missed'}." for name, is_met in targets.items())
    )
    command = "python -m benchmarks.whole_fit" + " --skip-sbr" * arguments.skip_sbr
    harness.publish("whole_fit", "A whole fit", command, body, arguments.write, harness.SPEED_PAGE)


if __name__ == "__main__":
    main()
