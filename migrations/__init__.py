"""The database's schema versions, as Alembic scripts."""

from blade.migrations.schema import check_schema, upgrade

__all__ = ["check_schema", "upgrade"]
