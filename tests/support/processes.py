"""`blade serve` and `blade worker` as real processes. Use each as a context manager."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tests.support.servers import Process


class _Blade(Process):
    def __init__(self, env: Mapping[str, str] | None) -> None:
        super().__init__()
        # The developer's own settings must never point a test at a real database.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}
        self.env = {**inherited, **(env or {})}

    def popen_options(self) -> Mapping[str, Any]:
        return {"env": self.env}


class Serve(_Blade):
    def __init__(self, data_dir: Path | None, env: Mapping[str, str] | None, port: int) -> None:
        super().__init__(env)
        self.data_dir = data_dir or self.folder / "data"
        self.port = port

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def command(self) -> Sequence[str]:
        options = ["--port", str(self.port), "--data-dir", str(self.data_dir)]
        return [sys.executable, "-m", "blade.app.cli", "serve", *options]

    def ready(self) -> bool:
        announced = re.search(r"BLADE is serving on http://127\.0\.0\.1:(\d+)\s", self.log())
        if announced:
            self.port = int(announced[1])
        return announced is not None


class Worker(_Blade):
    def __init__(self, concurrency: int, env: Mapping[str, str]) -> None:
        super().__init__({"BLADE_WORKERS": str(concurrency), **env, "BLADE_LOG_LEVEL": "info"})

    def command(self) -> Sequence[str]:
        return [sys.executable, "-m", "blade.app.cli", "worker"]

    def ready(self) -> bool:
        return "ready for jobs" in self.log()


def serve(data_dir: Path | None = None, env: Mapping[str, str] | None = None, port: int = 0) -> Serve:
    return Serve(data_dir, env, port)


def worker(
    database_url: str, broker_url: str, concurrency: int = 1, env: Mapping[str, str] | None = None
) -> Worker:
    return Worker(
        concurrency, {"BLADE_DATABASE_URL": database_url, "BLADE_BROKER_URL": broker_url, **(env or {})}
    )
