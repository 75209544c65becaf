"""The `blade` command, run in the test's own process."""

import io
import os
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from blade.app.cli import main


@dataclass(frozen=True)
class Finished:
    code: object
    out: str
    err: str


def blade(*arguments: object, env: Mapping[str, str] | None = None) -> Finished:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}
    out, err = io.StringIO(), io.StringIO()
    code: object = 0
    with (
        patch.dict(os.environ, {**inherited, **(env or {})}, clear=True),
        patch("blade.worker.logs.configure_logging"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ending:
            code = ending.code
    return Finished(code, out.getvalue(), err.getvalue())


def environment_for(url: str) -> dict[str, str]:
    """The variables that point a command at this database."""
    file = url.removeprefix("sqlite:///")
    return {"BLADE_DATABASE_URL": url} if file == url else {"BLADE_DATA_DIR": str(Path(file).parent)}
