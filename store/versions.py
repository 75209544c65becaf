"""Every version of a campaign's settings. Pools are kept apart, in parts, so that few requests read them."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, func, insert, select

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.settings import CampaignSettings
from blade.store.packing import pack, unpack
from blade.store.state import CampaignState, parse_outline
from blade.store.tables import pool_parts, settings_versions

Pool = Mapping[str, Sequence[Any]]

_VERSION = select(
    settings_versions.c.outline_json,
    settings_versions.c.created_at,
    settings_versions.c.first_part,
    settings_versions.c.last_part,
).where(
    settings_versions.c.campaign_id == bindparam("campaign"),
    settings_versions.c.version == bindparam("version"),
)
_PARTS = (
    select(pool_parts.c.packed)
    .where(
        pool_parts.c.campaign_id == bindparam("campaign"),
        pool_parts.c.position.between(bindparam("first"), bindparam("last")),
    )
    .order_by(pool_parts.c.position)
)


@dataclass(frozen=True)
class SettingsVersion:
    outline_json: str
    created_at: float
    first_part: int
    last_part: int

    @property
    def outline(self) -> CampaignSettings:
        return parse_outline(self.outline_json)


def pool_of(settings: CampaignSettings) -> Pool:
    return (settings.design.pool if settings.design else None) or {}


def size_of(pool: Pool) -> int:
    return max(map(len, pool.values()), default=0)


def with_pool(settings: CampaignSettings, pool: Pool) -> CampaignSettings:
    if settings.design is None or not pool:
        return settings
    return settings.model_copy(update={"design": settings.design.model_copy(update={"pool": pool})})


def outline_of(settings: CampaignSettings) -> CampaignSettings:
    return with_pool(settings, {name: column[:1] for name, column in pool_of(settings).items()})


def check_same_columns(pool: Pool, added: Pool) -> None:
    for name, column in added.items():
        if name not in pool:
            raise InputError("pool", f"{quoted(name)} is no column of the pool; {nearest_hint(name, pool)}")
        if isinstance(column[0], str) != isinstance(pool[name][0], str):
            kind = "texts" if isinstance(pool[name][0], str) else "numbers"
            raise InputError(f"pool.{name}", f"this column holds {kind}; send {kind}")
    for name in pool:
        if name not in added:
            raise InputError(f"pool.{name}", "it is missing; send every column of the pool")


def pack_pool(pool: Pool) -> bytes:
    return pack({n: c if isinstance(c[0], str) else np.asarray(c, dtype=float) for n, c in pool.items()})


def as_lists(pool: Pool) -> dict[str, list[Any]]:
    return {
        n: column.tolist() if isinstance(column, np.ndarray) else list(column) for n, column in pool.items()
    }


def read_version(connection: Connection, campaign_id: str, version: int) -> SettingsVersion:
    return SettingsVersion(*connection.execute(_VERSION, {"campaign": campaign_id, "version": version}).one())


def read_pool(connection: Connection, campaign_id: str, version: SettingsVersion) -> Pool:
    """Columns of numbers come as arrays."""
    if not version.last_part:
        return {}
    span = {"campaign": campaign_id, "first": version.first_part, "last": version.last_part}
    parts = [unpack(packed) for packed in connection.scalars(_PARTS, span)]
    pool: dict[str, Any] = {}
    for name, first in parts[0].items():
        columns = [part[name] for part in parts]
        pool[name] = list(chain(*columns)) if isinstance(first, list) else np.concatenate(columns)
    return pool


def current_pool(connection: Connection, state: CampaignState) -> Pool:
    return read_pool(connection, state.id, read_version(connection, state.id, state.settings_version))


def add_version(
    connection: Connection, state: CampaignState, settings: CampaignSettings, added: Pool, keep_pool: bool
) -> None:
    """Makes `settings` current. Their pool is the one before if `keep_pool`, followed by `added`."""
    first = last = size = 0
    if keep_pool:
        before = read_version(connection, state.id, state.settings_version)
        first, last, size = before.first_part, before.last_part, state.pool_size
    if added:
        latest = select(func.max(pool_parts.c.position)).where(pool_parts.c.campaign_id == state.id)
        last = (connection.scalar(latest) or 0) + 1
        first, size = first or last, size + size_of(added)
        connection.execute(
            insert(pool_parts), {"campaign_id": state.id, "position": last, "packed": pack_pool(added)}
        )
    state.settings_version += 1
    state.outline_json, state.pool_size = outline_of(settings).model_dump_json(), size
    version = SettingsVersion(state.outline_json, time.time(), first, last)
    connection.execute(
        insert(settings_versions),
        {"campaign_id": state.id, "version": state.settings_version, **vars(version)},
    )
