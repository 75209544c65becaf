"""The time from posting a batch's last measurement to holding the next batch, on a pool of 10,000."""

from time import perf_counter

import numpy as np

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, PAGE, Caller
from tests.support.campaigns import answer, pool

POOL_SIZE, ROUNDS, TARGET_MILLISECONDS = 10_000, 10, 150


def round_times(call: Caller, seed: int, one_by_one: bool) -> list[float]:
    path = call.new_campaign(design={"pool": pool(POOL_SIZE, seed)}, seed=seed)
    batch, times = call("POST", f"{path}/next-batch?wait=60"), []
    for number in range(1, ROUNDS + 1):
        results = [answer(suggestion) for suggestion in batch["suggestions"]]
        *earlier, last = [[result] for result in results] if one_by_one else [results]
        for measurements in earlier:
            call("POST", f"{path}/measurements", {"measurements": measurements})
        started = perf_counter()
        call("POST", f"{path}/measurements", {"measurements": last})
        batch = call("POST", f"{path}/next-batch?wait=60")
        times.append(1000 * (perf_counter() - started))
        model = call("GET", f"{path}/models/{batch['model_version']}")
        if batch["status"] != "ready" or model["measurement_count"] != number * len(results):
            raise RuntimeError("the batch did not come from a model of all the measurements")
    return times


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--campaigns", type=int, default=6, help="campaigns for each row")
    options = parser.parse_args()
    rows = []
    for name, deploy in DEPLOYMENTS.items():
        with deploy(1) as deployment:
            call = Caller(deployment.port)
            for posted, one_by_one in (("together", False), ("one by one, with no pause", True)):
                times = [t for seed in range(options.campaigns) for t in round_times(call, seed, one_by_one)]
                median, high = np.percentile(times, [50, 95])
                verdict = "met" if median < TARGET_MILLISECONDS else "missed"
                rows.append([name, posted, f"{median:.0f}", f"{high:.0f}", verdict])
    header = ["Service", "Ten results posted", "Median, ms", "95th percentile, ms"]
    body = (
        f"Predator-prey campaigns with default settings on a pool of {POOL_SIZE:,}, over HTTP with one "
        f"worker, {options.campaigns * ROUNDS} rounds a row. The clock runs from sending the last "
        "measurement to holding a batch ranked by the model that includes it.\n\n"
    ) + harness.table([*header, f"Target: median under {TARGET_MILLISECONDS} ms"], rows)
    harness.publish(
        "latency", "Last measurement to next batch", "python -m benchmarks.latency", body, options.write, PAGE
    )


if __name__ == "__main__":
    main()
