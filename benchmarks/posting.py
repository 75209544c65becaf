"""Single-measurement posts per second, beside a bare FastAPI route that makes one durable insert."""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, PAGE, Caller, Deployment
from tests.support.campaigns import points
from tests.support.servers import Process, free_port

TARGET_RATIO = 0.5
# Connections, and the campaigns that they share.
CASES = [(1, 1), (8, 8), (8, 1)]
_BODIES = [{"measurements": [measurement]} for measurement in points(20_000)]


class BareRoute(Process):
    def __init__(self, database_url: str) -> None:
        super().__init__()
        self.database_url, self.port = database_url, free_port()

    def command(self) -> Sequence[str]:
        return [
            sys.executable,
            str(Path(__file__).with_name("posting_peer.py")),
            self.database_url,
            str(self.port),
        ]

    def ready(self) -> bool:
        return "Uvicorn running" in self.log()


def flood(port: int, paths: list[str], seconds: float) -> tuple[int, float]:
    """Posts to each path on a connection of its own. Returns how many, and how many a second."""

    def post(number: int) -> int:
        call, count = Caller(port), 0
        while perf_counter() < started + seconds:
            call(
                "POST", f"{paths[number]}/measurements", _BODIES[(count * len(paths) + number) % len(_BODIES)]
            )
            count += 1
        return count

    started = perf_counter()
    with ThreadPoolExecutor(len(paths)) as threads:
        total = sum(threads.map(post, range(len(paths))))
    return total, total / (perf_counter() - started)


def service_rate(deployment: Deployment, connections: int, campaigns: int, seconds: float) -> float:
    call = Caller(deployment.port)
    paths = [call.new_campaign() for _ in range(campaigns)]
    total, rate = flood(deployment.port, [paths[n % campaigns] for n in range(connections)], seconds)
    # This also leaves the worker idle before the bare route has its turn.
    if sum(call("GET", f"{path}/model?wait=60")["measurement_count"] for path in paths) != total:
        raise RuntimeError("the models don't cover exactly what was posted")
    return rate


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--seconds", type=float, default=1.5, help="the length of one run")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, taken in turns")
    options = parser.parse_args()
    rows = []
    for name, deploy in DEPLOYMENTS.items():
        with deploy(1) as deployment, BareRoute(deployment.database_url) as bare:
            for connections, campaigns in CASES:
                ours, theirs = [], []
                for _ in range(options.repeats):
                    theirs.append(flood(bare.port, [""] * connections, options.seconds)[1])
                    ours.append(service_rate(deployment, connections, campaigns, options.seconds))
                ratio = median(ours) / median(theirs)
                rates = [f"{median(ours):,.0f}", f"{median(theirs):,.0f}", f"{ratio:.2f}"]
                rows.append(
                    [name, connections, campaigns, *rates, "met" if ratio >= TARGET_RATIO else "missed"]
                )
    header = [
        "Service",
        "Connections",
        "Campaigns",
        "BLADE",
        "Bare route",
        "Ratio",
        f"Target: {TARGET_RATIO}",
    ]
    body = (
        f"Posts a second, the median of {options.repeats} runs. The bare route inserts through "
        "SQLAlchemy into the same database with the same durability. BLADE also checks access, validates, "
        "logs each request, and has a worker refitting on the same cores.\n\n"
    ) + harness.table(header, rows)
    harness.publish(
        "posting", "Posting single measurements", "python -m benchmarks.posting", body, options.write, PAGE
    )


if __name__ == "__main__":
    main()
