"""Creating, reading and deleting campaigns."""

import time
from collections.abc import Collection

from sqlalchemy import Connection, ScalarSelect, delete, func, insert, select
from sqlalchemy.exc import IntegrityError

from blade.core.settings import CampaignSettings
from blade.store import versions
from blade.store.database import Database
from blade.store.documents.campaign import Campaign, ShownDesign, Spent
from blade.store.documents.job import Job
from blade.store.job_reports import open_updates
from blade.store.jobs import new_id
from blade.store.paging import Page, Paging
from blade.store.receipts import Receipt, digest_of
from blade.store.state import (
    STATE_COLUMNS,
    CampaignState,
    announce,
    changing,
    read_state,
    reading,
    save_state,
)
from blade.store.tables import campaigns, suggestions

_LARGEST_POOL_SHOWN = 1000


def create_campaign(
    database: Database, settings: CampaignSettings, idempotency_key: str | None = None
) -> Campaign:
    receipt = None
    if idempotency_key is not None:
        # A seed that was drawn, not sent, differs between repeats.
        receipt = Receipt("", idempotency_key, digest_of(settings.model_dump(exclude_unset=True)))
    try:
        return _create(database, settings, receipt)
    except IntegrityError:
        # A repeat of the request ran beside this one, and its receipt is now there.
        return _create(database, settings, receipt)


def _create(database: Database, settings: CampaignSettings, receipt: Receipt | None) -> Campaign:
    with database.write() as connection:
        if receipt and (earlier := receipt.earlier_answer(connection)):
            return describe(connection, read_state(connection, earlier[0]))
        state = CampaignState(new_id(), time.time(), time.time())
        before = vars(state).copy()
        connection.execute(insert(campaigns), before)
        versions.add_version(connection, state, settings, versions.pool_of(settings), keep_pool=False)
        if settings.design is not None:
            state.request_ranking()
        save_state(connection, state, before)
        if receipt:
            receipt.keep(connection, state.id, [state.id])
        return describe(connection, state)


def get_campaign(database: Database, campaign_id: str) -> Campaign:
    with reading(database, campaign_id) as (connection, state):
        return describe(connection, state)


def get_outline(database: Database, campaign_id: str) -> CampaignSettings:
    """The settings, with the pool cut to its first row."""
    with reading(database, campaign_id) as (_, state):
        return state.outline


def get_settings(database: Database, campaign_id: str) -> CampaignSettings:
    with reading(database, campaign_id) as (connection, state):
        return versions.with_pool(state.outline, versions.as_lists(versions.current_pool(connection, state)))


def list_campaigns(database: Database, paging: Paging, only: Collection[str] | None = None) -> Page[Campaign]:
    query = select(campaigns.c.number, _pending_count().label("pending"), *STATE_COLUMNS)
    if only is not None:
        query = query.where(campaigns.c.id.in_(only))
    with database.read() as connection:
        rows, cursor = paging.fetch(connection, query, campaigns.c.number)
        updates = open_updates(connection, [row.id for row in rows if row.updating])
    items = [_document(CampaignState(*list(row)[2:]), row.pending, {}, updates.get(row.id)) for row in rows]
    return Page[Campaign](items=items, next=cursor)


def delete_campaign(database: Database, campaign_id: str) -> None:
    with changing(database, campaign_id, slow=True) as (connection, _):
        connection.execute(delete(campaigns).where(campaigns.c.id == campaign_id))
        announce(connection, campaign_id)


def describe(connection: Connection, state: CampaignState) -> Campaign:
    pending = connection.execute(
        select(_pending_count()).where(campaigns.c.id == state.id).select_from(campaigns)
    )
    pending_count = pending.scalar_one()
    pool = versions.current_pool(connection, state) if 0 < state.pool_size <= _LARGEST_POOL_SHOWN else {}
    updates = open_updates(connection, [state.id] if state.updating else [])
    return _document(state, pending_count, pool, updates.get(state.id))


def _pending_count() -> ScalarSelect[int]:
    held = (suggestions.c.status == "pending") & (suggestions.c.expires_at > time.time())
    return select(func.count()).where(suggestions.c.campaign_id == campaigns.c.id, held).scalar_subquery()


def _document(state: CampaignState, pending_count: int, pool: versions.Pool, job: Job | None) -> Campaign:
    outline = state.outline
    design = None
    if outline.design is not None:
        design = ShownDesign.model_validate({**dict(outline.design), "pool": versions.as_lists(pool) or None})
    return Campaign.model_validate(
        {
            **vars(state),
            **dict(outline),
            "design": design,
            "job": job,
            "status": state.status,
            "up_to_date": state.up_to_date,
            "pending_count": pending_count,
            "spent": Spent(count=state.spent_count, cost=state.spent_cost),
            "pool_size": state.pool_size or None,
            "pool_columns": list(versions.pool_of(outline)),
        }
    )
