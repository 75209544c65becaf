"""Log lines that carry the request or job they belong to, as JSON or as text."""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

from blade.store.configuration import Configuration

_context: ContextVar[Mapping[str, object]] = ContextVar("log_context", default=MappingProxyType({}))

# What every record has, and what uvicorn and Celery attach for their own handlers.
_NOT_FIELDS = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime", "color_message", "data"}
_TALKATIVE = ("alembic", "celery", "filelock", "httpx", "kombu", "numba", "uvicorn")


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Adds the fields to every line logged inside the block."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)


def configure_logging(configuration: Configuration) -> None:
    """Sends this process's logs to standard error."""
    style = configuration.log_format
    as_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if as_text else _JsonFormatter())
    level = logging.getLevelNamesMapping()[configuration.log_level.upper()]
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
    for name in _TALKATIVE:
        logging.getLogger(name).setLevel(max(level, logging.WARNING))


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return {
        **_context.get(),
        **{name: value for name, value in vars(record).items() if name not in _NOT_FIELDS},
    }


class _JsonFormatter(logging.Formatter):
    _encode = json.JSONEncoder(default=str).encode

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return self._encode(line)


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = (f"{name}={_printable(str(value))}" for name, value in _fields(record).items())
        start = self.formatTime(record, "%H:%M:%S"), f"{record.levelname.lower():7}"
        line = " ".join([*start, _printable(record.getMessage()), *fields])
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def _printable(text: str) -> str:
    # A user's text must not forge a line or steer the terminal.
    return text if text.isprintable() else repr(text)
