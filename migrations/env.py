"""Alembic runs this inside the transaction that `blade.migrations.upgrade` opened."""

from alembic import context

from blade.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, transactional_ddl=True
)
context.run_migrations()
