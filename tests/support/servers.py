"""PostgreSQL and Redis servers of our own, on free loopback ports, which a test may kill and restart."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg
import redis


class ServerMissing(RuntimeError):
    """The server's program is not installed."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(0.02)


def children_of(pid: int) -> list[int]:
    return [child.pid for child in psutil.Process(pid).children()]


def descendants_of(pid: int) -> list[int]:
    return [child.pid for child in psutil.Process(pid).children(recursive=True)]


@contextmanager
def frozen(pid: int, with_descendants: bool = True) -> Iterator[None]:
    os.kill(pid, signal.SIGSTOP)
    others = descendants_of(pid) if with_descendants else []
    try:
        send_signal(others, signal.SIGSTOP)
        yield
    finally:
        send_signal([*others, pid], signal.SIGCONT)


def send_signal(pids: Iterable[int], number: signal.Signals) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


class Process:
    """A program with a scratch folder and a log. As a context manager it starts, stops and tidies up."""

    stop_signal = signal.SIGTERM

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="blade-test-"))
        self._process: subprocess.Popen[bytes] | None = None

    def command(self) -> Sequence[str]:
        raise NotImplementedError

    def ready(self) -> bool:
        raise NotImplementedError

    def popen_options(self) -> Mapping[str, Any]:
        return {}

    @property
    def pid(self) -> int:
        assert self._process is not None
        return self._process.pid

    def log(self, last_bytes: int | None = None) -> str:
        """What it has written since it last started."""
        with (self.folder / "log").open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - last_bytes) if last_bytes else 0)
            return file.read().decode(errors="replace")

    def start(self) -> None:
        with (self.folder / "log").open("wb") as log:
            process = self._process = subprocess.Popen(
                self.command(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                **self.popen_options(),
            )
        wait_until(lambda: process.poll() is not None or self.ready(), f"{type(self).__name__} to start")
        if process.poll() is not None:
            raise RuntimeError(f"{type(self).__name__} exited with {process.returncode}:\n{self.log()}")

    def stop(self) -> int | None:
        """Ask it to stop, and return its exit code."""
        if self._process is None:
            return None
        self._process.send_signal(self.stop_signal)
        try:
            return self._process.wait(30)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self) -> None:
        assert self._process is not None
        self._process.kill()
        self._process.wait()

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


def postgres_binaries() -> Path:
    on_path = shutil.which("initdb")
    found = [Path(on_path).resolve()] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        raise ServerMissing("PostgreSQL is not installed")
    return found[-1].parent


class PostgresServer(Process):
    stop_signal = signal.SIGINT

    def __init__(self, fsync: bool = True) -> None:
        """Without `fsync` it is quicker, and its data survive a kill but not a power cut."""
        self.fsync = fsync
        self.binaries = postgres_binaries()
        super().__init__()
        self.port = free_port()
        self.url = f"postgresql://blade@127.0.0.1:{self.port}/postgres"

    def popen_options(self) -> Mapping[str, Any]:
        # PostgreSQL refuses to run as root.
        return {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}

    def command(self) -> Sequence[str]:
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [str(self.binaries / "postgres"), "-D", "data", *listen, "-c", f"fsync={self.fsync}"]

    def start(self) -> None:
        if not (self.folder / "data").exists():
            if self.popen_options():
                shutil.chown(self.folder, "postgres")
            options = ["-D", "data", "-U", "blade", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
            subprocess.run(
                [self.binaries / "initdb", *options],
                cwd=self.folder,
                check=True,
                capture_output=True,
                **self.popen_options(),
            )
        super().start()

    def ready(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True

    def kill(self) -> None:
        """A crash of the whole server: the next start recovers from the write-ahead log."""
        os.kill(self.pid, signal.SIGSTOP)
        backends = children_of(self.pid)
        send_signal(backends, signal.SIGKILL)
        wait_until(lambda: not any(map(is_running, backends)), "PostgreSQL's backends to die")
        super().kill()

    def new_database(self) -> str:
        name = f"blade_{uuid.uuid4().hex}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{self.url.rpartition('/')[0]}/{name}"


class PgBouncerServer(Process):
    """In transaction mode, with few sessions, so that its clients must share them."""

    def __init__(self, postgres: PostgresServer) -> None:
        if not (program := shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")):
            raise ServerMissing("PgBouncer is not installed")
        super().__init__()
        self.program, self.postgres, self.port = program, postgres, free_port()
        self.folder.chmod(0o755)
        (self.folder / "users").write_text('"blade" ""\n')
        (self.folder / "settings.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = trust\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 3\n"
        )

    def popen_options(self) -> Mapping[str, Any]:
        return self.postgres.popen_options()

    def command(self) -> Sequence[str]:
        return [self.program, "settings.ini"]

    def ready(self) -> bool:
        return "process up" in self.log()


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class RedisServer(Process):
    """It keeps nothing on disk, so a restart loses its data."""

    def __init__(self, *options: str) -> None:
        self.options = options
        if shutil.which("redis-server") is None:
            raise ServerMissing("Redis is not installed")
        super().__init__()
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def command(self) -> Sequence[str]:
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", "", *self.options]

    def ready(self) -> bool:
        try:
            with redis.Redis.from_url(self.url, socket_timeout=1) as client:
                return bool(client.ping())
        except redis.RedisError:
            return False
