import contextlib
import json
import socket
import sqlite3
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import psycopg
import pytest
from fastapi.testclient import TestClient

from blade.app.cli import listening
from blade.store.keys import list_keys, revoke_key
from tests.support.commands import blade, environment_for
from tests.support.processes import serve


def error_of(finished):
    assert (finished.code, finished.out) == (1, "")
    assert finished.err.startswith("Error: ")
    return finished.err


@pytest.fixture
def closed_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_help_lists_the_commands_and_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "blade.app.cli", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "pydantic", "rich", "sqlalchemy", "fastapi"})
    assert all(f"  {name} " in run.stdout for name in ("demo", "fit", "serve", "worker", "keys", "migrate"))


@pytest.mark.parametrize("name", ["demo", "fit", "serve", "worker", "keys", "migrate", "backup", "restore"])
def test_each_command_has_help(name):
    assert blade(name, "--help").out.startswith(f"Usage: blade {name}")


def test_a_mistyped_command_gets_a_suggestion():
    assert "Did you mean 'serve'" in blade("srve").err


@pytest.mark.parametrize(
    ("command", "env", "words"),
    [
        ("serve", {"DATABASE_URL": "postgresql://u:hunter2@{}/x"}, "BLADE_BROKER_URL: it is not set"),
        ("serve", {"BROKER_URL": "redis://:hunter2@{}"}, "BLADE_DATABASE_URL: it is not set"),
        ("serve", {"DATABASE_URL": "hunter2"}, "BLADE_DATABASE_URL: it is no URL"),
        ("serve", {"DATABASE_URL": "mysql://u:hunter2@{}/x"}, "must name PostgreSQL"),
        ("serve", {"DATABASE_URL": "postgres://{}/x", "BROKER_URL": "amqp://{}"}, "must name Redis"),
        ("serve", {"MAX_DRAWS": "many"}, "BLADE_MAX_DRAWS: "),
        ("worker", {}, "a worker needs BLADE_DATABASE_URL"),
        ("migrate", {"DATABASE_URL": "postgres://u:hunter2@{}/x"}, "Connection refused"),
    ],
)
def test_bad_settings_are_explained_without_their_passwords(command, env, words, closed_port, tmp_path):
    env = {f"BLADE_{name}": value.format(f"127.0.0.1:{closed_port}") for name, value in env.items()}
    message = error_of(blade(command, env=env | {"BLADE_DATA_DIR": str(tmp_path)}))
    assert words in message
    assert "hunter2" not in message


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is taken" in error_of(blade("serve", "--port", port, "--data-dir", tmp_path))


def test_an_unusable_data_folder_is_named(tmp_path):
    (tmp_path / "blade.db").write_text("notes, and no database" * 50)
    assert "can't write in" in error_of(
        blade("serve", "--port", 0, "--data-dir", tmp_path / "blade.db" / "a")
    )
    assert "not a database" in error_of(blade("serve", "--port", 0, "--data-dir", tmp_path))
    assert (tmp_path / "blade.db").read_text() == "notes, and no database" * 50


def test_a_data_folder_may_have_any_name(tmp_path):
    folder = tmp_path / "50%25 µ?run #1"
    assert blade("migrate", "--data-dir", folder).code == 0
    assert [path.name for path in tmp_path.iterdir()] == [folder.name]
    assert (folder / "blade.db").stat().st_size > 0


def test_a_newer_database_is_refused_untouched_by_every_command(tmp_path):
    blade("migrate", "--data-dir", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "blade.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (tmp_path / "blade.db").read_bytes()
    for command in (["serve", "--port", 0], ["migrate"], ["keys", "create"]):
        assert "newer version" in error_of(blade(*command, "--data-dir", tmp_path))
    assert (tmp_path / "blade.db").read_bytes() == before


def test_postgresql_is_migrated_only_on_request(postgres, redis_url, closed_port):
    env = {"BLADE_DATABASE_URL": postgres.new_database(), "BLADE_BROKER_URL": redis_url}
    assert "run `blade migrate`" in error_of(blade("serve", "--port", 0, env=env))
    assert [blade("migrate", env=env).code, blade("worker", "--check", env=env).code] == [0, 0]
    env["BLADE_BROKER_URL"] = f"redis://127.0.0.1:{closed_port}"
    assert "can't use Redis" in error_of(blade("worker", "--check", env=env))


@pytest.mark.parametrize(
    ("setup", "words"),
    [
        ("CREATE DATABASE {name}", "permission denied for schema public"),
        (
            "CREATE DATABASE {name} OWNER {name} ENCODING SQL_ASCII TEMPLATE template0",
            "encoding is SQL_ASCII",
        ),
        ("CREATE DATABASE {name} OWNER {name} ENCODING LATIN1 TEMPLATE template0", "--encoding=UTF8"),
    ],
)
def test_a_database_that_cannot_be_migrated_is_explained(postgres, setup, words):
    name = f"lab_{uuid.uuid4().hex}"
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute(f"CREATE USER {name}")
        connection.execute(setup.format(name=name))
    env = {"BLADE_DATABASE_URL": f"postgresql://{name}@127.0.0.1:{postgres.port}/{name}"}
    assert words in error_of(blade("migrate", env=env))


def test_another_programs_table_is_named_and_left_alone(postgres):
    with psycopg.connect(url := postgres.new_database(), autocommit=True) as connection:
        connection.execute("CREATE TABLE jobs (title text)")
        assert '"jobs" already exists' in error_of(blade("migrate", env={"BLADE_DATABASE_URL": url}))
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        assert tables.fetchall() == [("jobs",)]


def test_another_address_needs_a_key_that_is_not_revoked(database, database_url, monkeypatch, closed_port):
    started = []
    monkeypatch.setattr(listening, "bind", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(listening, "run", lambda app, _: started.append(app))
    env = environment_for(database_url) | {"BLADE_WORKERS": "0"}
    if not database.is_sqlite:
        env["BLADE_BROKER_URL"] = f"redis://127.0.0.1:{closed_port}"
    for host in ("0.0.0.0", "::", ""):
        assert "`blade keys create`" in error_of(blade("serve", "--host", host, env=env))
    blade("keys", "create", env=env)
    assert blade("serve", "--host", "0.0.0.0", env=env).code == 0
    revoke_key(database, list_keys(database)[0].id)
    assert "`blade keys create`" in error_of(blade("serve", "--host", "0.0.0.0", env=env))
    [app] = started
    with TestClient(app, base_url="http://localhost") as client:
        assert client.get("/v1/campaigns").status_code == 401


def test_keys_take_effect_by_the_time_the_command_returns(any_api, database_url):
    env = environment_for(database_url)
    campaign = any_api.post("/v1/campaigns", json={"system": {"states": ["x"]}}).json()["id"]
    secret = blade("keys", "create", "--name", "[b]rig[/b]", "--campaign", campaign, env=env).out.strip()
    headers = {"Authorization": f"Bearer {secret}"}
    assert any_api.get("/v1/access").status_code == 401
    assert any_api.get("/v1/access", headers=headers).json()["role"] == "instrument"
    key_id, name, role, _, status, campaigns = blade("keys", "list", env=env).out.splitlines()[1].split()
    assert (name, role, status, campaigns) == ("[b]rig[/b]", "instrument", "active", campaign)
    assert secret.rpartition("_")[2] not in repr(list_keys(any_api.database))
    assert "stays locked" in blade("keys", "revoke", key_id, env=env).err
    assert any_api.get("/v1/access", headers=headers).status_code == 401
    assert "revoked" in blade("keys", "list", env=env).out


def test_a_key_that_makes_no_sense_is_refused(tmp_path):
    env = {"BLADE_DATA_DIR": str(tmp_path)}
    assert "there is no database" in error_of(blade("keys", "list", env=env))
    for options, words in (
        (["--role", "read-only"], "name at least one"),
        (["--role", "admin", "--campaign", "c"], "takes no campaigns"),
        (["--campaign", "c"], "no campaign has the id 'c'"),
        (["--name", "\x1b[2J"], "printable"),
    ):
        assert words in error_of(blade("keys", "create", *options, env=env))
    assert "no key has the id" in error_of(blade("keys", "revoke", "k", env=env))
    assert "no keys" in blade("keys", "list", env=env).err


def test_a_request_that_is_not_http_gets_a_problem_document(live_url):
    with socket.create_connection(("127.0.0.1", httpx.URL(live_url).port)) as connection:
        connection.sendall(b"GET /v1/campaigns/my campaign HTTP/1.1\r\n\r\n")
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert b"application/problem+json" in head
    assert "escape its URL" in json.loads(body)["detail"]


def test_stopping_answers_a_long_poll_and_exits_cleanly():
    settings = {"system": {"states": ["x"]}, "design": {"bounds": {"x": [0, 1]}}}
    with serve(env={"BLADE_WORKERS": "0"}) as live, ThreadPoolExecutor() as pool:
        campaign = live.url + httpx.post(f"{live.url}/v1/campaigns", json=settings).headers["Location"]
        with socket.create_connection(("127.0.0.1", live.port)) as polling:
            path = httpx.URL(campaign).path
            polling.sendall(f"POST {path}/next-batch?wait=60 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            answer = pool.submit(polling.makefile("rb").read)
            # Once a later request is answered, the poll has been read.
            assert httpx.get(campaign).is_success
            assert live.stop() == 0
            assert b'"status":"computing"' in answer.result(30)
        assert "Traceback" not in live.log()
