"""Holds 1,000 instruments on 100 campaigns, on PostgreSQL and Redis, with one Celery worker and with two."""

import random
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any

import numpy as np

from benchmarks import harness
from benchmarks.deployments import PAGE, Caller
from blade.app.cli.listening import allow_many_connections
from blade.core.simulation import ODE_SYSTEMS, SimulatedInstrument, point_instrument
from blade.store.database import Database
from blade.store.statistics import statistics
from tests.support.commands import blade
from tests.support.processes import serve, worker
from tests.support.servers import PostgresServer, RedisServer, frozen, wait_until

CAMPAIGNS, INSTRUMENTS = 100, 1000
MEASURING_SECONDS = 4.0
BATCH_SIZE = 2
_STARTING_POINTS = 30
_BACKLOGS = 1


@dataclass
class Figures:
    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: list[str] = field(default_factory=list)
    updates_under_load: float = 0.0
    updates_of_backlog: float = 0.0

    def timed(self, name: str, caller: Caller, path: str, body: object) -> Any:
        started = time.perf_counter()
        answer = caller("POST", path, body)
        self.seconds[name].append(time.perf_counter() - started)
        return answer


def _instrument(seed: int) -> SimulatedInstrument:
    return point_instrument(ODE_SYSTEMS["lotka-volterra"], 0.05, seed)


def _post_anywhere(caller: Caller, campaign: str, count: int, seed: int) -> None:
    instrument, generator = _instrument(seed), random.Random(seed)
    bounds = instrument.campaign["design"]["bounds"]
    points = [{name: generator.uniform(*span) for name, span in bounds.items()} for _ in range(count)]
    caller("POST", f"{campaign}/measurements", {"measurements": list(map(instrument.measure, points))})


def run_instrument(port: int, campaign: str, seed: int, stop: threading.Event, figures: Figures) -> None:
    instrument, generator = _instrument(1000 + seed), random.Random(seed)
    asking = {"instrument": f"rig-{seed}", "size": BATCH_SIZE}
    caller = Caller(port)
    stop.wait(generator.uniform(0, MEASURING_SECONDS))
    while not stop.is_set():
        try:
            batch = figures.timed("Wait for the next batch", caller, f"{campaign}/next-batch?wait=60", asking)
            if batch["status"] != "ready":
                raise RuntimeError(f"no batch after a minute: {batch}")
            for suggestion in batch["suggestions"]:
                if stop.wait(generator.uniform(0.5, 1.5) * MEASURING_SECONDS):
                    return
                result = instrument.measure(suggestion["point"]) | {"suggestion_id": suggestion["id"]}
                figures.timed(
                    "Post a measurement", caller, f"{campaign}/measurements", {"measurements": [result]}
                )
        except (HTTPException, OSError, RuntimeError) as error:
            figures.errors.append(repr(error))
            caller = Caller(port)


def _updates(database: Database, *statuses: str) -> int:
    jobs = statistics(database).jobs
    return sum(jobs.get(("update", status), 0) for status in statuses)


def _wait_until_idle(database: Database) -> None:
    def idle() -> bool:
        time.sleep(0.05)
        return not _updates(database, "queued", "running")

    wait_until(idle, "the workers to catch up", 600)


def _clear_backlogs(caller: Caller, campaigns: Sequence[str], database: Database, pids: list[int]) -> float:
    """Updates a second when every campaign needs one and the workers have the machine to themselves."""
    seconds, before = 0.0, _updates(database, "done")
    for backlog in range(1, _BACKLOGS + 1):
        with ExitStack() as stopped:
            for pid in pids:
                stopped.enter_context(frozen(pid))
            for index, campaign in enumerate(campaigns):
                _post_anywhere(caller, campaign, 1, backlog * CAMPAIGNS + index)
        started = time.perf_counter()
        _wait_until_idle(database)
        seconds += time.perf_counter() - started
    return (_updates(database, "done") - before) / seconds


def measure(postgres: PostgresServer, worker_count: int, seconds: float) -> Figures:
    figures, stop, url = Figures(), threading.Event(), postgres.new_database()
    blade("migrate", env={"BLADE_DATABASE_URL": url})
    with RedisServer() as redis, closing(Database(url)) as database, ExitStack() as stack:
        api = stack.enter_context(serve(env={"BLADE_DATABASE_URL": url, "BLADE_BROKER_URL": redis.url}))
        pids = [stack.enter_context(worker(url, redis.url)).pid for _ in range(worker_count)]
        caller = Caller(api.port)
        campaigns = []
        for seed in range(CAMPAIGNS):
            campaigns.append(caller.new_campaign(seed=seed))
            _post_anywhere(caller, campaigns[-1], _STARTING_POINTS, seed)
        _wait_until_idle(database)
        figures.updates_of_backlog = _clear_backlogs(caller, campaigns, database, pids)
        with ThreadPoolExecutor(INSTRUMENTS) as pool:
            running = [
                pool.submit(run_instrument, api.port, campaigns[seed % CAMPAIGNS], seed, stop, figures)
                for seed in range(INSTRUMENTS)
            ]
            try:
                time.sleep(MEASURING_SECONDS)
                before, started = _updates(database, "done"), time.perf_counter()
                time.sleep(seconds)
                figures.updates_under_load = (_updates(database, "done") - before) / (
                    time.perf_counter() - started
                )
            finally:
                stop.set()
            for instrument in running:
                instrument.result()
        figures.errors += ["an update failed"] * _updates(database, "failed")
    return figures


def _report(one: Figures, two: Figures) -> str:
    rows: list[list[object]] = [["Errors", len(one.errors), len(two.errors), ""]]
    for name in sorted(one.seconds):
        rows.append([f"{name}: median, 95%, 99%", _spread(one.seconds[name]), _spread(two.seconds[name]), ""])
    for name, single, double in (
        ("Updates a second, under this load", one.updates_under_load, two.updates_under_load),
        ("Updates a second, clearing a backlog", one.updates_of_backlog, two.updates_of_backlog),
    ):
        rows.append([name, f"{single:.1f}", f"{double:.1f}", f"{double / single:.2f}"])
    return (
        f"{INSTRUMENTS:,} instruments on {CAMPAIGNS} campaigns take {BATCH_SIZE} points at a time and post "
        f"one about every {MEASURING_SECONDS:g} s. They share the cores with the API, the workers, "
        "PostgreSQL and Redis. For the backlog, every campaign needs an update and no instrument "
        "is running.\n\n" + harness.table(["", "One worker", "Two workers", "Ratio (target 1.7)"], rows)
    )


def _spread(seconds: list[float]) -> str:
    percentiles = ", ".join(f"{1000 * value:.0f}" for value in np.percentile(seconds, [50, 95, 99]))
    return f"{percentiles} ms of {len(seconds):,} requests"


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of load, for each number of workers")
    arguments = parser.parse_args()
    allow_many_connections()
    with PostgresServer() as postgres:
        one, two = (measure(postgres, count, arguments.seconds) for count in (1, 2))
    harness.publish("load", "Load", "python -m benchmarks.load", _report(one, two), arguments.write, PAGE)
    if errors := one.errors + two.errors:
        raise SystemExit("\n".join(errors[:20]))


if __name__ == "__main__":
    main()
