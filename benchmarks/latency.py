"""The time from posting a batch's last measurement to holding the next batch, on a pool of 10,000."""

import json
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, Caller, Deployment
from tests.support.campaigns import answer, pool
from tests.support.servers import wait_until

POOL_SIZE, ROUNDS = 10_000, 10
# The settings, and the target in milliseconds.
LIBRARIES: dict[str, tuple[dict[str, int], int]] = {"fixed": ({"degree": 2}, 50), "grown": ({}, 100)}


class Round(NamedTuple):
    campaign_id: str
    model_version: int
    seconds: float


def rounds_of(call: Caller, library: dict[str, int], seed: int, one_by_one: bool) -> list[Round]:
    path = call.new_campaign(design={"pool": pool(POOL_SIZE, seed)}, library=library, seed=seed)
    batch, rounds = call("POST", f"{path}/next-batch?wait=60"), []
    for number in range(1, ROUNDS + 1):
        results = [answer(suggestion) for suggestion in batch["suggestions"]]
        *earlier, last = [[result] for result in results] if one_by_one else [results]
        for measurements in earlier:
            call("POST", f"{path}/measurements", {"measurements": measurements})
        started = perf_counter()
        call("POST", f"{path}/measurements", {"measurements": last})
        batch = call("POST", f"{path}/next-batch?wait=60")
        rounds.append(Round(path.rpartition("/")[2], batch["model_version"], perf_counter() - started))
        model = call("GET", f"{path}/models/{batch['model_version']}")
        if batch["status"] != "ready" or model["measurement_count"] != number * len(results):
            raise RuntimeError("the batch did not come from a model of all the measurements")
    return rounds


def milliseconds(deployment: Deployment, rounds: list[Round]) -> np.ndarray:
    """A row for each round: the whole, the fit and the ranking as the worker logged them, and the rest."""
    parts: dict[tuple[str, int], tuple[float, float]] = {}

    def has_all() -> bool:
        lines = deployment.jobs_log().split("\n")[:-1]
        for own in (json.loads(line) for line in lines if '"fit_seconds"' in line):
            parts[own["campaign_id"], own["model_version"]] = (
                own["fit_seconds"],
                own.get("ranking_seconds", 0),
            )
        return all(one[:2] in parts for one in rounds)

    wait_until(has_all, "the worker's log")
    return 1000 * np.array(
        [[one.seconds, *parts[one[:2]], one.seconds - sum(parts[one[:2]])] for one in rounds]
    )


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--campaigns", type=int, default=6, help="campaigns for each row")
    options = parser.parse_args()
    rows, seeds = [], range(options.campaigns)
    for name, deploy in DEPLOYMENTS.items():
        with deploy(1) as deployment:
            call = Caller(deployment.port)
            for kind, (library, target) in LIBRARIES.items():
                for posted, one_by_one in (("together", False), ("one by one", True)):
                    rounds = [one for seed in seeds for one in rounds_of(call, library, seed, one_by_one)]
                    times = milliseconds(deployment, rounds)
                    whole, *shares = np.median(times, axis=0)
                    figures = (f"{time:.0f}" for time in (whole, np.percentile(times[:, 0], 95), *shares))
                    rows.append(
                        [name, kind, posted, *figures, f"{target}: {'met' if whole <= target else 'missed'}"]
                    )
    header = ["Service", "Library", "Ten results posted", "Median", "95th percentile", "Fit", "Ranking"]
    body = (
        f"Predator-prey campaigns on a pool of {POOL_SIZE:,}, over HTTP with one worker, "
        f"{options.campaigns * ROUNDS} rounds a row. The clock runs from sending the last measurement to "
        "holding a batch ranked by the model that includes it. The fixed library is quadratic, and the "
        "grown one is the default. Times are in ms, and the three parts are medians too. The rest is two "
        "requests, the queue and the commits.\n\n"
    ) + harness.table([*header, "The rest", "Target for the median"], rows)
    harness.publish(
        "latency",
        "Last measurement to next batch",
        "python -m benchmarks.latency",
        body,
        options.write,
        harness.SPEED_PAGE,
    )


if __name__ == "__main__":
    main()
