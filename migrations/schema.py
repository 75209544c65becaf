"""Bringing a database to this version's schema, and refusing one that is not on it."""

import sqlite3
import time
from contextlib import closing

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc, func, select

from blade.store.database import Database
from blade.store.errors import SchemaError, Unavailable
from blade.store.postgresql import INSUFFICIENT_PRIVILEGE, sqlstate

_MIGRATION_LOCK = int.from_bytes(b"blade")


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "blade.migrations:")
    return config


def upgrade(database: Database) -> None:
    """All steps or none. Processes that start together take turns."""
    with database.read() as connection:
        current = _is_current(connection)
    if database.is_sqlite:
        _use_write_ahead_log(database)
    if current:
        return
    with database.write(slow=True) as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if not _revisions(connection):
                _require_utf8(connection)
        if not _is_current(connection):
            try:
                command.upgrade(alembic_config(connection), "head")
            except exc.ProgrammingError as error:
                if sqlstate(error) == INSUFFICIENT_PRIVILEGE:
                    raise
                cause = str(error.orig).partition("\n")[0]
                raise SchemaError(
                    f"the tables can't be made ({cause}); give BLADE a database of its own, owned by its user"
                ) from None


def check_schema(database: Database) -> None:
    with database.read() as connection:
        if not _is_current(connection):
            raise SchemaError("the database's tables are missing or out of date; run `blade migrate`")


def is_new(database: Database) -> bool:
    """Whether it has never been migrated, so that no service can be using it."""
    with database.read() as connection:
        return not _revisions(connection)


def _revisions(connection: Connection) -> set[str]:
    return set(MigrationContext.configure(connection).get_current_heads())


def _require_utf8(connection: Connection) -> None:
    encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding != "UTF8":
        raise SchemaError(
            f"the database's encoding is {encoding}, but names and units need UTF8; "
            "make another with `createdb --encoding=UTF8 --template=template0 NAME`"
        )


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config())
    found = _revisions(connection)
    if unknown := found - {script.revision for script in scripts.walk_revisions()}:
        raise SchemaError(
            f"the database is from a newer version of BLADE (schema {min(unknown)!r}) and was left as it is; "
            "upgrade BLADE to open it"
        )
    return found == set(scripts.get_heads())


def _use_write_ahead_log(database: Database) -> None:
    """The mode stays with the file. SQLite doesn't wait for the lock that the switch needs, so we do."""
    for _ in range(300):
        try:
            with closing(sqlite3.connect(database.engine.url.database or "")) as connection:
                connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise Unavailable(f"the database can't be written: {error}") from error
            time.sleep(0.1)
    raise Unavailable("another program has locked the database; close it and try again")
