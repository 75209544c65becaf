"""Fixtures for the service. They import lazily, so that the numerical tests don't pay for them."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest


def _server(name, **options):
    from tests.support import servers

    try:
        return getattr(servers, name)(**options)
    except servers.ServerMissing as missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(missing))


@pytest.fixture(scope="session")
def postgres():
    """A server that the whole session shares: don't stop it."""
    with _server("PostgresServer", fsync=False) as server:
        yield server


@pytest.fixture(scope="session")
def redis_url():
    with _server("RedisServer") as server:
        yield server.url


@pytest.fixture
def own_postgres():
    """A server that the test may kill."""
    with _server("PostgresServer", fsync=False) as server:
        yield server


@pytest.fixture
def own_redis():
    """A server that the test may kill."""
    with _server("RedisServer") as server:
        yield server


@pytest.fixture
def pgbouncer(postgres):
    with _server("PgBouncerServer", postgres=postgres) as server:
        yield server


def migrated(url):
    from blade.migrations import upgrade
    from blade.store.database import Database

    database = Database(url)
    upgrade(database)
    database.close()
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'blade.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database_url(empty_database_url):
    return migrated(empty_database_url)


@pytest.fixture
def database(database_url):
    from blade.store.database import Database

    database = Database(database_url)
    yield database
    database.close()


@contextmanager
def open_api(url, limits=None, **configuration):
    """A client of an application with no workers. Its `work()` runs the queued jobs in this process."""
    from fastapi.testclient import TestClient

    from blade.app.api.application import create_app
    from blade.store.configuration import Configuration
    from blade.worker.cache import CampaignCache
    from tests.support.jobs import work

    file = url.removeprefix("sqlite:///")
    place = {"database_url": url} if file == url else {"database_url": None, "data_dir": Path(file).parent}
    configured = Configuration(**{**place, "broker_url": None, "workers": 0, **configuration})
    app = create_app(configured, limits)
    with TestClient(app, base_url="http://localhost") as client:
        client.database = app.state.service.database
        cache = CampaignCache(2**26)
        client.work = lambda: work(client.database, configured, cache)
        yield client


@pytest.fixture
def api(tmp_path):
    with open_api(migrated(f"sqlite:///{tmp_path / 'api' / 'blade.db'}")) as client:
        yield client


@pytest.fixture
def any_api(database_url):
    """As `api`, once on each database."""
    with open_api(database_url) as client:
        yield client


@pytest.fixture(scope="session")
def live_url():
    from tests.support.processes import serve

    with serve(env={"BLADE_WORKERS": "1"}) as live:
        yield live.url


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def shared_api(request, tmp_path_factory):
    """As `any_api`, but other tests' campaigns are in it, which saves setting one up each time."""
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('shared') / 'blade.db'}"
    else:
        url = request.getfixturevalue("postgres").new_database()
    with open_api(migrated(url)) as client:
        yield client


@pytest.fixture
def new_lab(shared_api):
    """Makes campaigns on `shared_api`, and deletes them afterwards."""
    from tests.support.campaigns import Lab

    labs = []

    def create(**sections):
        labs.append(Lab(shared_api, **sections))
        return labs[-1]

    yield create
    for lab in labs:
        shared_api.delete(lab.path)
