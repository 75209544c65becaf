from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from blade.migrations import check_schema, upgrade
from blade.store.database import Database
from blade.store.errors import SchemaError
from blade.store.tables import metadata
from tests.support.fixtures import migrated


def test_the_migrations_build_exactly_the_tables(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []
        for table in metadata.tables.values():
            key = inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


def test_an_empty_database_asks_for_a_migration(empty_database_url):
    database = Database(empty_database_url)
    with pytest.raises(SchemaError, match="blade migrate"):
        check_schema(database)
    upgrade(database)
    upgrade(database)
    check_schema(database)
    database.close()


def test_processes_may_migrate_at_once(empty_database_url):
    with ProcessPoolExecutor(4, mp_context=get_context("spawn")) as processes:
        list(processes.map(migrated, [empty_database_url] * 4))
    database = Database(empty_database_url)
    check_schema(database)
    database.close()


def test_a_newer_database_is_refused_untouched(empty_database_url, tmp_path):
    database = Database(empty_database_url)
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32))")
        connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('9999')")
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for opening in (upgrade, check_schema):
        with pytest.raises(SchemaError, match="newer version"):
            opening(database)
    assert inspect(database.engine).get_table_names() == ["alembic_version"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files
    database.close()
