"""Whether posting and polling slow down with ten times the measurements, or ten times the campaigns."""

from collections.abc import Callable
from contextlib import ExitStack
from statistics import median
from time import perf_counter

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, PAGE, Caller
from blade.core.settings import CampaignSettings
from blade.store.campaigns import create_campaign
from blade.store.database import Database
from tests.support.campaigns import points
from tests.support.jobs import work

MEASUREMENTS, CAMPAIGNS, REPEATS = 2_000, 100, 100
_ONE = {"measurements": points(1)}

# The post comes last, as the model and the ranking are out of date after it.
REQUESTS: dict[str, Callable[[Caller, str], object]] = {
    "Read the campaign": lambda call, path: call("GET", path),
    "Read the model": lambda call, path: call("GET", f"{path}/model"),
    "Ask for the batch held": lambda call, path: call("POST", f"{path}/next-batch"),
    "List 20 newest measurements": lambda call, path: call(
        "GET", f"{path}/measurements?order=newest&limit=20"
    ),
    "List 20 campaigns": lambda call, _: call("GET", "/v1/campaigns?limit=20"),
    "Post a measurement": lambda call, path: call("POST", f"{path}/measurements", _ONE),
}


def filled_campaign(call: Caller, database: Database, size: int) -> tuple[str, float]:
    """Its path, and the seconds that its update took."""
    path = call.new_campaign()
    call("POST", f"{path}/measurements", {"measurements": points(size)})
    started = perf_counter()
    work(database)
    seconds = perf_counter() - started
    if call("POST", f"{path}/next-batch")["status"] != "ready":
        raise RuntimeError("the campaign has no batch")
    return path, seconds


def add_campaigns(database: Database, count: int) -> None:
    idle = CampaignSettings.model_validate({"system": {"states": ["x", "y"]}})
    for _ in range(count):
        create_campaign(database, idle)


def milliseconds(request: Callable[[Caller, str], object], cases: list[tuple[Caller, str]]) -> list[float]:
    """The cases take turns, so that a busy moment hits them alike."""
    times: list[list[float]] = [[] for _ in cases]
    for _ in range(REPEATS):
        for case, seen in zip(cases, times, strict=True):
            started = perf_counter()
            request(*case)
            seen.append(1000 * (perf_counter() - started))
    return [median(seen) for seen in times]


def main() -> None:
    options = harness.options(__doc__).parse_args()
    rows = []
    sizes = [(CAMPAIGNS, MEASUREMENTS), (CAMPAIGNS, 10 * MEASUREMENTS), (10 * CAMPAIGNS, MEASUREMENTS)]
    for name, deploy in DEPLOYMENTS.items():
        with ExitStack() as stack:
            places, updates = [], []
            for campaigns, measurements in sizes:
                deployment = stack.enter_context(deploy(0))
                call, database = Caller(deployment.port), Database(deployment.database_url)
                add_campaigns(database, campaigns - 2)
                # This one has the worker's code loaded before the timed update.
                filled_campaign(call, database, 30)
                path, seconds = filled_campaign(call, database, measurements)
                database.close()
                places.append((deployment.port, path))
                updates.append(1000 * seconds)
            cases = [(Caller(port), path) for port, path in places]
            timed = {label: milliseconds(request, cases) for label, request in REQUESTS.items()}
        for label, (base, *grown) in {**timed, "One update, in a worker": updates}.items():
            rows.append([name, label, f"{base:.1f}", *(f"{time / base:.2f}" for time in grown)])
    header = ["Service", "Request", "Base, ms", "10 x measurements, ratio", "10 x campaigns, ratio"]
    body = (
        f"The base is a campaign of {MEASUREMENTS:,} points in a service of {CAMPAIGNS} campaigns. "
        f"Requests are medians of {REPEATS}, with no worker running. The target is a ratio near 1 for "
        "requests, and at most 12 for an update.\n\n"
    ) + harness.table(header, rows)
    harness.publish("growth", "Growth of campaigns", "python -m benchmarks.growth", body, options.write, PAGE)


if __name__ == "__main__":
    main()
