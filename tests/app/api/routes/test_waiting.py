"""Long polls. The jobs run on connections of their own, as another process's would."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from blade.app.api import watcher
from blade.store.database import Database
from tests.support.campaigns import Lab, points
from tests.support.jobs import work
from tests.support.servers import wait_until

# More than the threads that requests share, and than the connections.
POLLS = 50


@pytest.fixture
def polling(any_api, monkeypatch):
    """Starts long polls, and returns once they all wait. Only a sign from the database can wake them."""
    monkeypatch.setattr(watcher, "_UNPROMPTED_SECONDS", 600)
    service = any_api.app.state.service

    def start(calls):
        polls = [threads.submit(call) for call in calls]
        wait_until(lambda: len(service._watcher._waiters) == len(polls), "the polls to wait")
        return polls

    with ThreadPoolExecutor(POLLS) as threads:
        yield start
        service.release_waiters()


def test_long_polls_hold_no_thread_or_connection_and_wake_with_the_update(any_api, database_url, polling):
    lab = Lab(any_api)
    lab.post(points(25))
    asks = [lambda n=n: lab.ask(f"rig-{n}", 1, wait=60) for n in range(POLLS - 1)]
    polls = polling([*asks, lambda: lab.get("/model", wait=60)])
    wait_until(lambda: any_api.database.engine.pool.checkedout() == 0, "the connections to be free", 20)
    assert lab.get()["status"] == "active"
    elsewhere = Database(database_url)
    assert work(elsewhere) == 1
    elsewhere.close()
    assert {poll.result(timeout=40)["status"] for poll in polls} == {"ready"}


def test_a_pause_a_deletion_and_a_shutdown_each_end_the_wait(any_api, polling):
    paused, deleted, other = Lab(any_api), Lab(any_api), Lab(any_api)
    polls = polling(
        [lambda lab=lab: any_api.post(f"{lab.path}/next-batch?wait=60") for lab in (paused, deleted, other)]
    )
    paused.patch(status="paused")
    assert polls[0].result(timeout=30).json()["status"] == "paused"
    any_api.delete(deleted.path)
    assert polls[1].result(timeout=30).status_code == 404
    any_api.app.state.service.release_waiters()
    assert polls[2].result(timeout=30).json()["status"] == "computing"


def test_a_wait_ends_when_its_time_is_up_and_has_a_limit(api):
    lab = Lab(api)
    assert lab.ask(wait=0.05)["status"] == "computing"
    assert lab.get("/model", 422, wait=61)["detail"].startswith("wait")
