"""A campaign's data as an update needs them. Given an earlier snapshot, only what has changed is read.

That is exact because a stored measurement never changes. New ones have higher positions, and a retraction
raises `reset_revision`.
"""

import hashlib
from bisect import bisect_left
from dataclasses import dataclass
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, RowMapping, bindparam, select

from blade.core.acquisition import RankedPoint
from blade.core.measurements.dataset import Dataset
from blade.core.settings import CampaignSettings
from blade.store import versions
from blade.store.bodies import measurement_in
from blade.store.records import read_records, retracted_since
from blade.store.state import CampaignState
from blade.store.tables import measurements, suggestions

# Roughly what Python takes for a measurement or a suggestion, a number in a list, and a short text.
_OBJECT_BYTES, _NUMBER_BYTES, _TEXT_BYTES = 700, 32, 64

SUGGESTED = select(
    *suggestions.c["position", "id", "instrument", "status", "cost", "key", "point", "t", "inputs"]
).where(suggestions.c.campaign_id == bindparam("campaign"))
_ANSWERED = SUGGESTED.where(suggestions.c.status == "measured")
_ANSWERED_SINCE = SUGGESTED.where(
    suggestions.c.id.in_(
        select(measurements.c.suggestion_id).where(
            measurements.c.campaign_id == bindparam("campaign"), measurements.c.position > bindparam("after")
        )
    )
)


class Answered(NamedTuple):
    """A suggestion that has its measurement."""

    position: int
    id: str
    instrument: str
    point: RankedPoint


@dataclass(frozen=True)
class Snapshot:
    state: CampaignState
    version: versions.SettingsVersion
    settings: CampaignSettings
    """With the whole pool, its numbers as arrays."""
    settings_key: str
    """Differs whenever the settings do."""
    measurements: Dataset
    """Those in the fit, oldest first."""
    ids: list[str]
    answered: list[Answered]
    """In the order in which they were suggested."""
    measurement_bytes: int

    @property
    def nbytes(self) -> int:
        """An estimate of the memory that it holds."""
        columns = versions.pool_of(self.settings).values()
        pool = sum(c.nbytes if isinstance(c, np.ndarray) else _TEXT_BYTES * len(c) for c in columns)
        return self.measurement_bytes + pool + _OBJECT_BYTES * len(self.answered)


def read_snapshot(connection: Connection, state: CampaignState, earlier: Snapshot | None) -> Snapshot:
    """`earlier` must be from this campaign's own past. Its measurements are returned as the same objects."""
    version = versions.read_version(connection, state.id, state.settings_version)
    if earlier and earlier.version == version:
        settings, key = earlier.settings, earlier.settings_key
    else:
        pool = versions.read_pool(connection, state.id, version)
        digest = hashlib.sha256(state.outline_json.encode() + versions.pack_pool(pool)).hexdigest()
        settings, key = versions.with_pool(state.outline, pool), f"{state.id}/{digest}"

    data, ids = _not_retracted(connection, state, earlier) if earlier else (Dataset.of([]), [])
    size, after = (earlier.measurement_bytes, earlier.state.last_measurement) if earlier else (0, 0)
    added, added_ids = [], []
    for record in read_records(connection, state.id, live=True, after=after):
        added.append(measurement_in(connection, state.id, record.body))
        added_ids.append(record.id)
        size += _OBJECT_BYTES + _NUMBER_BYTES * record.body.count(",") + record.size
    answered = read_answered(connection, state, earlier)
    return Snapshot(state, version, settings, key, data.extended(added), ids + added_ids, answered, size)


def read_answered(connection: Connection, state: CampaignState, earlier: Snapshot | None) -> list[Answered]:
    """A suggestion becomes `measured` only by a post, and ceases to be only by a retraction."""
    if earlier is None or state.reset_revision > earlier.state.revision:
        known, rows = [], connection.execute(_ANSWERED, {"campaign": state.id})
    elif state.last_suggestion and state.last_measurement > earlier.state.last_measurement:
        keys = {"campaign": state.id, "after": earlier.state.last_measurement}
        known, rows = earlier.answered, connection.execute(_ANSWERED_SINCE, keys)
    else:
        return earlier.answered
    answered = list(known)
    for row in sorted(rows.mappings(), key=lambda row: row["position"]):
        at = bisect_left(answered, row["position"], key=attrgetter("position"))
        # A suggestion can be answered twice.
        if at == len(answered) or answered[at].position != row["position"]:
            answered.insert(at, Answered(row["position"], row["id"], row["instrument"], point_of(row)))
    return answered


def point_of(row: RowMapping) -> RankedPoint:
    return RankedPoint(row["key"], row["point"], t=row["t"], inputs=row["inputs"])


def _not_retracted(
    connection: Connection, state: CampaignState, earlier: Snapshot
) -> tuple[Dataset, list[str]]:
    seen = earlier.state.revision
    if state.reset_revision <= seen or not (gone := retracted_since(connection, state.id, seen)):
        return earlier.measurements, earlier.ids
    kept = [own not in gone for own in earlier.ids]
    return Dataset.of(compress(earlier.measurements, kept)), list(compress(earlier.ids, kept))
