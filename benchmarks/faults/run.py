"""One fault run, and the audit that follows it."""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import httpx

from benchmarks.faults.deployments import Deployment
from benchmarks.faults.instruments import SYSTEM, Ledger, run_instrument
from tests.support.servers import is_running, wait_until

_INSTRUMENTS_PER_CAMPAIGN = 2
_ENOUGH_FOR_A_MODEL = 20


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    acknowledged: int = 0
    retries: int = 0
    lost: int = 0
    surplus: int = 0
    """Stored twice, or stored with no acknowledgement."""
    current_models: int = 0
    complaints: list[str] = field(default_factory=list)


def fault_run(deployment: Deployment, kills: int, campaign_count: int, seed: int = 0) -> Outcome:
    outcome, stop = Outcome(), threading.Event()
    with httpx.Client(base_url=f"{deployment.urls[0]}/v1", timeout=90, trust_env=False) as client:
        settings = (SYSTEM.campaign(design={"bounds": SYSTEM.bounds}, seed=i) for i in range(campaign_count))
        campaigns = [client.post("/campaigns", json=one).raise_for_status().json()["id"] for one in settings]
        ledgers = [Ledger(campaign) for campaign in campaigns * _INSTRUMENTS_PER_CAMPAIGN]
        with ThreadPoolExecutor(len(ledgers)) as pool:
            running = [
                pool.submit(run_instrument, deployment.urls, ledger, index, stop)
                for index, ledger in enumerate(ledgers)
            ]
            try:
                wait_until(
                    lambda: all(len(ledger.acknowledged) > _ENOUGH_FOR_A_MODEL / 2 for ledger in ledgers),
                    "the instruments to get going",
                )
                _inflict(deployment, kills, random.Random(seed), ledgers, stop, outcome)
            finally:
                stop.set()
            for instrument in running:
                instrument.result()
        for campaign in campaigns:
            audit(client, campaign, [ledger for ledger in ledgers if ledger.campaign == campaign], outcome)
    for process in deployment.processes:
        if not is_running(process.pid):
            outcome.complaints.append(f"a process ended by itself:\n{process.log()[-2000:]}")
    return outcome


def _inflict(
    deployment: Deployment,
    kills: int,
    generator: random.Random,
    ledgers: list[Ledger],
    stop: threading.Event,
    outcome: Outcome,
) -> None:
    def acknowledged() -> int:
        return sum(len(ledger.acknowledged) for ledger in ledgers)

    def wait_for_posts() -> None:
        before = acknowledged()
        wait_until(lambda: acknowledged() > before + len(ledgers), "posts to be acknowledged")

    order = (list(deployment.faults) * kills)[:kills]
    generator.shuffle(order)
    for name in order:
        wait_for_posts()
        time.sleep(generator.uniform(0, 1))
        restart = deployment.faults[name]()
        outcome.kills[name] += 1
        print(f"{outcome.kills.total()} of {kills}: killed {name}", file=sys.stderr)
        if name == "Redis":
            wait_for_posts()
        if outcome.kills.total() == kills:
            # No fresh post may come to the rescue of a job that the last kill left stranded.
            stop.set()
        time.sleep(generator.uniform(0, 1))
        restart()


def audit(client: httpx.Client, campaign: str, ledgers: list[Ledger], outcome: Outcome) -> None:
    model = client.get(f"/campaigns/{campaign}/model", params={"wait": 60}).raise_for_status().json()
    expected = Counter(_entry(*entry) for ledger in ledgers for entry in ledger.acknowledged)
    stored = Counter(_entry(item["id"], item["values"]) for item in _measurements(client, campaign))
    outcome.acknowledged += expected.total()
    outcome.lost += (expected - stored).total()
    outcome.surplus += (stored - expected).total()
    state = model["status"], model["up_to_date"], model["measurement_count"]
    if state == ("ready", True, stored.total()):
        outcome.current_models += 1
    else:
        outcome.complaints.append(
            f"{stored.total()} measurements, but the model is {state}: {model['message']}"
        )
    for ledger in ledgers:
        outcome.retries += ledger.retries
        outcome.complaints += [f"{what}, {count} times" for what, count in ledger.unexpected.items()]


def _entry(measurement_id: str, values: dict[str, float]) -> tuple[object, ...]:
    return measurement_id, *sorted(values.items())


def _measurements(client: httpx.Client, campaign: str) -> list[dict[str, Any]]:
    items, cursor = [], dict[str, str]()
    while True:
        page = client.get(f"/campaigns/{campaign}/measurements", params={"limit": 1000, **cursor}).json()
        items += page["items"]
        if page["next"] is None:
            return items
        cursor = {"cursor": page["next"]}
