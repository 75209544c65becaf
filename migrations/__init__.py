"""The database's schema versions, as Alembic scripts."""

from blade.migrations.schema import check_schema, is_new, upgrade

__all__ = ["check_schema", "is_new", "upgrade"]
