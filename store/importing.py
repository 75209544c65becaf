"""An archive as a campaign again."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

from numpy.typing import NDArray
from sqlalchemy import Table, insert
from sqlalchemy.exc import IntegrityError

from blade.core.measurements import Point
from blade.store import tables
from blade.store.archive_checks import check_archive, pool_size
from blade.store.arrays import save_arrays
from blade.store.blocks import Block, block_id_of, ids_of
from blade.store.bodies import Body, body_of
from blade.store.campaigns import describe
from blade.store.database import Database
from blade.store.documents.archive import Archive, ArchivedMeasurement
from blade.store.documents.campaign import Campaign
from blade.store.jobs import new_id
from blade.store.limits import Limits
from blade.store.posting import digest_of_body
from blade.store.receipts import Receipt
from blade.store.state import CampaignState, read_state, save_state
from blade.store.versions import outline_of, pack_pool


def import_campaign(
    database: Database, archive: Archive, limits: Limits, idempotency_key: str | None = None
) -> Campaign:
    check_archive(archive, limits)
    bodies = {record.id: body_of(record.measurement) for record in archive.measurements}
    receipt = None if idempotency_key is None else Receipt("", idempotency_key, _digest(archive, bodies))
    state = _state(archive)
    records = [*_records(archive), *_measurement_records(archive.measurements, bodies, state)]
    arrays = {digest: array for body in bodies.values() for digest, array in body.arrays.items()}
    # Another campaign may have the id, and a repeat of the request may run beside this one.
    for campaign_id in (archive.id, new_id()):
        with suppress(IntegrityError):
            return _insert(database, archive, records, arrays, replace(state, id=campaign_id), receipt)
    return _insert(database, archive, records, arrays, replace(state, id=new_id()), receipt)


def _digest(archive: Archive, bodies: dict[str, Body]) -> str:
    """A body's text holds the digests of its arrays, so they need not be written out as JSON."""
    large = {at: bodies[r.id].text for at, r in enumerate(archive.measurements) if bodies[r.id].arrays}
    rest = archive.model_dump_json(exclude={"measurements": {at: {"measurement"} for at in large}})
    return digest_of_body("".join([rest, *large.values()]))


def _insert(
    database: Database,
    archive: Archive,
    records: list[tuple[Table, list[dict[str, Any]]]],
    arrays: dict[str, NDArray[Any]],
    state: CampaignState,
    receipt: Receipt | None,
) -> Campaign:
    campaign_id = state.id
    before = vars(state).copy()
    with database.write() as connection:
        if receipt and (earlier := receipt.earlier_answer(connection)):
            return describe(connection, read_state(connection, earlier[0]))
        connection.execute(insert(tables.campaigns), before)
        for table, rows in records:
            owner = {"campaign_id": campaign_id} | (
                {"scope": campaign_id} if table is tables.receipts else {}
            )
            if rows:
                connection.execute(insert(table), [row | owner for row in rows])
        save_arrays(connection, campaign_id, arrays)
        if archive.measurements:
            state.request_fit()
        else:
            state.request_ranking()
        save_state(connection, state, before)
        if receipt:
            receipt.keep(connection, state.id, [state.id])
        return describe(connection, state)


def _state(archive: Archive) -> CampaignState:
    revisions = [
        max(record.added_revision, record.retracted_revision or 0) for record in archive.measurements
    ]
    revision = max([*revisions, *(record.revision for record in archive.models)], default=0)
    return CampaignState(
        id=archive.id,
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
    yield tables.suggestions, _numbered([suggestion.model_dump() for suggestion in archive.suggestions])
    yield tables.models, models
    yield tables.receipts, [dict(receipt) for receipt in archive.receipts]


def _numbered(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**row, "position": position} for position, row in enumerate(rows, 1)]


def _measurement_records(
    archived: list[ArchivedMeasurement], bodies: dict[str, Body], state: CampaignState
) -> list[tuple[Table, list[dict[str, Any]]]]:
    """Counts them in `state`. Points that were a block when they were exported become one again."""
    rows, blocks = [], []
    for block_id, following in groupby(archived, lambda record: block_id_of(record.id)):
        group = list(following)
        if _is_block(group, block_id):
            block = Block.of([bodies[r.id].text for r in group], [r.cost for r in group], block_id)
            blocks.append(block.row(state.last_measurement + 1, group[0].created_at, group[0].added_revision))
            state.count_added(block.point_count, block.point_count, block.cost, block.size)
            continue
        for record in group:
            rows.append(
                {**_measurement_row(record, bodies[record.id]), "position": state.last_measurement + 1}
            )
            if record.retracted_at is None:
                state.count_added(1, record.counted, record.cost, rows[-1]["size"])
            else:
                state.last_measurement += 1
    return [(tables.measurements, rows), (tables.point_blocks, blocks)]


def _is_block(group: list[ArchivedMeasurement], block_id: str) -> bool:
    first = group[0]
    return [record.id for record in group] == ids_of(block_id, len(group)) and all(
        isinstance(record.measurement, Point)
        and record.counted
        and (record.measurement.suggestion_id, record.retracted_at) == (None, None)
        and (record.created_at, record.added_revision) == (first.created_at, first.added_revision)
        for record in group
    )


def _measurement_row(record: ArchivedMeasurement, body: Body) -> dict[str, Any]:
    suggestion_id = record.measurement.suggestion_id
    return {
        **record.model_dump(exclude={"measurement"}),
        "suggestion_id": suggestion_id,
        "digest": None if suggestion_id is None else digest_of_body(body.text),
        "size": body.size,
        "body": body.text,
    }
