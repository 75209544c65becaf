import contextlib
import gzip
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from blade.store import backup as backups
from blade.store.database import Database
from blade.store.tables import metadata
from tests.operations.freeze import FROZEN
from tests.support.commands import blade, environment_for
from tests.support.fixtures import open_api

SETTINGS = {"system": {"states": ["x"]}}
POINT = {"kind": "point", "values": {"x": 1, "x_t": 2}}


@pytest.fixture
def full_backup(tmp_path):
    path = tmp_path / "full.db"
    path.write_bytes(gzip.decompress((max(FROZEN.iterdir()) / "sqlite.db.gz").read_bytes()))
    return path


def rows_of(url):
    with contextlib.closing(Database(url)) as database, database.read() as connection:
        return {
            name: sorted(map(repr, connection.execute(table.select())))
            for name, table in metadata.tables.items()
        }


def test_every_row_survives_a_round_trip_through_either_database(full_backup, empty_database_url, tmp_path):
    env, copy = environment_for(empty_database_url), tmp_path / "copy.db"
    assert blade("restore", full_backup, env=env).code == 0
    assert blade("backup", copy, env=env).code == 0
    assert blade("restore", copy, "--data-dir", tmp_path / "new").code == 0
    original = rows_of(f"sqlite:///{full_backup}")
    assert all(original.values())
    assert rows_of(empty_database_url) == rows_of(f"sqlite:///{tmp_path}/new/blade.db") == original
    assert copy.stat().st_mode & 0o077 == 0


def test_a_backup_made_under_posts_is_consistent_and_the_service_goes_on(
    any_api, database_url, tmp_path, request
):
    url = any_api.post("/v1/campaigns", json=SETTINGS).headers["Location"]
    acknowledged, posting, done = [], threading.Event(), threading.Event()

    def post():
        while not done.is_set():
            acknowledged.extend(
                any_api.post(f"{url}/measurements", json={"measurements": [POINT]}).json()["ids"]
            )
            posting.set()

    with ThreadPoolExecutor() as pool:
        poster = pool.submit(post)
        posting.wait(30)
        before = len(acknowledged)
        finished = blade("backup", tmp_path / "live.db", env=environment_for(database_url))
        done.set()
        poster.result()
    assert finished.code == 0
    on_sqlite = any_api.database.is_sqlite
    target = (
        f"sqlite:///{tmp_path}/new/blade.db"
        if on_sqlite
        else request.getfixturevalue("postgres").new_database()
    )
    assert blade("restore", tmp_path / "live.db", env=environment_for(target)).code == 0
    with open_api(target) as restored:
        ids = [item["id"] for item in restored.get(f"{url}/measurements?limit=1000").json()["items"]]
        assert restored.get(url).json()["measurement_count"] == len(ids) >= before > 0
        assert ids == acknowledged[: len(ids)]
        assert restored.post("/v1/campaigns", json=SETTINGS).status_code == 201


def test_nothing_is_ever_overwritten(any_api, database_url, full_backup):
    any_api.post("/v1/campaigns", json=SETTINGS)
    env, before = environment_for(database_url), (rows_of(database_url), full_backup.read_bytes())
    assert "restore into a new one" in blade("restore", full_backup, env=env).err
    assert "exists already" in blade("backup", full_backup, env=env).err
    assert (rows_of(database_url), full_backup.read_bytes()) == before


def test_a_restore_that_fails_midway_leaves_the_database_empty(full_backup, database_url, monkeypatch):
    copy_rows = backups._copy_rows

    def copy_then_fail(source, target):
        copy_rows(source, target)
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(backups, "_copy_rows", copy_then_fail)
    assert "No space left" in blade("restore", full_backup, env=environment_for(database_url)).err
    assert not any(rows_of(database_url).values())


def test_a_file_that_cannot_be_restored_is_refused_before_anything_is_made(full_backup, tmp_path):
    whole = full_backup.read_bytes()
    with contextlib.closing(sqlite3.connect(full_backup)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    newer = full_backup.read_bytes()
    for content, words in (
        (b"", "damaged"),
        (b"t,x\n" * 99, "damaged"),
        (whole[:-9000], "damaged"),
        (newer, "newer"),
    ):
        full_backup.write_bytes(content)
        assert words in blade("restore", full_backup, "--data-dir", tmp_path / "new").err
    assert "No such file" in blade("restore", tmp_path / "none", "--data-dir", tmp_path / "new").err
    assert not (tmp_path / "new").exists()
