"""Access keys. Only a digest is stored, and a revoked key stays on record."""

import hashlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum

from sqlalchemy import insert, select, update

from blade.core.base.errors import InputError, quoted
from blade.store import tables
from blade.store.database import Database
from blade.store.errors import NotFound

# How long a running service may go by its last reading of the keys.
CACHE_SECONDS = 0.25

_LONGEST_NAME = 200


class Role(StrEnum):
    ADMIN = "admin"
    INSTRUMENT = "instrument"
    READ_ONLY = "read-only"
    MONITOR = "monitor"


@dataclass(frozen=True)
class AccessKey:
    id: str
    digest: str
    name: str
    role: Role
    campaigns: list[str]
    created_at: float
    revoked_at: float | None


def digest_of(secret: str) -> str:
    # A key holds 256 random bits, so neither a salt nor a slow hash would add anything.
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(
    database: Database, role: Role, campaigns: Sequence[str] = (), name: str = ""
) -> tuple[AccessKey, str]:
    """The stored key and its secret, which can't be read back later."""
    if role in (Role.INSTRUMENT, Role.READ_ONLY) and not campaigns:
        raise InputError("campaign", f"the {role} role is for given campaigns; name at least one")
    if role in (Role.ADMIN, Role.MONITOR) and campaigns:
        raise InputError("campaign", f"the {role} role takes no campaigns; use instrument or read-only")
    if len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError("name", f"use at most {_LONGEST_NAME} printable characters")
    key_id = secrets.token_hex(6)
    secret = f"blade_{key_id}_{secrets.token_hex(32)}"
    key = AccessKey(key_id, digest_of(secret), name, role, list(dict.fromkeys(campaigns)), time.time(), None)
    with database.write() as connection:
        for campaign_id in key.campaigns:
            query = select(tables.campaigns.c.id).where(tables.campaigns.c.id == campaign_id)
            if not campaign_id.isprintable() or connection.scalar(query) is None:
                raise InputError("campaign", f"no campaign has the id {quoted(campaign_id)}; create it first")
        connection.execute(insert(tables.access_keys).values(asdict(key) | {"role": role.value}))
    return key, secret


def list_keys(database: Database) -> list[AccessKey]:
    """All of them, revoked ones too, oldest first."""
    with database.read() as connection:
        rows = connection.execute(select(tables.access_keys).order_by(tables.access_keys.c.created_at))
        return [AccessKey(**{**row._asdict(), "role": Role(row.role)}) for row in rows]


def revoke_key(database: Database, id_or_secret: str) -> AccessKey:
    """Takes the secret too, since that is what one has in hand after a leak."""
    key_id = id_or_secret.split("_")[1] if id_or_secret.startswith("blade_") else id_or_secret
    key = next((key for key in list_keys(database) if key.id == key_id), None)
    if key is None:
        raise NotFound(f"no key has the id {quoted(key_id)}; `blade keys list` shows them")
    table = tables.access_keys
    with database.write() as connection:
        unrevoked = update(table).where(table.c.id == key.id, table.c.revoked_at.is_(None))
        connection.execute(unrevoked.values(revoked_at=time.time()))
    return key
