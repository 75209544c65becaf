import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from blade.worker.broker import create_celery
from tests.support.campaigns import TRUE_TERMS, Lab, body_of, points, terms_of
from tests.support.fixtures import migrated, open_api
from tests.support.processes import worker
from tests.support.servers import descendants_of, is_running, wait_until

CELERY = [sys.executable, "-m", "celery", "--app", "blade.worker.celery_app"]
# A campaign's name tells the fit how to misbehave. The sum holds the interpreter for hours.
MISBEHAVING = """
import sys
if "worker" in sys.orig_argv:
    from blade.worker import tasks
    def discover(settings, measurements, progress, *rest, honest=tasks.discover, **options):
        progress("Thinking", 0.5)
        kept = b"x" * 2**30 if settings.name == "grows" else None
        if settings.name in ("stuck", "grows"):
            sum(range(10**13))
        return honest(settings, measurements, progress, *rest, **options)
    tasks.discover = discover
"""


@pytest.fixture
def misbehaving(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(MISBEHAVING)
    return {"PYTHONPATH": str(tmp_path)}


def test_celery_runs_the_jobs_and_its_tools_see_them(postgres, own_redis, misbehaving):
    url, celery = migrated(postgres.new_database()), create_celery(own_redis.url)
    env = {**misbehaving, "BLADE_MAX_JOB_MEMORY_BYTES": str(900 * 2**20)}
    with open_api(url, broker_url=own_redis.url) as api, worker(url, own_redis.url, env=env) as live:
        del api.work
        lab, events = Lab(api, stopping={"budget": 40}), []
        with celery.connection_for_read() as connection:
            receiver = celery.events.Receiver(connection, handlers={"*": events.append})
            listening = receiver.consume(wakeup=True)
            next(listening)
            assert lab.run()["stop_reason"] == "budget"
            assert terms_of(lab.model()) == {t: pytest.approx(c, rel=0.02) for t, c in TRUE_TERMS.items()}
            asked = {"initial": {"x": 10, "y": 5}, "duration": 1, "draws": 5}
            forecast = body_of(api.post(f"{lab.path}/forecasts", json=asked), 202)["id"]
            assert lab.get(f"/forecasts/{forecast}", wait=60)["status"] == "ready"
            wait_until(
                lambda: next(listening) or any(forecast in e.get("kwargs", "") for e in events), "events"
            )
        assert {"task-sent", "task-received", "task-started", "task-succeeded"} <= {e["type"] for e in events}
        assert {e["name"] for e in events if "name" in e} == {"blade.update", "blade.forecast"}

        stuck = Lab(api, name="stuck", design=None)
        stuck.post(points(20))
        wait_until(
            lambda: (job := stuck.get()["job"])["queue"] == "long" and job["stage"] == "Thinking", "the move"
        )
        inspect = [*CELERY, "inspect", "active", "--json", "--timeout", "2"]
        nodes = json.loads(subprocess.check_output(inspect, env=live.env))
        [(node, task)] = [(node, task) for node, tasks in nodes.items() for task in tasks]
        assert len(nodes) == 3 and node.startswith("long-")
        assert task["kwargs"] == {
            "job_id": stuck.get()["job"]["id"],
            "campaign_id": stuck.id,
            "queue": "long",
        }
        assert Lab(api).take(), "a small campaign goes on meanwhile"

        os.kill(task["worker_pid"], signal.SIGKILL)
        wait_until(lambda: stuck.get()["job"]["attempts"] == 2, "another attempt")
        grows = Lab(api, name="grows", design=None)
        grows.post(points(20))
        assert "memory limit of 900 MiB" in grows.model()["message"]

        descendants = descendants_of(live.pid)
        assert live.stop() == 0
        assert not any(map(is_running, descendants))
        assert (stuck.get()["job"]["status"], stuck.get()["job"]["attempts"]) == ("queued", 1)


def test_work_goes_on_while_redis_is_down_and_returns_to_celery(postgres, own_redis):
    url = migrated(postgres.new_database())
    own_redis.stop()
    with open_api(url, broker_url=own_redis.url) as api, worker(url, own_redis.url) as live:
        lab = Lab(api)
        lab.post(points(25))
        assert lab.get("/model", wait=60)["status"] == "ready"
        assert api.get("/readyz").json() == {"status": "degraded"}

        own_redis.start()
        children = psutil.Process(live.pid).children
        wait_until(lambda: len(children()) == 3, "the standby's process to end")
        lab.post(points(5, seed=2))
        assert lab.get("/model", wait=60)["measurement_count"] == 30
        assert len(children()) == 3 and api.get("/readyz").json() == {"status": "ok"}


def test_celerys_own_command_runs_a_worker_with_the_time_limit(postgres, own_redis, misbehaving):
    url = migrated(postgres.new_database())
    live = worker(url, own_redis.url, env={**misbehaving, "BLADE_MAX_JOB_SECONDS": "2.5"})
    live.command = lambda: [*CELERY, "worker", "--concurrency", "2", "--max-tasks-per-child", "1"]
    with open_api(url, broker_url=own_redis.url) as api, live:
        stuck = Lab(api, name="stuck", design=None)
        stuck.post(points(20))
        assert "limit of 2.5 s" in stuck.get("/model", wait=60)["message"]
        assert "Hard time limit" in live.log()
        lab = Lab(api, design=None)
        for count in (3, 6):
            lab.post(points(3))
            assert lab.get("/model", wait=60)["measurement_count"] == count
        assert [job["attempts"] for job in lab.get("/jobs")["items"]] == [1, 1]
        assert live.stop() == 0
