"""The two ways to deploy, and the ways to kill and freeze them. Only what died is ever started again."""

import json
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import psutil
import psycopg

from tests.support.commands import blade
from tests.support.processes import serve, worker
from tests.support.servers import (
    PostgresServer,
    Process,
    RedisServer,
    descendants_of,
    frozen,
    is_running,
    send_signal,
    wait_until,
)

# A short lease keeps the run short. The debug log shows when a job is under way.
_SETTINGS = {"BLADE_JOB_LEASE_SECONDS": "3", "BLADE_LOG_LEVEL": "debug"}


@dataclass(frozen=True)
class Fault:
    name: str
    parts: tuple[Process, ...]
    """No other fault touches these meanwhile."""
    strike: Callable[[], AbstractContextManager[object]]
    """The fault lasts for the block."""
    weight: int = 1
    must_go_on: bool = False
    """It lasts until every campaign has taken a post in spite of it."""


@dataclass(frozen=True)
class Deployment:
    urls: list[str]
    kills: list[Fault]
    freezes: list[Fault]
    processes: list[Process]


@contextmanager
def scaled_out(copies: int) -> Iterator[Deployment]:
    """PostgreSQL, Redis, and `copies` each of the API and the Celery worker."""
    with PostgresServer() as postgres, RedisServer() as redis, ExitStack() as stack:
        urls = {"BLADE_DATABASE_URL": postgres.url, "BLADE_BROKER_URL": redis.url}
        blade("migrate", env=urls)
        apis = [stack.enter_context(serve(env=_SETTINGS | urls)) for _ in range(copies)]
        workers = [worker(postgres.url, redis.url) for _ in range(copies)]
        for process in workers:
            process.env |= _SETTINGS
            stack.enter_context(process)
        kills = [
            Fault("PostgreSQL", (postgres,), partial(_killed, postgres), 6 * copies),
            Fault("Redis", (redis,), partial(_killed, redis), 4 * copies, must_go_on=True),
        ]
        freezes = [
            Fault("PostgreSQL", (postgres,), lambda: frozen(postgres.pid), 2 * copies),
            Fault("Redis", (redis,), lambda: frozen(redis.pid), 2 * copies, must_go_on=True),
        ]
        for api, celery in zip(apis, workers, strict=True):
            kills += [
                Fault("API", (api,), partial(_killed, api, postgres), 5),
                Fault("worker in mid-job", (celery,), partial(_killed_in_mid_job, celery, postgres), 3),
                Fault("Celery node", (celery,), partial(_node_killed, celery, postgres)),
                Fault("job's process", (celery,), partial(_job_process_killed, celery), 8),
            ]
            freezes += [
                Fault("API", (api,), partial(_frozen, api), 1),
                Fault("worker", (celery,), partial(_frozen, celery), 1),
                Fault("worker's supervisor", (celery,), partial(_frozen, celery, False), 1),
                Fault("job's process", (celery,), partial(_job_process_frozen, celery), 1),
            ]
            if copies > 1:
                holding = partial(_frozen_with_a_lock, api, postgres)
                freezes.append(Fault("API holding a lock", (*apis, postgres), holding, must_go_on=True))
        yield Deployment([api.url for api in apis], kills, freezes, [*apis, *workers])


@contextmanager
def embedded() -> Iterator[Deployment]:
    with serve(env=_SETTINGS | {"BLADE_WORKERS": "1"}) as service:
        kills = [
            Fault("service", (service,), partial(_killed, service)),
            Fault("service in mid-job", (service,), partial(_killed_in_mid_job, service)),
            Fault("job's process", (service,), partial(_job_process_killed, service)),
        ]
        freezes = [
            Fault("service", (service,), partial(_frozen, service)),
            Fault("job's process", (service,), partial(_job_process_frozen, service)),
        ]
        yield Deployment([service.url], kills, freezes, [service])


def _frozen(process: Process, with_descendants: bool = True) -> AbstractContextManager[None]:
    return frozen(process.pid, with_descendants)


@contextmanager
def _killed(process: Process, needs: Process | None = None) -> Iterator[None]:
    descendants = descendants_of(process.pid)
    process.kill()
    wait_until(lambda: not any(map(is_running, descendants)), "the children of a killed process to end", 30)
    yield
    _restart(process, needs)


def _restart(process: Process, needs: Process | None) -> None:
    """As Compose does. A process exits if its database is down when it starts."""
    for _ in range(20):
        wait_until(lambda: needs is None or needs.ready(), "the database")
        try:
            return process.start()
        except RuntimeError:
            # The database may also go down after the first check, while the server starts.
            if not any(text in process.log() for text in ("can't use the database", "OperationalError")):
                raise
    raise RuntimeError(f"it won't start again:\n{process.log()}")


def _killed_in_mid_job(process: Process, needs: Process | None = None) -> AbstractContextManager[None]:
    _stop_a_job(process)
    return _killed(process, needs)


@contextmanager
def _node_killed(celery: Process, needs: Process) -> Iterator[None]:
    job_process = psutil.Process(_stop_a_job(celery))
    # While Redis is away, a job's process is the supervisor's own child.
    node = job_process.ppid() if job_process.ppid() != celery.pid else min(descendants_of(celery.pid))
    send_signal([node], signal.SIGKILL)
    wait_until(lambda: not is_running(celery.pid), "the worker to notice", 60)
    if (code := celery.stop()) != 1:
        raise RuntimeError(f"a worker that lost a node exited with {code}")
    yield
    _restart(celery, needs)


@contextmanager
def _job_process_killed(process: Process) -> Iterator[None]:
    send_signal([_stop_a_job(process)], signal.SIGKILL)
    yield


@contextmanager
def _job_process_frozen(process: Process) -> Iterator[None]:
    pid = _stop_a_job(process)
    yield
    send_signal([pid], signal.SIGCONT)


def _stop_a_job(process: Process) -> int:
    """Gives its process's id. A job takes milliseconds, so it is stopped and then seen to be unfinished."""
    stopped = []

    def caught() -> bool:
        if (pid := _open_job(process)) is not None:
            send_signal([pid], signal.SIGSTOP)
            time.sleep(0.05)
            if _open_job(process) == pid and is_running(pid):
                stopped.append(pid)
            else:
                send_signal([pid], signal.SIGCONT)
        return bool(stopped)

    wait_until(caught, "a job to start")
    return stopped[0]


def _open_job(process: Process) -> int | None:
    with suppress(IndexError, ValueError):
        latest = json.loads(
            [line for line in process.log(20_000).splitlines() if '"message": "job ' in line][-1]
        )
        return int(latest["pid"]) if latest["message"] == "job started" else None
    return None


@contextmanager
def _frozen_with_a_lock(api: Process, postgres: PostgresServer) -> Iterator[None]:
    locking = (
        "SELECT 1 FROM pg_stat_activity JOIN campaigns ON campaigns.xmax = backend_xid "
        "WHERE client_port = ANY(%s)"
    )
    with psycopg.connect(postgres.url, autocommit=True) as onlooker:
        for _ in range(20_000):
            ports = [connection.laddr.port for connection in psutil.Process(api.pid).net_connections()]
            with frozen(api.pid, with_descendants=False):
                time.sleep(0.01)
                if onlooker.execute(locking, [ports]).fetchone():
                    yield
                    return
            time.sleep(0.01)
    raise TimeoutError("the API was never caught with a lock")
