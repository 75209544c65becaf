"""Whether requests and updates slow down as campaigns grow."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from scipy.integrate import odeint

from benchmarks import harness
from benchmarks.deployments import DEPLOYMENTS, Caller, Deployment
from blade.core.settings import CampaignSettings
from blade.store.campaigns import create_campaign
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.jobs import Claim
from blade.store.limits import Limits
from blade.worker.cache import CampaignCache
from blade.worker.tasks import run_job
from tests.support.campaigns import BOUNDS, points
from tests.support.jobs import claim_now, work
from tests.support.servers import wait_until

MEASUREMENTS, CAMPAIGNS, REPEATS, UPDATES = 2_000, 100, 100, 11
RUNS, RUN_SAMPLES, RUN_SECONDS, RUN_NOISE = 100, 50, 5.0, 0.2
_LIMITS, _KEPT_POSTERIORS = Limits(), Configuration().kept_posteriors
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


def filled_campaign(call: Caller, database: Database, size: int) -> str:
    """Its path."""
    path = call.new_campaign()
    call("POST", f"{path}/measurements", {"measurements": points(size)})
    work(database)
    if call("POST", f"{path}/next-batch")["status"] != "ready":
        raise RuntimeError("the campaign has no batch")
    return path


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


def request_rows(deploy: Callable[[int], AbstractContextManager[Deployment]]) -> Iterator[list[str]]:
    sizes = [(CAMPAIGNS, MEASUREMENTS), (CAMPAIGNS, 10 * MEASUREMENTS), (10 * CAMPAIGNS, MEASUREMENTS)]
    with ExitStack() as stack:
        places = []
        for campaigns, measurements in sizes:
            deployment = stack.enter_context(deploy(0))
            with closing(Database(deployment.database_url)) as database:
                add_campaigns(database, campaigns - 1)
                places.append(
                    (deployment.port, filled_campaign(Caller(deployment.port), database, measurements))
                )
        cases = [(Caller(port), path) for port, path in places]
        for label, request in REQUESTS.items():
            base, *grown = milliseconds(request, cases)
            yield [label, f"{base:.1f}", *(f"{time / base:.2f}" for time in grown)]


def runs(count: int, seed: int) -> list[dict[str, Any]]:
    """Of the predators and prey, from random starts."""
    random, t, found = np.random.default_rng(seed), np.linspace(0, RUN_SECONDS, RUN_SAMPLES), []
    for start in random.uniform(*np.transpose(list(BOUNDS.values())), (count, 2)):
        path = odeint(lambda z, _: [z[0] - 0.1 * z[0] * z[1], 0.075 * z[0] * z[1] - 1.5 * z[1]], start, t)
        values = dict(zip(BOUNDS, random.normal(path.T, RUN_NOISE).tolist(), strict=True))
        found.append({"kind": "trajectory", "t": t.tolist(), "values": values})
    return found


class Growing:
    """A campaign, and a worker in this process that has updated it before."""

    def __init__(self, call: Caller, database: Database, **sections: object) -> None:
        self._call, self._database, self._path = call, database, call.new_campaign(**sections)
        self._cache = CampaignCache.within(_LIMITS)
        # A new campaign has a job for its first ranking.
        work(database)

    def update(self, measurements: list[dict[str, Any]]) -> float:
        """Posts them, and returns the milliseconds that their update takes."""
        self._call("POST", f"{self._path}/measurements", {"measurements": measurements})
        # While the API sends the job's message, its row is locked and a claim passes over it.
        claims: list[Claim] = []
        wait_until(lambda: claims.extend(filter(None, [claim_now(self._database)])) or claims, "the job", 5)
        [claim] = claims
        started = perf_counter()
        run_job(self._database, claim, _KEPT_POSTERIORS, _LIMITS.max_job_seconds, cache=self._cache)
        return 1000 * (perf_counter() - started)

    def terms(self) -> dict[tuple[str, str], dict[str, Any]]:
        equations = self._call("GET", f"{self._path}/model")["equations"]
        return {(one["target"], term["name"]): term for one in equations for term in one["terms"]}


def difference(updated: Growing, fresh: Growing) -> str:
    own, theirs = updated.terms(), fresh.terms()
    if own.keys() != theirs.keys():
        return "other terms"
    shifts = [(own[at]["coefficient"] - term["coefficient"]) / term["std"] for at, term in theirs.items()]
    return f"{max(map(abs, shifts)):.2f}"


def update_rows(call: Caller, database: Database) -> Iterator[list[str]]:
    def row(case: str, time: float, against: str, base: float, target: float, shift: str) -> list[str]:
        verdict = f"{target:g}: {'met' if time / base <= target else 'missed'}"
        return [case, f"{time:.0f}", f"{against}: {base:.0f}", f"{time / base:.2f}", verdict, shift]

    small, large, fresh = (Growing(call, database) for _ in range(3))
    first, added = points(10 * MEASUREMENTS), points(UPDATES, seed=2)
    small.update(first[:MEASUREMENTS])
    large.update(first)
    base, time = np.median([(small.update([one]), large.update([one])) for one in added], axis=0)
    fresh.update(first + added)
    yield row(
        f"One more point in {len(first):,}", time, f"In {MEASUREMENTS:,}", base, 2, difference(large, fresh)
    )

    design = {"bounds": BOUNDS, "burst": {"duration": RUN_SECONDS, "samples": RUN_SAMPLES}}
    first, added = runs(RUNS, seed=1), runs(UPDATES, seed=2)
    large, times = Growing(call, database, design=design), []
    large.update(first)
    time = median(large.update([one]) for one in added)
    for _ in range(3):
        fresh = Growing(call, database, design=design)
        times.append(fresh.update(first + added))
    yield row(f"One more run in {RUNS}", time, "Fresh", median(times), 0.2, difference(large, fresh))


def main() -> None:
    options = harness.options(__doc__).parse_args()
    requests, updates = [], []
    for name, deploy in DEPLOYMENTS.items():
        with deploy(0) as deployment, closing(Database(deployment.database_url)) as database:
            updates += [[name, *row] for row in update_rows(Caller(deployment.port), database)]
        requests += [[name, *row] for row in request_rows(deploy)]
    header = ["Service", "Request", "Base, ms", "10 x measurements, ratio", "10 x campaigns, ratio"]
    update_header = ["Service", "Update", "Time, ms", "Against, ms", "Ratio", "Target", "Difference"]
    body = (
        "An update reads, fits, ranks and saves. These are of predator-prey campaigns with default settings, "
        f"each the median of {UPDATES} in a worker that has updated the campaign before. A run has "
        f"{RUN_SAMPLES} samples. The difference is the largest of any coefficient from a fresh fit of the "
        f"same data, in posterior standard deviations.\n\n{harness.table(update_header, updates)}\n\n"
        f"For requests, the base is a campaign of {MEASUREMENTS:,} points in a service of {CAMPAIGNS} "
        f"campaigns. Times are medians of {REPEATS}, with no worker running. The target is a ratio near "
        "1.\n\n"
    ) + harness.table(header, requests)
    harness.publish(
        "growth",
        "Growth of campaigns",
        "python -m benchmarks.growth",
        body,
        options.write,
        harness.SPEED_PAGE,
    )


if __name__ == "__main__":
    main()
