"""A campaign as an archive, read from one snapshot."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Column, Row, select

from blade.core.results.documents import ModelDocument
from blade.store import tables
from blade.store.blocks import expanded
from blade.store.bodies import measurement_in
from blade.store.database import Database
from blade.store.documents.archive import (
    FORMAT_VERSION,
    Archive,
    ArchivedMeasurement,
    ArchivedModel,
    ArchivedReceipt,
    ArchivedSettings,
    ArchivedSuggestion,
)
from blade.store.leases import steps_of
from blade.store.packing import unpack
from blade.store.records import AnyRecord, read_records
from blade.store.state import parse_outline, reading
from blade.store.versions import as_lists


def export_campaign(database: Database, campaign_id: str) -> Archive:
    with reading(database, campaign_id, slow=True) as (connection, state):

        def rows(order: Column[Any]) -> Iterator[Row[Any]]:
            own = select(order.table).where(order.table.c.campaign_id == campaign_id)
            return iter(connection.execute(own.order_by(order)))

        return Archive.model_construct(
            format="blade-campaign",
            format_version=FORMAT_VERSION,
            id=state.id,
            created_at=state.created_at,
            paused=state.paused,
            stop_reason=state.stop_reason,
            settings=[
                _record(ArchivedSettings, row, settings=parse_outline(row.outline_json))
                for row in rows(tables.settings_versions.c.version)
            ],
            pool_parts=[as_lists(unpack(row.packed)) for row in rows(tables.pool_parts.c.position)],
            suggestions=[
                _record(ArchivedSuggestion, row, inputs=steps_of(row))
                for row in rows(tables.suggestions.c.position)
            ],
            measurements=[
                _record(
                    ArchivedMeasurement, row, measurement=measurement_in(connection, campaign_id, row.body)
                )
                for row in read_records(connection, campaign_id)
            ],
            models=[
                _record(ArchivedModel, row, model=ModelDocument.model_validate_json(row.document))
                for row in rows(tables.models.c.version)
            ],
            receipts=[
                _record(ArchivedReceipt, row, ids=expanded(row.ids))
                for row in rows(tables.receipts.c.key)
                if row.scope
            ],
        )


def _record(kind: Any, row: AnyRecord, **parsed: object) -> Any:
    columns = {**row._asdict(), **parsed}
    return kind.model_construct(**{name: columns[name] for name in kind.model_fields})
