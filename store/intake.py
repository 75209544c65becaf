"""What a campaign makes of posted measurements: whether they fit, what they answer, and what they cost."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, bindparam, select

from blade.core.acquisition import measurement_cost
from blade.core.base.errors import InputError, quoted
from blade.core.measurements import Field, Measurement, Point
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings
from blade.store import leases, versions
from blade.store.documents.campaign import DEAREST
from blade.store.state import CampaignState
from blade.store.tables import suggestions

_IDS_IN_A_QUERY = 10_000
_FORMS_REMEMBERED = 1000
_SUGGESTIONS = select(suggestions).where(
    suggestions.c.campaign_id == bindparam("campaign"), suggestions.c.id.in_(bindparam("ids", expanding=True))
)


@dataclass(frozen=True)
class Admitted:
    measurement: Measurement
    suggestion: leases.Lease | None
    counted: bool
    """Whether it counts against the budget."""
    cost: float


def admit_all(
    connection: Connection, state: CampaignState, sent: Mapping[int, Measurement]
) -> list[Admitted]:
    """`sent` is by place in the post. Writes nothing, and raises for the first that doesn't fit."""
    settings, answered = state.outline, _Answered(connection, state, sent.values())
    labels = list(versions.pool_of(settings))
    priced: CampaignSettings | None = None
    admitted = []
    for index, measurement in sent.items():
        try:
            suggestion = answered.by(measurement)
            if suggestion is not None and measurement.suggestion_id is None:
                measurement = measurement.model_copy(update={"suggestion_id": suggestion.id})
            point, steps = (suggestion.point, leases.steps_of(suggestion)) if suggestion else (None, None)
            measurement = admit(settings, measurement, point, labels, steps=steps)
        except InputError as error:
            raise _placed(error, index) from None
        counted = suggestion is not None or not _only_supplies_pool(settings, measurement)
        cost = suggestion.cost if suggestion else 0.0
        if suggestion is None and counted and settings.design and settings.design.cost:
            priced = priced or versions.with_pool(settings, _pool_for_costs(connection, state))
            cost = measurement_cost(priced, measurement)
        admitted.append(Admitted(measurement, suggestion, counted, min(cost, DEAREST)))
    return admitted


class PlainPoints:
    """Admits the points that answer no suggestion. Once made, it needs neither connection nor lock."""

    def __init__(self, connection: Connection, state: CampaignState) -> None:
        self._settings = settings = state.outline
        self._labels = list(versions.pool_of(settings))
        self._fitting: set[tuple[object, ...]] = set()
        self._priced = None
        if settings.design and settings.design.cost:
            self._priced = versions.with_pool(settings, _pool_for_costs(connection, state))
        held = [lease.point for lease in leases.pending(connection, state)]
        self._names = list(held[0]) if held else []
        self._held = {_place(point, self._names) for point in held}

    def cost_of(self, measurement: Measurement, index: int) -> float | None:
        """None if it is no such point."""
        if not isinstance(measurement, Point) or measurement.suggestion_id is not None:
            return None
        if self._held and _place(measurement.values, self._names) in self._held:
            return None
        # Only its names, and which of them hold text, decide whether a point fits.
        values = measurement.values
        if (form := (*values, *map(type, values.values()), *measurement.uncertainty)) not in self._fitting:
            try:
                admit(self._settings, measurement, None, self._labels)
            except InputError as error:
                raise _placed(error, index) from None
            if len(self._fitting) < _FORMS_REMEMBERED:
                self._fitting.add(form)
        return 0.0 if self._priced is None else min(measurement_cost(self._priced, measurement), DEAREST)


def rows_for(
    connection: Connection, query: Select[Any], state: CampaignState, ids: list[str]
) -> Iterator[Row[Any]]:
    """Runs a query on any number of `ids`, as a database takes only so many parameters at once."""
    for start in range(0, len(ids), _IDS_IN_A_QUERY):
        yield from connection.execute(
            query, {"campaign": state.id, "ids": ids[start : start + _IDS_IN_A_QUERY]}
        )


class _Answered:
    """A measurement answers the suggestion that it names, or else a held point that it is exactly on."""

    def __init__(self, connection: Connection, state: CampaignState, sent: Collection[Measurement]) -> None:
        named = {m.suggestion_id for m in sent if m.suggestion_id is not None}
        self._by_id = {row.id: row for row in rows_for(connection, _SUGGESTIONS, state, list(named))}
        self._names: list[str] = []
        self._by_place: dict[tuple[object, ...], leases.Lease] = {}
        if any(m.suggestion_id is None and isinstance(m, Point) for m in sent):
            for lease in leases.pending(connection, state):
                self._names = self._names or list(lease.point)
                if lease.id not in named and lease.point:
                    self._by_place.setdefault(_place(lease.point, self._names), lease)

    def by(self, measurement: Measurement) -> leases.Lease | None:
        named = measurement.suggestion_id
        if named is None:
            return (
                self._by_place.pop(_place(measurement.values, self._names), None)
                if isinstance(measurement, Point)
                else None
            )
        if named not in self._by_id:
            raise InputError(
                "suggestion_id", f"this campaign never suggested {quoted(named)}; correct or omit it"
            )
        return self._by_id[named]


def _place(values: Mapping[str, object], names: list[str]) -> tuple[object, ...]:
    return tuple(map(values.get, names))


def _placed(error: InputError, index: int) -> InputError:
    return InputError(f"measurements.{index}.{error.field}".rstrip("."), error.reason)


def _only_supplies_pool(settings: CampaignSettings, measurement: Measurement) -> bool:
    design = settings.design
    if design is None or not isinstance(measurement, Field):
        return False
    return design.snapshots or (design.pool is not None and design.pool.keys().isdisjoint(settings.variables))


def _pool_for_costs(connection: Connection, state: CampaignState) -> versions.Pool:
    """The pool, if the cost might read one of its columns that a measurement doesn't carry."""
    settings = state.outline
    cost = (settings.design and settings.design.cost) or ""
    needed = any(name in cost for name in versions.pool_of(settings) if name not in settings.variables)
    return versions.current_pool(connection, state) if needed else {}
