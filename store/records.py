"""A campaign's stored measurements as one list, whether each has a row of its own or is in a block."""

import heapq
from collections.abc import Iterator
from itertools import accumulate, chain, islice
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select

from blade.store.blocks import Record, block_id_of, ids_of, records_of
from blade.store.paging import Paging
from blade.store.tables import measurements, point_blocks

AnyRecord = Record | Row[Any]

_POSITION = attrgetter("position")
_LIVE = measurements.c.retracted_at.is_(None)
_OWN = measurements.c.campaign_id == bindparam("campaign")
_OWN_BLOCK = point_blocks.c.campaign_id == bindparam("campaign")
_ROWS = (
    select(measurements)
    .where(_OWN, measurements.c.position > bindparam("after"))
    .order_by(measurements.c.position)
)
_BLOCKS = (
    select(point_blocks)
    .where(_OWN_BLOCK, point_blocks.c.position > bindparam("after"))
    .order_by(point_blocks.c.position)
)
_LIVE_ROWS = _ROWS.where(_LIVE)
_BLOCK_NAMED = _OWN_BLOCK & (point_blocks.c.id == bindparam("block"))


def read_records(
    connection: Connection, campaign_id: str, live: bool = False, after: int = 0
) -> Iterator[AnyRecord]:
    """Oldest first, from the posts that came after the position `after`. It may outlive the transaction."""
    keys = {"campaign": campaign_id, "after": after}
    rows = connection.execute(_LIVE_ROWS if live else _ROWS, keys).all()
    packed = chain.from_iterable(map(records_of, connection.execute(_BLOCKS, keys).all()))
    return heapq.merge(rows, packed, key=_POSITION)


def read_page(
    connection: Connection, campaign_id: str, paging: Paging, retracted: bool | None, most_bytes: int
) -> tuple[list[AnyRecord], str | None]:
    """One page and the cursor of the next. It is cut short at `most_bytes`, but has one record at least."""
    own, position = measurements.c.campaign_id == campaign_id, measurements.c.position
    query = select(position, measurements.c.size).where(own)
    if retracted is not None:
        query = query.where(~_LIVE if retracted else _LIVE)
    sizes, more_rows = paging.fetch(connection, query, position)
    packed = () if retracted else _packed_from_cursor(connection, campaign_id, paging)
    merged: Iterator[AnyRecord] = heapq.merge(sizes, packed, key=_POSITION, reverse=paging.newest_first)
    found = list(islice(merged, paging.limit + 1))
    fitting = sum(total <= most_bytes for total in accumulate(each.size for each in found[: paging.limit]))
    page = found[: max(1, fitting)]
    wanted = [each.position for each in page if not isinstance(each, Record)]
    rows = {
        row.position: row for row in connection.execute(select(measurements).where(own, position.in_(wanted)))
    }
    cursor = str(page[-1].position) if more_rows or len(page) < len(found) else None
    return [rows.get(each.position, each) for each in page], cursor


def ids_at_revision(connection: Connection, campaign_id: str, revision: int) -> list[str]:
    """Of the measurements that had been added by then, and not yet retracted."""
    row, block, keys = measurements.c, point_blocks.c, {"campaign": campaign_id}
    kept = row.retracted_revision.is_(None) | (row.retracted_revision > revision)
    rows = select(row.position, row.id).where(_OWN, row.added_revision <= revision, kept)
    blocks = select(block.position, block.id, block.point_count).where(
        _OWN_BLOCK, block.added_revision <= revision
    )
    groups = {position: [own_id] for position, own_id in connection.execute(rows, keys)}
    for position, block_id, count in connection.execute(blocks, keys):
        groups[position] = ids_of(block_id, count)
    return [own_id for position in sorted(groups) for own_id in groups[position]]


def retracted_since(connection: Connection, campaign_id: str, revision: int) -> set[str]:
    later = select(measurements.c.id).where(_OWN, measurements.c.retracted_revision > revision)
    return set(connection.scalars(later, {"campaign": campaign_id}))


def find_packed(connection: Connection, campaign_id: str, measurement_id: str) -> Record | None:
    return next(
        (r for r in _block_around(connection, campaign_id, measurement_id) if r.id == measurement_id), None
    )


def unpack_block(connection: Connection, campaign_id: str, measurement_id: str) -> None:
    """If the measurement is in a block, gives each point of that a row of its own."""
    if records := _block_around(connection, campaign_id, measurement_id):
        connection.execute(insert(measurements), [record._asdict() for record in records])
        keys = {"campaign": campaign_id, "block": records[0].id}
        connection.execute(delete(point_blocks).where(_BLOCK_NAMED), keys)


def live_cost(connection: Connection, campaign_id: str) -> float:
    sums = (
        select(func.sum(measurements.c.cost)).where(_OWN, _LIVE),
        select(func.sum(point_blocks.c.cost)).where(_OWN_BLOCK),
    )
    return sum(connection.scalar(query, {"campaign": campaign_id}) or 0.0 for query in sums)


def last_posted_at(connection: Connection, campaign_id: str) -> float:
    times = (
        select(table.c.created_at).where(table.c.campaign_id == campaign_id).order_by(table.c.position.desc())
        for table in (measurements, point_blocks)
    )
    return max(connection.scalar(query.limit(1)) or 0.0 for query in times)


def _block_around(connection: Connection, campaign_id: str, measurement_id: str) -> list[Record]:
    keys = {"campaign": campaign_id, "block": block_id_of(measurement_id)}
    block = connection.execute(select(point_blocks).where(_BLOCK_NAMED), keys).first()
    return [] if block is None else records_of(block)


def _packed_from_cursor(connection: Connection, campaign_id: str, paging: Paging) -> Iterator[Record]:
    """Reads each block only when the page gets that far."""
    first, backwards, cursor = point_blocks.c.position, paging.newest_first, paging.cursor
    nearest = select(point_blocks).where(_OWN_BLOCK).order_by(first.desc() if backwards else first).limit(1)
    while True:
        query = nearest
        if cursor is not None:
            query = query.where(
                first < cursor if backwards else first + point_blocks.c.point_count > cursor + 1
            )
        if (block := connection.execute(query, {"campaign": campaign_id}).first()) is None:
            return
        for record in records_of(block)[:: -1 if backwards else 1]:
            if cursor is None or (record.position < cursor if backwards else record.position > cursor):
                cursor = record.position
                yield record
