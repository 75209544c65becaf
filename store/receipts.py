"""What was answered to each `Idempotency-Key`. A receipt lasts as long as its campaign."""

import hashlib
import json
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, insert, select

from blade.core.base.errors import quoted
from blade.store.blocks import CompactIds, expanded
from blade.store.errors import Conflict
from blade.store.tables import receipts

_FIND = select(receipts.c.digest, receipts.c.ids).where(
    receipts.c.scope == bindparam("scope"), receipts.c.key == bindparam("key")
)
_INSERT = insert(receipts)


def digest_of(document: object) -> str:
    """The same for any order of keys and any spacing."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Receipt:
    scope: str
    key: str
    digest: str

    def earlier_answer(self, connection: Connection) -> list[str] | None:
        row = connection.execute(_FIND, {"scope": self.scope, "key": self.key}).first()
        if row is not None and row.digest != self.digest:
            raise Conflict(
                f"Idempotency-Key: {quoted(self.key)} was used with another body; "
                "use a new key for each request"
            )
        return expanded(row.ids) if row else None

    def keep(self, connection: Connection, campaign_id: str, ids: CompactIds) -> None:
        connection.execute(_INSERT, {**vars(self), "campaign_id": campaign_id, "ids": ids})
