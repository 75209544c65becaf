"""What can go wrong in the store. Each message is fit to show to a user."""

NOT_AVAILABLE = "the database is not available; try again shortly"
DISK_FULL = "the database's disk is full; make room on it, and try again"
READ_ONLY = "the database is read-only; make it writable, and try again"


class NotFound(LookupError):
    """There is no such record."""


class Conflict(RuntimeError):
    """The request is well formed, but the campaign's state rules it out."""


class Unavailable(RuntimeError):
    """The database can't be reached or written just now. The same request may be repeated."""


class SchemaError(RuntimeError):
    """The database's tables belong to another version of BLADE."""
