"""What can go wrong in the store. Each message is fit to show to a user."""


class NotFound(LookupError):
    """There is no such record."""


class Conflict(RuntimeError):
    """The request is well formed, but the campaign's state rules it out."""


class Unavailable(RuntimeError):
    """The database can't be reached just now. The same request may be repeated."""


class SchemaError(RuntimeError):
    """The database's tables belong to another version of BLADE."""
