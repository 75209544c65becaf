"""Pages of a list, cut at a key, so that a late page costs what the first does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Column, Connection, Row, Select

from blade.core.results.documents import Document

Item = TypeVar("Item")


class Page(Document, Generic[Item]):
    items: list[Item]
    next: str | None
    """The `cursor` of the next page, or null on the last."""


@dataclass(frozen=True)
class Paging:
    limit: int = 100
    cursor: int | None = None
    newest_first: bool = False

    def fetch(
        self, connection: Connection, query: Select[Any], key: Column[int]
    ) -> tuple[Sequence[Row[Any]], str | None]:
        """One page of the query's rows, and the cursor of the next."""
        if self.cursor is not None:
            query = query.where(key < self.cursor if self.newest_first else key > self.cursor)
        ordered = query.order_by(key.desc() if self.newest_first else key)
        rows = connection.execute(ordered.limit(self.limit + 1)).all()
        page = rows[: self.limit]
        return page, str(getattr(page[-1], key.name)) if len(rows) > self.limit else None
