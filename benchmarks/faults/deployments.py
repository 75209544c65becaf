"""The two ways to deploy, and the ways to kill them. Only what was killed is ever started again."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import cycle

from tests.support.commands import blade
from tests.support.processes import serve, worker
from tests.support.servers import PostgresServer, Process, RedisServer, children_of, is_running, wait_until

# A short lease keeps the run short. The debug log shows when a job is under way.
_SETTINGS = {"BLADE_JOB_LEASE_SECONDS": "3", "BLADE_LOG_LEVEL": "debug"}

Restart = Callable[[], None]
Fault = Callable[[], Restart]


@dataclass(frozen=True)
class Deployment:
    urls: list[str]
    faults: dict[str, Fault]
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
        next_api, next_worker = cycle(apis), cycle(workers)
        # Each worker loses in turn all of itself, and only the process that computes.
        whole = cycle([True] * copies + [False] * copies)
        faults: dict[str, Fault] = {
            "API": lambda: _kill(next(next_api)),
            "worker in mid-job": lambda: _kill_in_mid_job(next(next_worker), next(whole)),
            "Redis": lambda: _kill(redis),
            "PostgreSQL": lambda: _kill(postgres),
        }
        yield Deployment([api.url for api in apis], faults, [*apis, *workers])


@contextmanager
def embedded() -> Iterator[Deployment]:
    with serve(env=_SETTINGS | {"BLADE_WORKERS": "1"}) as service:
        faults: dict[str, Fault] = {
            "service": lambda: _kill(service),
            "service in mid-job": lambda: _kill_in_mid_job(service, whole=True),
        }
        yield Deployment([service.url], faults, [service])


def _kill(process: Process) -> Restart:
    children = children_of(process.pid)
    process.kill()
    wait_until(lambda: not any(map(is_running, children)), "the children of a killed process to end", 30)
    return process.start


def _kill_in_mid_job(process: Process, whole: bool) -> Restart:
    wait_until(lambda: _freeze_in_mid_job(process), "a job to start")
    children = children_of(process.pid)
    if whole:
        process.kill()
    _signal(children, signal.SIGKILL)
    return process.start if whole else lambda: None


def _freeze_in_mid_job(process: Process) -> bool:
    """A job takes milliseconds, so it is frozen first and then seen to be unfinished."""
    if not _has_open_job(process):
        return False
    children = children_of(process.pid)
    _signal(children, signal.SIGSTOP)
    time.sleep(0.1)
    if _has_open_job(process):
        return True
    _signal(children, signal.SIGCONT)
    return False


def _has_open_job(process: Process) -> bool:
    _, found, latest = process.log().rpartition('"message": "job ')
    return bool(found) and latest.startswith("started")


def _signal(pids: list[int], number: signal.Signals) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)
