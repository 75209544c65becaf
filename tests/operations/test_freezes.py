"""A process that stops without dying must not take the others with it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg
import pytest

from blade.store import postgresql, postgresql_connection
from blade.store.campaigns import get_campaign
from blade.store.database import Database
from blade.store.errors import Unavailable
from tests.support.campaigns import Lab, points
from tests.support.fixtures import migrated, open_api
from tests.support.servers import frozen, wait_until


def test_campaigns_locked_by_a_frozen_process_hold_up_no_other_and_are_freed(postgres, monkeypatch):
    monkeypatch.setattr(postgresql, "STALLED_SECONDS", 3600.0)
    url = migrated(postgres.new_database())
    with (
        open_api(url) as api,
        ThreadPoolExecutor(120) as threads,
        psycopg.connect(url, autocommit=True) as onlooker,
    ):
        # More of them than the API has connections, with more waiters than it has threads.
        free, *locked = (Lab(api) for _ in range(21))
        stuck = psycopg.connect(url, application_name="blade")
        stuck.execute("SELECT 1 FROM campaigns WHERE id != %s FOR UPDATE", [free.id])
        # As in a multi-row insert: a statement of a pipeline has run, and the rest never comes.
        stuck.pgconn.enter_pipeline_mode()
        stuck.pgconn.send_query_params(b"SELECT 1", None)
        stuck.pgconn.send_flush_request()
        stuck.pgconn.flush()
        state = "SELECT state, wait_event FROM pg_stat_activity WHERE pid = %s", [stuck.info.backend_pid]
        wait_until(lambda: onlooker.execute(*state).fetchone() == ("active", "ClientRead"), "the freeze")

        calls = [lambda lab: lab.post(points(1)), lambda lab: lab.ask(), lambda lab: lab.patch(name="n")]
        waiting = [threads.submit(call, lab) for lab in locked for call in calls * 2]
        for _ in range(10):
            free.post(points(1))
            assert locked[0].get()["measurement_count"] == 0
        assert not any(waiter.done() for waiter in waiting)

        monkeypatch.setattr(postgresql, "STALLED_SECONDS", 2.0)
        assert all(waiter.result() for waiter in waiting)
        assert {lab.get()["measurement_count"] for lab in locked} == {2}
        with suppress(psycopg.Error):
            stuck.close()


def test_a_query_gives_up_on_a_frozen_server_and_the_next_one_works(own_postgres, monkeypatch):
    with open_api(migrated(own_postgres.url)) as api:
        lab = Lab(api)
        with frozen(own_postgres.pid), monkeypatch.context() as patch:
            patch.setattr(postgresql_connection, "SILENCE_SECONDS", 0.3)
            with pytest.raises(Unavailable) as outage:
                get_campaign(api.database, lab.id)
            assert "silent" in str(outage.value.__cause__)
        lab.post(points(1))


def test_a_slow_transaction_is_not_taken_for_a_frozen_server(postgres, monkeypatch):
    database = Database(postgres.url)
    with database.read(slow=True) as connection:
        monkeypatch.setattr(postgresql_connection, "SILENCE_SECONDS", 0.1)
        assert connection.exec_driver_sql("SELECT 1 FROM pg_sleep(0.5)").scalar() == 1
    database.close()
