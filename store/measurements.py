"""Reading and retracting measurements. None is ever changed or removed, short of deleting its campaign."""

import math
import time
from datetime import UTC, datetime
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Row, select, update

from blade.core.base.errors import quoted
from blade.core.measurements import Field, Measurement, Point
from blade.store import leases, records
from blade.store.database import Database
from blade.store.documents.measurement import StoredField, StoredMeasurement, StoredPoint, StoredTrajectory
from blade.store.errors import NotFound
from blade.store.paging import Page, Paging
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import measurements

parse_measurement = TypeAdapter[Measurement](Measurement).validate_json

_PAGE_BYTES = 32 * 2**20
_STORED: dict[str, Any] = {"point": StoredPoint, "trajectory": StoredTrajectory, "field": StoredField}
_LIVE = measurements.c.retracted_at.is_(None)


def canonical_json(measurement: Measurement) -> str:
    """The same text in whatever order the names were sent."""
    values, uncertainty = (
        dict(sorted(measurement.values.items())),
        dict(sorted(measurement.uncertainty.items())),
    )
    if isinstance(measurement, Point):
        # The same as below, in a third of the time.
        return to_json({**vars(measurement), "values": values, "uncertainty": uncertainty}).decode()
    return measurement.model_copy(update={"values": values, "uncertainty": uncertainty}).model_dump_json()


def all_measurements(database: Database, campaign_id: str) -> list[StoredMeasurement]:
    with reading(database, campaign_id) as (connection, _):
        found = records.read_records(connection, campaign_id)
    return [_stored(record, None) for record in found]


def list_measurements(
    database: Database, campaign_id: str, paging: Paging, retracted: bool | None, max_samples: int | None
) -> Page[StoredMeasurement]:
    with reading(database, campaign_id) as (connection, _):
        page, cursor = records.read_page(connection, campaign_id, paging, retracted, _PAGE_BYTES)
    return Page[StoredMeasurement](items=[_stored(record, max_samples) for record in page], next=cursor)


def get_measurement(
    database: Database, campaign_id: str, measurement_id: str, max_samples: int | None = None
) -> StoredMeasurement:
    with reading(database, campaign_id) as (connection, state):
        return find_within(connection, state, measurement_id, max_samples)


def find_within(
    connection: Connection, state: CampaignState, measurement_id: str, max_samples: int | None = None
) -> StoredMeasurement:
    packed = records.find_packed(connection, state.id, measurement_id)
    return _stored(packed or _find(connection, state.id, measurement_id, *measurements.c), max_samples)


def retract(database: Database, campaign_id: str, measurement_id: str) -> None:
    """It leaves the fit and the budget, and the point that it answered may be suggested again."""
    with changing(database, campaign_id) as (connection, state):
        retract_within(connection, state, measurement_id)


def retract_within(connection: Connection, state: CampaignState, measurement_id: str) -> None:
    columns = measurements.c
    records.unpack_block(connection, state.id, measurement_id)
    facts = columns.position, columns.retracted_at, columns.counted, columns.suggestion_id
    found = _find(connection, state.id, measurement_id, *facts)
    if found.retracted_at is not None:
        return
    state.reopen()
    state.request_fit()
    own = columns.campaign_id == state.id
    connection.execute(
        update(measurements)
        .where(own, columns.position == found.position)
        .values(retracted_at=time.time(), retracted_revision=state.revision)
    )
    state.measurement_count -= 1
    state.spent_count -= found.counted
    if state.spent_cost:
        state.spent_cost = records.live_cost(connection, state.id)
    if found.suggestion_id is not None:
        answers = select(columns.id).where(own, _LIVE, columns.suggestion_id == found.suggestion_id)
        if connection.execute(answers).first() is None:
            leases.set_status(connection, state, [found.suggestion_id], "withdrawn")


def _find(
    connection: Connection, campaign_id: str, measurement_id: str, *columns: ColumnElement[Any]
) -> Row[Any]:
    query = select(*columns).where(
        measurements.c.campaign_id == campaign_id, measurements.c.id == measurement_id
    )
    found = connection.execute(query).first()
    if found is None:
        raise NotFound(
            f"measurement_id: this campaign has no measurement {quoted(measurement_id)}; check the id"
        )
    return found


def _stored(row: records.AnyRecord, max_samples: int | None) -> StoredMeasurement:
    measurement = parse_measurement(row.body)
    axes = {} if isinstance(measurement, Point) else {"t": measurement.t}
    if isinstance(measurement, Field):
        axes["x"] = measurement.x
    members = dict(measurement)
    if axes and max_samples is not None:
        steps = [math.ceil(len(axis) / max_samples) for axis in axes.values()]
        members |= {name: axis[::step] for (name, axis), step in zip(axes.items(), steps, strict=True)}
        members["values"] = {name: _thinned(values, steps) for name, values in measurement.values.items()}
    stored: StoredMeasurement = _STORED[measurement.kind].model_construct(
        **members,
        id=row.id,
        created_at=datetime.fromtimestamp(row.created_at, UTC),
        retracted=row.retracted_at is not None,
        retracted_at=None if row.retracted_at is None else datetime.fromtimestamp(row.retracted_at, UTC),
        samples=math.prod(map(len, axes.values())),
        cost=row.cost,
    )
    return stored


def _thinned(values: Any, steps: list[int]) -> Any:
    return (
        [_thinned(value, steps[1:]) for value in values[:: steps[0]]] if isinstance(values, list) else values
    )
