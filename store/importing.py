"""An archive as a campaign again."""

import time
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Table, insert
from sqlalchemy.exc import IntegrityError

from blade.store import tables
from blade.store.archive_checks import check_archive, pool_size
from blade.store.campaigns import describe
from blade.store.database import Database
from blade.store.documents.archive import Archive, ArchivedMeasurement
from blade.store.documents.campaign import Campaign
from blade.store.jobs import new_id
from blade.store.limits import Limits
from blade.store.posting import canonical_json, digest_of_bodies
from blade.store.state import CampaignState, save_state
from blade.store.versions import outline_of, pack_pool


def import_campaign(database: Database, archive: Archive, limits: Limits) -> Campaign:
    check_archive(archive, limits)
    records = list(_records(archive))
    try:
        return _insert(database, archive, records, archive.id)
    except IntegrityError:
        return _insert(database, archive, records, new_id())


def _insert(
    database: Database, archive: Archive, records: list[tuple[Table, list[dict[str, Any]]]], campaign_id: str
) -> Campaign:
    state = _state(archive, campaign_id)
    before = vars(state).copy()
    with database.write() as connection:
        connection.execute(insert(tables.campaigns), before)
        for table, rows in records:
            owner = {"campaign_id": campaign_id} | (
                {"scope": campaign_id} if table is tables.receipts else {}
            )
            if rows:
                connection.execute(insert(table), [row | owner for row in rows])
        if archive.measurements:
            state.request_fit()
        else:
            state.request_ranking()
        save_state(connection, state, before)
        return describe(connection, state)


def _state(archive: Archive, campaign_id: str) -> CampaignState:
    live = [record for record in archive.measurements if record.retracted_at is None]
    revisions = [
        max(record.added_revision, record.retracted_revision or 0) for record in archive.measurements
    ]
    revision = max([*revisions, *(record.revision for record in archive.models)], default=0)
    return CampaignState(
        id=campaign_id,
        created_at=archive.created_at,
        updated_at=time.time(),
        outline_json=outline_of(archive.settings[-1].settings).model_dump_json(),
        paused=archive.paused,
        stop_reason=archive.stop_reason,
        settings_version=len(archive.settings),
        pool_size=pool_size(archive, archive.settings[-1]),
        revision=revision,
        done_revision=revision,
        model_version=len(archive.models),
        measurement_count=len(live),
        spent_count=sum(record.counted for record in live),
        spent_cost=sum((record.cost for record in live), 0.0),
        last_measurement=len(archive.measurements),
        last_suggestion=len(archive.suggestions),
    )


def _records(archive: Archive) -> Iterator[tuple[Table, list[dict[str, Any]]]]:
    versions = [
        {
            **version.model_dump(exclude={"settings"}),
            "version": number,
            "outline_json": outline_of(version.settings).model_dump_json(),
        }
        for number, version in enumerate(archive.settings, 1)
    ]
    models = [
        {
            **record.model_dump(exclude={"model"}),
            **record.model.model_dump(include={"version", "status", "measurement_count"}),
            "document": record.model.model_dump_json(),
        }
        for record in archive.models
    ]
    yield tables.settings_versions, versions
    yield tables.pool_parts, _numbered([{"packed": pack_pool(part)} for part in archive.pool_parts])
    yield tables.suggestions, _numbered([dict(suggestion) for suggestion in archive.suggestions])
    yield tables.measurements, _numbered([_measurement_row(record) for record in archive.measurements])
    yield tables.models, models
    yield tables.receipts, [dict(receipt) for receipt in archive.receipts]


def _numbered(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**row, "position": position} for position, row in enumerate(rows, 1)]


def _measurement_row(record: ArchivedMeasurement) -> dict[str, Any]:
    body, suggestion_id = canonical_json(record.measurement), record.measurement.suggestion_id
    return {
        **record.model_dump(exclude={"measurement"}),
        "suggestion_id": suggestion_id,
        "digest": None if suggestion_id is None else digest_of_bodies([body]),
        "size": len(body),
        "body": body,
    }
