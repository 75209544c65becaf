"""Sixteen unreliable instruments on one campaign, through two API processes' worth of connections."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import select

from blade.store import batches, leases
from blade.store.state import reading
from blade.store.tables import suggestions
from tests.support.campaigns import Lab, answer, pool
from tests.support.fixtures import open_api

BUDGET = 120


def instrument(lab, number, acknowledged):
    chance, name = random.Random(number), f"rig-{number}"
    while (batch := lab.ask(name, size=chance.randint(1, 4), wait=20))["status"] != "finished":
        time.sleep(0.05 * (batch["status"] == "waiting"))
        for suggestion in batch["suggestions"]:
            fate = chance.random()
            if fate < 0.05:
                name += "+"  # It drops out, and comes back knowing nothing of what it held.
                break
            if fate < 0.15:
                lab.client.patch(f"{lab.path}/suggestions/{suggestion['id']}", json={"status": "failed"})
                continue
            if fate < 0.25:
                time.sleep(1.2)
            key = suggestion["id"] if chance.random() < 0.5 else None
            for _ in range(chance.choice([1, 1, 2, 3])):
                acknowledged.append((suggestion["id"], *lab.post([answer(suggestion)], key)["ids"]))


def test_sixteen_instruments_finish_a_campaign_without_a_clash(database_url, monkeypatch):
    faults, acknowledged, over, reserve = [], [], threading.Event(), batches._reserve

    def checked_reserve(connection, state, name, points, model_version):
        """Looks at every handing out, from inside its transaction."""
        taken = select(suggestions.c.key).where(suggestions.c.status.in_(["pending", "measured"]))
        if {point.key for point in points} & set(connection.scalars(taken)):
            faults.append("a point was handed out twice")
        return reserve(connection, state, name, points, model_version)

    def work_and_watch(lab):
        while not over.wait(0.01):
            lab.client.work()
            with reading(lab.client.database, lab.id) as (connection, state):
                out = leases.pending(connection, state)
            if out and len(out) + state.measurement_count > BUDGET:
                faults.append(f"{len(out)} out with {state.measurement_count} measured")
            if len({lease.point["x"] for lease in out}) < len(out):
                faults.append("a point is held twice")

    monkeypatch.setattr(batches, "_reserve", checked_reserve)
    with open_api(database_url) as one, open_api(database_url) as other, ThreadPoolExecutor(18) as threads:
        lab = Lab(
            one, design={"pool": pool(300)}, stopping={"budget": BUDGET}, acquisition={"lease_seconds": 1}
        )
        labs = [lab, Lab(other, lab.path)]
        workers = [threads.submit(work_and_watch, each) for each in labs]
        try:
            for running in [threads.submit(instrument, labs[n % 2], n, acknowledged) for n in range(16)]:
                running.result(timeout=300)
        finally:
            over.set()
            lab.patch(status="finished")
        for worker in workers:
            worker.result()
        stored = lab.get("/measurements", limit=1000)["items"]
        statuses = {s["status"] for s in lab.get("/suggestions", limit=1000)["items"]}
        assert lab.model()["measurement_count"] == len(stored) >= BUDGET
        assert lab.get()["stop_reason"] == "budget"

    assert faults == []
    assert len(acknowledged) > len(stored) and statuses >= {"measured", "failed", "expired"}
    assert sorted((m["suggestion_id"], m["id"]) for m in stored) == sorted(set(acknowledged))
    assert len({m["suggestion_id"] for m in stored}) == len(stored)
