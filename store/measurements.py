"""Reading and retracting measurements. None is ever changed or removed, short of deleting its campaign."""

import math
import time
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, bindparam, func, select, update

from blade.core.base.errors import quoted
from blade.core.measurements import Field, Measurement, Point
from blade.store import leases
from blade.store.database import Database
from blade.store.documents.measurement import StoredField, StoredMeasurement, StoredPoint, StoredTrajectory
from blade.store.errors import NotFound
from blade.store.paging import Page, Paging
from blade.store.state import changing, reading
from blade.store.tables import measurements

parse_measurement = TypeAdapter[Measurement](Measurement).validate_json

_PAGE_BYTES = 32 * 2**20
_STORED: dict[str, Any] = {"point": StoredPoint, "trajectory": StoredTrajectory, "field": StoredField}
_LIVE = measurements.c.retracted_at.is_(None)
_FITTED = (
    select(measurements.c.id, measurements.c.body)
    .where(measurements.c.campaign_id == bindparam("campaign"), _LIVE)
    .order_by(measurements.c.position)
)


def fitted_measurements(connection: Connection, campaign_id: str) -> dict[str, Measurement]:
    """Those not retracted, by id, oldest first."""
    return {
        id_: parse_measurement(body) for id_, body in connection.execute(_FITTED, {"campaign": campaign_id})
    }


def all_measurements(database: Database, campaign_id: str) -> list[StoredMeasurement]:
    query = select(measurements).where(measurements.c.campaign_id == campaign_id)
    with reading(database, campaign_id) as (connection, _):
        return [_stored(row, None) for row in connection.execute(query.order_by(measurements.c.position))]


def list_measurements(
    database: Database, campaign_id: str, paging: Paging, retracted: bool | None, max_samples: int | None
) -> Page[StoredMeasurement]:
    own, position = measurements.c.campaign_id == campaign_id, measurements.c.position
    query = select(position, measurements.c.size).where(own)
    if retracted is not None:
        query = query.where(~_LIVE if retracted else _LIVE)
    with reading(database, campaign_id) as (connection, _):
        sizes, cursor = paging.fetch(connection, query, position)
        fitting = max(1, sum(total <= _PAGE_BYTES for total in accumulate(row.size for row in sizes)))
        positions = [row.position for row in sizes[:fitting]]
        if fitting < len(sizes):
            cursor = str(positions[-1])
        rows = connection.execute(select(measurements).where(own, position.in_(positions))).all()
    ordered = sorted(rows, key=lambda row: row.position, reverse=paging.newest_first)
    return Page[StoredMeasurement](items=[_stored(row, max_samples) for row in ordered], next=cursor)


def get_measurement(
    database: Database, campaign_id: str, measurement_id: str, max_samples: int | None = None
) -> StoredMeasurement:
    with reading(database, campaign_id) as (connection, _):
        row = _find(connection, campaign_id, measurement_id, *measurements.c)
    return _stored(row, max_samples)


def retract(database: Database, campaign_id: str, measurement_id: str) -> None:
    """It leaves the fit and the budget, and the point that it answered may be suggested again."""
    columns = measurements.c
    with changing(database, campaign_id) as (connection, state):
        facts = columns.position, columns.retracted_at, columns.counted, columns.suggestion_id
        found = _find(connection, campaign_id, measurement_id, *facts)
        if found.retracted_at is not None:
            return
        state.reopen()
        state.request_fit()
        own = columns.campaign_id == campaign_id
        connection.execute(
            update(measurements)
            .where(own, columns.position == found.position)
            .values(retracted_at=time.time(), retracted_revision=state.revision)
        )
        state.measurement_count -= 1
        state.spent_count -= found.counted
        if state.spent_cost:
            state.spent_cost = connection.scalar(select(func.sum(columns.cost)).where(own, _LIVE)) or 0.0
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


def _stored(row: Row[Any], max_samples: int | None) -> StoredMeasurement:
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
