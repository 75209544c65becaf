"""A database that answers, but takes no writes."""

import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import event

from blade.app.api import write_check
from blade.store import jobs, sqlite
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker.progress import Progress
from blade.worker.sweeper import Sweeper
from blade.worker.tasks import run_job
from tests.support.campaigns import Lab, body_of, points
from tests.support.fixtures import migrated, open_api
from tests.support.jobs import claim_now
from tests.support.servers import wait_until


@pytest.fixture(autouse=True)
def check_every_time(monkeypatch):
    monkeypatch.setattr(write_check, "_FRESH_SECONDS", 0)


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory(prefix="blade-test-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=24m,mode=700", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting a small disk needs root on Linux")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=["sqlite", "postgresql"])
def url_on_small_disk(request, small_disk):
    if request.param == "sqlite":
        return migrated(f"sqlite:///{small_disk}/blade.db")
    postgres = request.getfixturevalue("own_postgres")
    shutil.chown(small_disk, "postgres")
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute(f"CREATE TABLESPACE small LOCATION '{small_disk}'")
        connection.execute("CREATE DATABASE blade TABLESPACE small")
    return migrated(postgres.url.removesuffix("postgres") + "blade")


def fill(folder):
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**16))


def test_a_full_disk_is_named_and_all_goes_on_once_there_is_room(url_on_small_disk, small_disk):
    with open_api(url_on_small_disk) as api, ThreadPoolExecutor() as threads:
        lab, stages = Lab(api), []
        lab.post(points(25))
        claim = claim_now(api.database)
        fill(small_disk)
        assert "disk is full" in body_of(api.get("/readyz"), 503)["detail"]
        assert "disk is full" in lab.post(points(900), status=503)["detail"]
        assert lab.get()["measurement_count"] == 25
        job = threads.submit(
            run_job, api.database, claim, 10, 60, Progress(lambda stage, _: stages.append(stage))
        )
        wait_until(
            lambda: job.done() or "Waiting, as the database's disk is full" in stages, "the job to save"
        )
        assert not job.done()
        (small_disk / "filler").unlink()
        assert job.result() is None and stages.count("Reading the measurements") == 1
        assert (lab.get("/model")["status"], api.get("/readyz").status_code) == ("ready", 200)


def test_a_full_disk_for_temporary_files_is_named(api, small_disk, monkeypatch):
    fill(small_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(small_disk))
    refused = api.post("/v1/files/preview", files={"file": bytes(2**21)})
    assert "temporary files is full" in body_of(refused, 503)["detail"]


def test_a_lease_that_ran_out_in_an_outage_is_not_blamed_on_its_worker(api, monkeypatch):
    lab = Lab(api)
    claim = jobs.claim_next(api.database, "updates", lease_seconds=-1)
    sweeper = Sweeper(api.database, Configuration(), Limits(max_job_attempts=1), lambda: None)
    with monkeypatch.context() as patch:
        patch.setattr(sqlite, "_LOCK_SECONDS", 0)
        with api.database.write():
            sweeper.sweep()
    sweeper.sweep()
    assert jobs.renew(api.database, claim, 60) and lab.get()["job"]["status"] == "running"


def test_a_read_only_database_is_not_ready(any_api):
    lab, database = Lab(any_api), any_api.database
    setting = "PRAGMA query_only = ON" if database.is_sqlite else "SET default_transaction_read_only = on"
    event.listen(database.engine, "connect", lambda connection, _: connection.execute(setting))
    database.close()
    assert "read-only" in body_of(any_api.get("/readyz"), 503)["detail"]
    assert "read-only" in lab.post(points(1), status=503)["detail"]
    assert lab.get()["measurement_count"] == 0


def test_no_sqlite_writer_starts_while_another_may_still_checkpoint(tmp_path, monkeypatch):
    """SQLite checkpoints inside COMMIT, after it has let go of its own lock."""
    url = migrated(f"sqlite:///{tmp_path}/blade.db")
    monkeypatch.setattr(sqlite, "_LOCK_SECONDS", 0.05)
    one, other, outcomes = Database(url), Database(url), []
    commit = one.engine.dialect.do_commit

    def commit_and_linger(connection):
        commit(connection)
        with ThreadPoolExecutor() as threads:
            outcomes.append(threads.submit(other.check_writable).exception())

    monkeypatch.setattr(one.engine.dialect, "do_commit", commit_and_linger)
    one.check_writable()
    assert [type(outcome) for outcome in outcomes] == [Unavailable]
    other.check_writable()
    one.close()
    other.close()
