"""Where a service keeps its data and how it runs its jobs, read from `BLADE_*` environment variables."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from blade.core.base.errors import InputError

PATH_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_POSTGRESQL = ("postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2")


def _default_workers() -> int:
    # Two at least, so that an update that turns out long need not start again in another queue.
    return max(2, min(4, os.cpu_count() or 1))


class Configuration(BaseSettings):
    # The URLs hold passwords, so they stay out of errors and of `repr`.
    model_config = SettingsConfigDict(
        env_prefix="BLADE_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("blade-data")
    """The folder of the SQLite file, when there is no `database_url`."""
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    workers: Annotated[int, Field(ge=0, le=256)] = Field(default_factory=_default_workers)
    """Processes for short updates: the embedded service's, or one Celery worker's."""
    long_workers: Annotated[int, Field(ge=1, le=256)] | None = None
    """Processes for long updates. By default as many."""
    threads: Annotated[int, Field(ge=1)] | None = None
    """For one large fit. `blade.core` reads it for itself; here it is only checked."""
    job_lease_seconds: Annotated[float, Field(ge=1, le=3600)] = 15.0
    """How long a job stays with a worker that has gone silent."""
    sweep_seconds: Annotated[float, Field(ge=0.05, le=3600)] = 1.0
    """How often a worker looks for jobs that it was not told of, or whose lease has run out."""
    kept_posteriors: Annotated[int, Field(ge=1, le=1_000_000_000)] = 100
    """How many of a campaign's latest models keep their draws."""
    root_path: str = ""
    """The path under which a proxy shows the service, such as `/blade`."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def embedded(self) -> bool:
        return self.database_url is None

    @property
    def database_file(self) -> Path:
        return self.data_dir.expanduser().absolute() / "blade.db"

    @property
    def url(self) -> str:
        """The database, as SQLAlchemy names it."""
        return self.database_url or URL.create("sqlite", database=str(self.database_file)).render_as_string()

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _ignore_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("root_path")
    @classmethod
    def _require_plain_path(cls, text: str) -> str:
        if not PATH_PREFIX.fullmatch(path := text.rstrip("/")):
            raise ValueError("write it as /blade, with only letters, digits and - . _ ~ between the slashes")
        return path

    @field_validator("database_url")
    @classmethod
    def _use_psycopg(cls, text: str | None) -> str | None:
        if text is None:
            return None
        cure = "write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE"
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise ValueError(f"it is no URL; {cure}") from None
        if url.drivername not in _POSTGRESQL:
            raise ValueError(f"it must name PostgreSQL; {cure}, or unset it to use SQLite")
        if "@" in (url.host or ""):
            raise ValueError("the password holds an @; write that as %40")
        return url.set(drivername="postgresql+psycopg").render_as_string(hide_password=False)

    @field_validator("broker_url")
    @classmethod
    def _require_redis(cls, text: str | None) -> str | None:
        if text is None:
            return None
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0
            usable = usable and int(parts.path.strip("/") or 0) >= 0
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("it must name Redis; write it as redis://HOST:6379/0")
        return text

    @model_validator(mode="after")
    def _require_database_for_broker(self) -> Self:
        if self.broker_url is not None and self.database_url is None:
            raise InputError(
                "database_url",
                "it is not set, but BLADE_BROKER_URL is; set both for PostgreSQL and Celery, "
                "or neither for SQLite and local workers",
            )
        return self
