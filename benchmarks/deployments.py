"""The two ways to run the service, started afresh for a benchmark, and a light client for them."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from http.client import HTTPConnection
from typing import Any

from blade.migrations import upgrade
from blade.store.database import Database
from tests.support.campaigns import BOUNDS
from tests.support.processes import serve, worker
from tests.support.servers import PostgresServer, RedisServer, wait_until

PAGE = "benchmarks-service.md"
# A benchmark asks for more than any lab would.
_ENVIRONMENT = {"BLADE_MAX_REQUESTS_PER_MINUTE": "1000000000"}


@dataclass(frozen=True)
class Deployment:
    port: int
    database_url: str
    api_pid: int
    jobs_log: Callable[[], str]


@contextmanager
def embedded(workers: int = 1) -> Iterator[Deployment]:
    with serve(env={**_ENVIRONMENT, "BLADE_WORKERS": str(workers)}) as live:
        wait_until(lambda: live.log().count("ready for jobs") >= workers, "the workers")
        yield Deployment(live.port, f"sqlite:///{live.data_dir / 'blade.db'}", live.pid, live.log)


@contextmanager
def on_celery(workers: int = 1) -> Iterator[Deployment]:
    with PostgresServer() as postgres, RedisServer() as redis:
        database = Database(postgres.url)
        upgrade(database)
        database.close()
        addresses = {"BLADE_DATABASE_URL": postgres.url, "BLADE_BROKER_URL": redis.url}
        celery = worker(postgres.url, redis.url, workers) if workers else nullcontext()
        with serve(env={**_ENVIRONMENT, **addresses}) as live, celery as working:
            yield Deployment(live.port, postgres.url, live.pid, (working or live).log)


DEPLOYMENTS: Mapping[str, Callable[[int], AbstractContextManager[Deployment]]] = {
    "SQLite, embedded": embedded,
    "PostgreSQL, Celery": on_celery,
}


class Caller:
    """One kept-alive connection. It shares the machine with the service, so it must cost little."""

    def __init__(self, port: int) -> None:
        self._connection = HTTPConnection("127.0.0.1", port, timeout=120)

    def __call__(self, method: str, path: str, body: object = None, key: str | None = None) -> Any:
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
        self._connection.request(method, path, sent, headers)
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path} answered {response.status}: {content[:300]!r}")
        return json.loads(content) if content else None

    def new_campaign(self, **sections: object) -> str:
        """A predator-prey campaign's path."""
        settings = {"system": {"states": ["x", "y"]}, "design": {"bounds": BOUNDS}, "seed": 0, **sections}
        return f"/v1/campaigns/{self('POST', '/v1/campaigns', settings)['id']}"
