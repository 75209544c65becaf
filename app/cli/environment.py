"""What the service's commands share: reading the `BLADE_*` variables, and opening the database."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError
from pydantic_settings import BaseSettings

from blade.app.cli.errors import CommandError
from blade.core.base.errors import from_validation
from blade.migrations import check_schema, is_new, upgrade
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import NOT_AVAILABLE, Conflict, NotFound, SchemaError, Unavailable

Settings = TypeVar("Settings", bound=BaseSettings)


def read_settings(kind: type[Settings], **options: object) -> Settings:
    """Options that were given take precedence over the environment."""
    try:
        return kind(**{name: value for name, value in options.items() if value is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        faults = (f"BLADE_{fault.field.upper()}: {fault.reason}" for fault in from_validation(error.errors()))
        raise CommandError("\n".join(faults)) from None


def read_configuration(data_dir: Path | None, **options: object) -> Configuration:
    configuration = read_settings(Configuration, data_dir=data_dir, **options)
    if data_dir is not None and not configuration.embedded:
        print("Note: --data-dir is not used, as BLADE_DATABASE_URL is set.", file=sys.stderr)
    return configuration


def require_broker(configuration: Configuration) -> None:
    if configuration.broker_url is None:
        raise CommandError(
            "BLADE_BROKER_URL: it is not set, but BLADE_DATABASE_URL is; set both for PostgreSQL and Celery, "
            "or neither for SQLite and local workers"
        )


@contextmanager
def connect(configuration: Configuration, *, create: bool) -> Iterator[Database]:
    """The database as it is. The store's failures inside the block become the command's."""
    if configuration.embedded:
        _check_folder(configuration.database_file, create)
    try:
        with closing(Database(configuration.url)) as database:
            yield database
    except Unavailable as error:
        cause = str(getattr(error.__cause__, "orig", None) or error).partition("\n")[0]
        if configuration.embedded:
            raise CommandError(f"can't use {configuration.database_file} ({cause})") from None
        cure = "check BLADE_DATABASE_URL" if str(error) == NOT_AVAILABLE else str(error)
        raise CommandError(f"can't use the database ({cause}); {cure}") from None
    except (Conflict, NotFound, SchemaError) as error:
        raise CommandError(str(error)) from None


@contextmanager
def open_database(configuration: Configuration, *, create: bool, set_up: bool = False) -> Iterator[Database]:
    """The database with today's schema.

    A shared one is migrated only on request, as it may be in use. With `set_up`, a new one is migrated too.
    """
    with connect(configuration, create=create) as database:
        (upgrade if configuration.embedded or (set_up and is_new(database)) else check_schema)(database)
        yield database


def _check_folder(file: Path, create: bool) -> None:
    try:
        if not create and not file.exists():
            raise CommandError(f"there is no database in {file.parent}; name the service's --data-dir")
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=file.parent).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise CommandError(f"can't write in {file.parent} ({cause}); choose another --data-dir") from None
    if file.exists() and not os.access(file, os.R_OK | os.W_OK):
        raise CommandError(f"can't write {file}; run as the user who owns it")
