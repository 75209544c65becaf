"""What a very large upload, and two long fits, cost the other campaigns of a service."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, PAGE, Caller, Deployment
from tests.support.campaigns import answer, points
from tests.support.servers import wait_until

POINTS, JSON_BYTES, ROUNDS = 500_000, 100_000_000, 20
_NAMES = ("x", "y", "x_t", "y_t")


def _rows(count: int) -> list[list[float]]:
    random = np.random.default_rng(0)
    x, y = random.uniform(1, 45, count), random.uniform(1, 25, count)
    rates = np.array([x - 0.1 * x * y, 0.075 * x * y - 1.5 * y]) + random.normal(0, 0.1, (2, count))
    return np.column_stack([x, y, *rates]).round(3).tolist()


def csv_file() -> bytes:
    return "\n".join(",".join(map(str, row)) for row in [_NAMES, *_rows(POINTS)]).encode()


def json_body() -> bytes:
    def dumped(count: int) -> bytes:
        sent = [{"kind": "point", "values": dict(zip(_NAMES, row, strict=True))} for row in _rows(count)]
        return json.dumps({"measurements": sent}).encode()

    return dumped(JSON_BYTES * 1000 // len(dumped(1000)))


@dataclass(frozen=True)
class Upload:
    count: int
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    longest_wait: float


def upload(deployment: Deployment, route: str, body: bytes) -> Upload:
    """Meanwhile single points are posted in turn to the same campaign and to another."""
    call, api = Caller(deployment.port), psutil.Process(deployment.api_pid)
    paths, waits = [call.new_campaign(), call.new_campaign()], []

    def send() -> tuple[int, float]:
        started = time.perf_counter()
        stored = Caller(deployment.port)("POST", f"{paths[0]}/{route}", body, key="large")
        return len(stored["ids"]), time.perf_counter() - started

    cpu_before = sum(api.cpu_times()[:2])
    with ThreadPoolExecutor() as threads:
        sending = threads.submit(send)
        peak = threads.submit(_peak_memory, api, sending.done)
        while not sending.done():
            started = time.perf_counter()
            call("POST", f"{paths[len(waits) % 2]}/measurements", {"measurements": points(1)})
            waits.append(time.perf_counter() - started)
            time.sleep(0.05)
    count, seconds = sending.result()
    if sum(call("GET", path)["measurement_count"] for path in paths) != count + len(waits):
        raise RuntimeError("the campaigns don't hold exactly what was posted")
    return Upload(count, seconds, sum(api.cpu_times()[:2]) - cpu_before, peak.result(), max(waits))


def _peak_memory(process: psutil.Process, done: Callable[[], bool]) -> int:
    peak = 0
    while not done():
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    return peak


def batch_seconds(deployment: Deployment, file: bytes) -> list[float]:
    """Of a small campaign, from posting a batch to holding the next, while two long fits run."""
    call = Caller(deployment.port)
    small, *large = (call.new_campaign() for _ in range(3))
    batch, seconds = call("POST", f"{small}/next-batch?wait=60"), list[float]()
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda path: Caller(deployment.port)("POST", f"{path}/files", file), large))

    def both_running() -> bool:
        jobs = [call("GET", path)["job"] or {} for path in large]
        return all((job.get("status"), job.get("queue")) == ("running", "long") for job in jobs)

    wait_until(both_running, "the long fits to start")
    while len(seconds) < ROUNDS:
        started = time.perf_counter()
        call("POST", f"{small}/measurements", {"measurements": list(map(answer, batch["suggestions"]))})
        batch = call("POST", f"{small}/next-batch?wait=60")
        taken = time.perf_counter() - started
        if not both_running():
            break
        seconds.append(taken)
    return seconds


def main() -> None:
    options = harness.options(__doc__).parse_args()
    file, uploads, fits = csv_file(), [], []
    bodies = {"CSV": ("files", file), "JSON": ("measurements", json_body())}
    for name, deploy in DEPLOYMENTS.items():
        for kind, (route, body) in bodies.items():
            with deploy(1) as deployment:
                done = upload(deployment, route, body)
            sent = f"{done.count:,} points, {len(body) / 1e6:.0f} MB of {kind}"
            uploads.append(
                [
                    name,
                    sent,
                    f"{done.seconds:.1f} ({done.cpu_seconds:.1f})",
                    f"{done.peak_bytes / 1e6:.0f}",
                    f"{done.longest_wait:.2f}",
                ]
            )
        with deploy(2) as deployment:
            seconds = batch_seconds(deployment, file)
        fits.append([name, len(seconds), f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"])
    body = "\n\n".join(
        [
            "During each upload, single points are posted in turn to the same campaign and to another. "
            "Memory is the API process's peak. For the CSV the targets are 10 s, 500 MB and 1 s.",
            harness.table(
                [
                    "Service",
                    "Upload",
                    "Stored in, s (the API's processor time)",
                    "Memory, MB",
                    "Slowest other post, s",
                ],
                uploads,
            ),
            f"With two workers, both fitting {POINTS:,} points, a small campaign posts a batch and waits for "
            "the next. The target is 1 s.",
            harness.table(["Service", "Rounds", "Median, s", "Slowest, s"], fits),
        ]
    )
    harness.publish(
        "neighbours", "Large neighbours", "python -m benchmarks.neighbours", body, options.write, PAGE
    )


if __name__ == "__main__":
    main()
