"""Reading and retracting measurements. None is ever changed or removed, short of deleting its campaign."""

import math
import time
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select, update

from blade.core.base.errors import InputError, quoted
from blade.core.measurements import Field, Measurement, Trajectory
from blade.core.measurements.grids import sliced
from blade.store import leases, records
from blade.store.arrays import Reference
from blade.store.bodies import outline_in, part_of
from blade.store.database import Database
from blade.store.documents.measurement import StoredField, StoredMeasurement, StoredPoint, StoredTrajectory
from blade.store.errors import NotFound
from blade.store.limits import LimitError, Limits
from blade.store.paging import Page, Paging
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import measurements

_PAGE_BYTES = 32 * 2**20
_STORED: dict[str, Any] = {"point": StoredPoint, "trajectory": StoredTrajectory, "field": StoredField}
_LIVE = measurements.c.retracted_at.is_(None)


@dataclass(frozen=True)
class View:
    """How much of a run or a field to give."""

    max_samples: int | None = None
    """Along each axis."""
    cuts: Mapping[str, int] = field(default_factory=dict)
    """The only index to keep, by axis of a field."""
    limits: Limits | None = None
    """Given where the values will be written out as text."""


_WHOLE = View()


def all_measurements(
    database: Database, campaign_id: str, view: View = _WHOLE, among: Container[str] | None = None
) -> list[StoredMeasurement]:
    """Those with an id `among` these, or else those that are not retracted."""
    with reading(database, campaign_id, slow=True) as (connection, _):
        found = records.read_records(connection, campaign_id, live=among is None)
        return _all_stored(
            connection, campaign_id, (r for r in found if among is None or r.id in among), view
        )


def list_measurements(
    database: Database, campaign_id: str, paging: Paging, retracted: bool | None, view: View
) -> Page[StoredMeasurement]:
    with reading(database, campaign_id) as (connection, _):
        page, cursor = records.read_page(connection, campaign_id, paging, retracted, _PAGE_BYTES)
        return Page[StoredMeasurement](items=_all_stored(connection, campaign_id, page, view), next=cursor)


def get_measurement(
    database: Database, campaign_id: str, measurement_id: str, view: View = _WHOLE
) -> StoredMeasurement:
    with reading(database, campaign_id) as (connection, state):
        return find_within(connection, state, measurement_id, view)


def find_within(
    connection: Connection, state: CampaignState, measurement_id: str, view: View = _WHOLE
) -> StoredMeasurement:
    packed = records.find_packed(connection, state.id, measurement_id)
    row = packed or _find(connection, state.id, measurement_id, *measurements.c)
    return _all_stored(connection, state.id, [row], view)[0]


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


def _all_stored(
    connection: Connection, campaign_id: str, rows: Iterable[records.AnyRecord], view: View
) -> list[StoredMeasurement]:
    stored, values = [], 0
    for row in rows:
        measurement, lengths = outline_in(row.body), {}
        if isinstance(measurement, Field):
            lengths = {axis: len(positions) for axis, positions in measurement.positions.items()}
            parts = _parts(lengths, view)
            kept = math.prod(len(range(n)[parts.get(axis, slice(None))]) for axis, n in lengths.items())
            values += kept * sum(isinstance(grid, Reference) for grid in measurement.values.values())
            _check_fits_in_text(values, view.limits)
            measurement = part_of(connection, campaign_id, measurement, parts)
        elif view.cuts:
            raise InputError("at", f"only a field can be cut, and this is a {measurement.kind}")
        elif isinstance(measurement, Trajectory):
            lengths = {"t": len(measurement.t)}
            measurement = _thinned(measurement, _parts(lengths, view).get("t", slice(None)))
        stored.append(_stored(row, measurement, lengths))
    return stored


def _parts(lengths: dict[str, int], view: View) -> dict[str, slice]:
    most = view.max_samples
    parts = {axis: slice(None, None, math.ceil(n / most)) for axis, n in lengths.items()} if most else {}
    for axis, index in view.cuts.items():
        if axis not in lengths:
            raise InputError("at", f"this field has no axis {axis}; it has {', '.join(lengths)}")
        if index >= lengths[axis]:
            raise InputError("at", f"the indices of {axis} run from 0 to {lengths[axis] - 1}")
        parts[axis] = slice(index, index + 1)
    return parts


def _check_fits_in_text(values: int, limits: Limits | None) -> None:
    if limits is not None and values > limits.max_text_values:
        raise LimitError("measurements", limits.explain("max_text_values", values))


def _thinned(run: Trajectory, part: slice) -> Trajectory:
    values = {name: sliced(own, [part]) for name, own in run.values.items()}
    return run.model_copy(update={"t": run.t[part], "values": values})


def _stored(row: records.AnyRecord, measurement: Measurement, lengths: dict[str, int]) -> StoredMeasurement:
    stored: StoredMeasurement = _STORED[measurement.kind].model_construct(
        **dict(measurement),
        id=row.id,
        created_at=datetime.fromtimestamp(row.created_at, UTC),
        retracted=row.retracted_at is not None,
        retracted_at=None if row.retracted_at is None else datetime.fromtimestamp(row.retracted_at, UTC),
        samples=math.prod(lengths.values()),
        cost=row.cost,
        **({"lengths": lengths} if isinstance(measurement, Field) else {}),
    )
    return stored
