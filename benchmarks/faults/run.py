"""One fault run, and the audit that follows it."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import httpx

from benchmarks.faults.deployments import Deployment
from benchmarks.faults.instruments import SYSTEM, Ledger, run_instrument
from benchmarks.faults.striking import Striker
from tests.support.servers import is_running, wait_until

_INSTRUMENTS_PER_CAMPAIGN = 2
_ENOUGH_FOR_A_MODEL = 14


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    freezes: Counter[str] = field(default_factory=Counter)
    acknowledged: int = 0
    retries: int = 0
    lost: int = 0
    surplus: int = 0
    """Stored twice, or stored with no acknowledgement."""
    current_models: int = 0
    complaints: list[str] = field(default_factory=list)


def fault_run(
    deployment: Deployment, kills: int, freezes: int, campaign_count: int, seed: int = 0
) -> Outcome:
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
                    lambda: all(len(ledger.acknowledged) >= _ENOUGH_FOR_A_MODEL / 2 for ledger in ledgers),
                    "the instruments to get going",
                )
                striker = Striker(ledgers, random.Random(seed))
                striker.inflict(deployment, kills, freezes, stop)
                outcome.kills, outcome.freezes = striker.kills, striker.freezes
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


def audit(client: httpx.Client, campaign: str, ledgers: list[Ledger], outcome: Outcome) -> None:
    # Asking for the model would hurry its update, so the campaign must first get there by itself.
    with suppress(TimeoutError):
        wait_until(lambda: client.get(f"/campaigns/{campaign}").json().get("up_to_date"), "the model", 60)
    model = client.get(f"/campaigns/{campaign}/model").raise_for_status().json()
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
