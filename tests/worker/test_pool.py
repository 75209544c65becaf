"""The supervision of computing processes. A stand-in for the child misbehaves as it is told to."""

import json
import logging
import os
import re
import signal
import sys
from contextlib import contextmanager

import httpx
import pytest
from sqlalchemy import select

from blade.store import jobs, tables
from blade.store.configuration import Configuration
from blade.store.limits import Limits
from blade.worker import process, supervision
from blade.worker.pool import WorkerPool
from blade.worker.queues import pool_sizes
from blade.worker.sweeper import Sweeper
from tests.support.campaigns import Lab, points
from tests.support.processes import serve
from tests.support.servers import children_of, is_running, wait_until

# The sum runs in C for hours, and no signal handler or thread of that process can run meanwhile.
STUCK, DIES = "sum(range(10**13))", "os._exit(9)"
GROWS, FREEZES = "kept = b'x' * 2**28; input()", "os.kill(os.getpid(), signal.SIGSTOP)"


def says(event, text="", progress=0):
    return f"print({json.dumps({'event': event, 'text': text, 'progress': progress})!r}, flush=True)"


@pytest.fixture
def pool_that(api, monkeypatch):
    @contextmanager
    def start(on_a_job, workers=1, lease=5, **limits):
        script = f"import os, signal; input(); {says('ready')}; input(); {on_a_job}"
        monkeypatch.setattr(process, "COMMAND", [sys.executable, "-S", "-c", script])
        monkeypatch.setattr(supervision, "SHUTDOWN_GRACE_SECONDS", 0.1)
        configuration = Configuration(workers=workers, sweep_seconds=0.05, job_lease_seconds=lease)
        pool = WorkerPool(api.database, configuration, Limits(**limits), pool_sizes(configuration))
        sweeper = Sweeper(api.database, configuration, Limits(**limits), pool.notify)
        pool.start()
        sweeper.start()
        try:
            yield pool
        finally:
            sweeper.stop()
            pool.stop()

    return start


@pytest.fixture
def lab(api):
    lab = Lab(api, design=None)
    lab.post(points(3))
    return lab


def job_rows(api, kind="update"):
    with api.database.read() as connection:
        return connection.execute(
            select(tables.jobs).where(tables.jobs.c.kind == kind).order_by("number")
        ).all()


def test_the_time_limit_stops_compiled_code(pool_that, lab):
    with pool_that(STUCK, max_job_seconds=0.3):
        model = lab.get("/model", wait=60)
    assert model["status"] == "failed" and "BLADE_MAX_JOB_SECONDS" in model["message"]


def test_a_job_that_kills_its_process_is_tried_a_few_times(pool_that, lab):
    with pool_that(DIES, max_job_attempts=3):
        message = lab.get("/model", wait=60)["message"]
    assert "3 attempts" in message and "code 9" in message


def test_the_memory_limit_stops_a_job_and_says_so(pool_that, lab):
    with pool_that(GROWS, max_job_memory_bytes=2**27):
        model = lab.get("/model", wait=60)
    assert model["status"] == "failed"
    assert "memory limit of 128 MiB" in model["message"] and "BLADE_MAX_JOB_MEMORY_BYTES" in model["message"]


def test_a_frozen_process_loses_its_job(pool_that, lab):
    with pool_that(FREEZES, lease=1, max_job_attempts=1):
        assert re.search("froze|silent", lab.get("/model", wait=60)["message"])


def test_the_stage_and_progress_are_shown(pool_that, lab):
    assert lab.get()["job"].items() >= {"status": "queued", "queue": "updates", "stage": None}.items()
    with pool_that(f"{says('stage', 'Selecting terms', 0.4)}; input()"):
        wait_until(lambda: lab.get()["job"]["stage"], "the stage")
        [job] = lab.get("/jobs")["items"]
        assert (job["status"], job["stage"], job["progress"]) == ("running", "Selecting terms", 0.4)
        assert lab.client.get("/v1/campaigns").json()["items"][0]["job"] == job


def test_an_outage_uses_up_no_attempt(pool_that, lab, api):
    with pool_that(f"{says('outage', 'the disk is full')}; input()", max_job_attempts=1):
        wait_until(lambda: lab.get()["job"]["message"], "the job to be handed back")
    assert [(job.status, job.attempts, job.error) for job in job_rows(api)] == [
        ("queued", 0, "the disk is full")
    ]


def test_updates_that_turn_out_long_leave_one_process_for_short_ones(pool_that, api, monkeypatch):
    monkeypatch.setattr(jobs, "LONG_SECONDS", 0.1)
    for _ in range(2):
        Lab(api)

    def running():
        return sorted((job.queue, job.attempts) for job in job_rows(api) if job.status == "running")

    with pool_that(STUCK, workers=2):
        wait_until(lambda: running() == [("long", 1), ("updates", 1)], "one of them to move")
        Lab(api)
        wait_until(lambda: len(running()) == 3, "a third update to start")


def test_a_long_job_keeps_its_lease_and_is_handed_back_at_shutdown(pool_that, lab, api):
    with pool_that(STUCK, lease=2):
        wait_until(lambda: job_rows(api)[0].status == "running", "the job to start")
        first_lease = job_rows(api)[0].lease_ends_at
        wait_until(lambda: job_rows(api)[0].lease_ends_at > first_lease, "a renewal")
    assert [(job.status, job.attempts) for job in job_rows(api)] == [("queued", 0)]


def test_forecasts_never_take_the_place_of_an_update(pool_that, api, caplog):
    caplog.set_level(logging.INFO)
    lab = Lab(api, design=None)
    with api.database.write() as connection:
        for _ in range(3):
            jobs.enqueue(connection, lab.id, "forecasts")
    with pool_that("input()"):
        wait_until(lambda: job_rows(api, "forecast")[0].status == "running", "a forecast to start")
        lab.post(points(3))
        wait_until(lambda: job_rows(api)[0].status == "running", "the update to start")
        assert [job.status for job in job_rows(api, "forecast")] == ["running", "queued", "queued"]
        api.delete(lab.path)
        wait_until(lambda: caplog.text.count("job stopped") == 2, "the deleted campaign's jobs to be stopped")


def test_the_process_that_worked_last_gets_the_next_job(pool_that, api, caplog):
    caplog.set_level(logging.DEBUG, "blade.jobs")
    script = f"\nwhile True: {says('finished')}; input()"

    def pids(message):
        return [record.pid for record in caplog.records if record.message == message]

    with pool_that("pass" + script, workers=3, lease=60) as pool:
        wait_until(lambda: len(pids("ready for jobs")) == 3, "the processes")
        for count in range(1, 6):
            wait_until(lambda: len(pool._lanes["updates"]._resting) == 3, "the slots to rest")
            Lab(api)
            wait_until(lambda count=count: len(pids("job started")) == count, "the job")
    assert len(set(pids("job started"))) == 1


def test_the_embedded_service_outlives_its_children_and_they_die_with_it():
    with serve(env={"BLADE_WORKERS": "1"}) as live, httpx.Client(base_url=live.url, timeout=90) as client:
        lab = Lab(client)
        lab.take()
        [child] = children_of(live.pid)
        os.kill(child, signal.SIGKILL)
        lab.post(points(25))
        assert lab.model()["status"] == "ready"
        wait_until(lambda: live.log().count("job finished") >= 2, "the log")
        finished = [line for line in live.log().splitlines() if "job finished" in line]
        assert all('"job_id"' in line and lab.id in line for line in finished)
        [successor] = children_of(live.pid)
        live.kill()
        wait_until(lambda: not is_running(successor), "the child to die", 20)
