"""Correcting and restoring measurements.

A stored measurement never changes, since old models are traced back to it. So both actions store a new
version and retract the one in the fit. A version's id is that of the one before, with its first eight digits
counted up by one. That links them, also in an export, and makes a repeated request harmless.
"""

import contextlib

from sqlalchemy import Connection, update

from blade.core.base.errors import InputError
from blade.core.measurements import Field, Measurement, Point, Trajectory
from blade.store.database import Database
from blade.store.documents.measurement import StoredMeasurement
from blade.store.errors import Conflict, NotFound
from blade.store.intake import admit_all
from blade.store.measurements import find_within, retract_within
from blade.store.posting import post_within
from blade.store.state import CampaignState, changing
from blade.store.tables import measurements
from blade.store.windows import Window, apply_window

_KINDS: dict[str, type[Point | Trajectory | Field]] = {
    "point": Point,
    "trajectory": Trajectory,
    "field": Field,
}


def correct(database: Database, campaign_id: str, measurement_id: str, corrected: Measurement) -> str:
    """Returns the id of the version that is now in the fit."""
    with changing(database, campaign_id) as (connection, state):
        named = find_within(connection, state, measurement_id)
        return _correct(connection, state, named, corrected)


def cut_to_window(
    database: Database, campaign_id: str, measurement_id: str, window: Window
) -> tuple[str, int]:
    """Returns the id of the version that is now in the fit, and the number of times left out."""
    with changing(database, campaign_id) as (connection, state):
        named = find_within(connection, state, measurement_id)
        if isinstance(run := _as_sent(named), Point):
            raise Conflict("measurement_id: a point has no times to cut; retract it instead")
        corrected, left_out = apply_window(run, window, state.outline.system)
        return _correct(connection, state, named, corrected), left_out


def restore(database: Database, campaign_id: str, measurement_id: str) -> str:
    """Returns the id of the version that is now in the fit."""
    with changing(database, campaign_id) as (connection, state):
        named = find_within(connection, state, measurement_id)
        try:
            return _replace(connection, state, _latest_version(connection, state, named), _as_sent(named))
        except InputError as error:
            raise Conflict(f"measurement_id: it no longer fits the campaign's settings ({error})") from None


def _correct(
    connection: Connection, state: CampaignState, named: StoredMeasurement, corrected: Measurement
) -> str:
    latest = _latest_version(connection, state, named)
    if corrected.suggestion_id is None:
        corrected = corrected.model_copy(update={"suggestion_id": named.suggestion_id})
    if latest is not named:
        # A repeat equals the stored version only once the suggestion has completed it.
        with contextlib.suppress(InputError):
            corrected = admit_all(connection, state, {0: corrected})[0].measurement
    if latest is not named and not _is_in_fit(latest, corrected):
        raise Conflict(f"measurement_id: it has a newer version; correct measurement {latest.id} instead")
    return _replace(connection, state, latest, corrected)


def _latest_version(
    connection: Connection, state: CampaignState, version: StoredMeasurement
) -> StoredMeasurement:
    with contextlib.suppress(NotFound):
        while version.retracted:
            version = find_within(connection, state, _next_id(version.id))
    return version


def _next_id(measurement_id: str) -> str:
    return f"{(int(measurement_id[:8], 16) + 1) % 16**8:08x}{measurement_id[8:]}"


def _as_sent(stored: StoredMeasurement) -> Measurement:
    kind = _KINDS[stored.kind]
    return kind.model_construct(**{name: getattr(stored, name) for name in kind.model_fields})


def _is_in_fit(version: StoredMeasurement, measurement: Measurement) -> bool:
    return not version.retracted and _is_same(_as_sent(version), measurement)


def _is_same(own: Measurement, other: Measurement) -> bool:
    return own == other if isinstance(own, Field) or isinstance(other, Field) else dict(own) == dict(other)


def _replace(
    connection: Connection, state: CampaignState, latest: StoredMeasurement, new: Measurement
) -> str:
    if _is_in_fit(latest, new):
        return latest.id
    retract_within(connection, state, latest.id)
    position = state.last_measurement
    try:
        stored = post_within(connection, state, new)
    except InputError as error:
        raise InputError(error.field.removeprefix("measurements.0").lstrip("."), error.reason) from None
    if state.last_measurement == position:
        # The instrument has meanwhile sent this very answer again.
        return stored
    row = measurements.c.campaign_id == state.id, measurements.c.id == stored
    connection.execute(update(measurements).where(*row).values(id=_next_id(latest.id)))
    return _next_id(latest.id)
