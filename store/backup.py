"""Backups. Whichever database they come from, they are SQLite files, and either database takes them back."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, LargeBinary, Table, Text, func, insert, literal, select, text

from blade.core.base.errors import InputError
from blade.store.database import Database
from blade.store.errors import Conflict
from blade.store.tables import metadata

_ROWS_AT_ONCE = 500
# One row may hold a whole pool or trajectory, so memory is bounded by bytes and not by rows alone.
_BYTES_AT_ONCE = 8_000_000


def write_backup(database: Database, path: Path) -> None:
    """One consistent snapshot, taken while others write. The file appears only once it is whole."""
    if path.exists():
        raise InputError(str(path), "it exists already; choose another name")
    with tempfile.TemporaryDirectory(prefix=".blade-backup-", dir=path.parent) as folder:
        draft = Path(folder) / "backup.db"
        with database.read(slow=True) as source:
            (_copy_pages if database.is_sqlite else _copy_tables)(source, draft)
        with closing(sqlite3.connect(draft)) as connection:
            # One self-contained file, which can be read from a read-only disk.
            connection.execute("PRAGMA journal_mode=DELETE")
        draft.chmod(0o600)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def open_backup(path: Path) -> Iterator[Database]:
    """A checked scratch copy, which can be migrated without touching the backup."""
    with tempfile.TemporaryDirectory(prefix="blade-restore-") as folder:
        copy = shutil.copyfile(path, Path(folder) / "backup.db")
        # The data folder of a service that was killed has its latest writes in this log.
        if (log := Path(f"{path}-wal")).exists():
            shutil.copyfile(log, f"{copy}-wal")
        try:
            with closing(sqlite3.connect(copy)) as connection:
                whole = connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
                whole = whole and connection.execute("SELECT version_num FROM alembic_version").fetchone()
        except sqlite3.DatabaseError:
            whole = False
        if not whole:
            raise InputError(str(path), "it is damaged or no BLADE backup; use a file from `blade backup`")
        with closing(_sqlite(copy)) as database:
            yield database


def restore_backup(backup: Database, database: Database) -> None:
    """All or nothing, and only into an empty database. Both must have today's schema."""
    with backup.read() as source, database.write(slow=True) as target:
        for table in metadata.sorted_tables:
            if target.scalar(select(literal(1)).select_from(table).limit(1)):
                raise Conflict(f"the database already holds {table.name}; restore into a new one")
        _copy_rows(source, target)
        if not database.is_sqlite:
            for table in metadata.sorted_tables:
                _continue_numbering(target, table)


def _sqlite(path: Path) -> Database:
    return Database(URL.create("sqlite", database=str(path)).render_as_string())


def _copy_pages(source: Connection, path: Path) -> None:
    connection = source.connection.driver_connection
    assert isinstance(connection, sqlite3.Connection)
    with closing(sqlite3.connect(path)) as target:
        connection.backup(target)


def _copy_tables(source: Connection, path: Path) -> None:
    revision = source.scalar(text("SELECT version_num FROM alembic_version"))
    with closing(_sqlite(path)) as backup, backup.write() as target:
        metadata.create_all(target)
        target.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"))
        target.execute(text("INSERT INTO alembic_version VALUES (:revision)"), {"revision": revision})
        _copy_rows(source, target)


def _copy_rows(source: Connection, target: Connection) -> None:
    for table in metadata.sorted_tables:
        query = select(table).execution_options(yield_per=_rows_at_once(source, table))
        for rows in source.execute(query).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in rows])


def _rows_at_once(source: Connection, table: Table) -> int:
    length = func.length if source.dialect.name == "sqlite" else func.octet_length
    long_columns = [column for column in table.columns if isinstance(column.type, Text | LargeBinary)]
    widest = sum(source.scalar(select(func.max(length(column)))) or 0 for column in long_columns)
    return max(1, min(_ROWS_AT_ONCE, _BYTES_AT_ONCE // (widest + 1)))


def _continue_numbering(connection: Connection, table: Table) -> None:
    """PostgreSQL's sequences don't notice rows that come with their own numbers."""
    if (column := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, column.name)
        connection.execute(select(func.setval(sequence, func.max(column))))
