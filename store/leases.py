"""The points that instruments hold. The caller holds the campaign's lock."""

import time
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, update

from blade.core.measurements import InputProfile
from blade.store.documents.suggestion import SuggestionStatus
from blade.store.state import CampaignState
from blade.store.tables import suggestions

Lease = Row[Any]

_OWN = suggestions.c.campaign_id == bindparam("campaign")
_PENDING = select(suggestions).where(_OWN, suggestions.c.status == "pending").order_by(suggestions.c.position)
_HOLDERS = select(suggestions.c.instrument).where(_OWN, suggestions.c.status == "pending")
_SET_STATUS = update(suggestions).where(_OWN, suggestions.c.id == bindparam("suggestion"))
_OF_KEYS = select(suggestions.c.key, suggestions.c.status, suggestions.c.position).where(
    _OWN, suggestions.c.key.in_(bindparam("keys", expanding=True))
)


def steps_of(lease: Lease) -> dict[str, InputProfile] | None:
    return {name: InputProfile(**profile) for name, profile in (lease.inputs or {}).items()} or None


def set_status(
    connection: Connection, state: CampaignState, ids: Collection[str], status: SuggestionStatus
) -> None:
    if ids:
        connection.execute(
            _SET_STATUS, [{"campaign": state.id, "suggestion": i, "status": status} for i in ids]
        )


def pending(connection: Connection, state: CampaignState) -> Sequence[Lease]:
    """Oldest first, with those that have run out but that nobody has yet taken back."""
    return connection.execute(_PENDING, {"campaign": state.id}).all() if state.last_suggestion else []


def holders(connection: Connection, state: CampaignState) -> set[str]:
    return set(connection.scalars(_HOLDERS, {"campaign": state.id}))


def held(connection: Connection, state: CampaignState) -> list[Lease]:
    """Takes back the leases that have run out, and returns the others."""
    now, leases = time.time(), pending(connection, state)
    if lapsed := [lease.id for lease in leases if lease.expires_at <= now]:
        set_status(connection, state, lapsed, "expired")
        state.request_ranking()
    return [lease for lease in leases if lease.expires_at > now]


def room(state: CampaignState, out: Sequence[Lease]) -> tuple[float, float]:
    """What the budgets leave, in count and in cost, once the points that are out are measured."""
    return state.count_left - len(out), state.cost_left - sum(lease.cost for lease in out)


def withdraw_all(connection: Connection, state: CampaignState) -> None:
    """Expired leases too, or renewing one would bring back a point that the design now rules out."""
    renewable = update(suggestions).where(_OWN, suggestions.c.status.in_(["pending", "expired"]))
    connection.execute(renewable, {"campaign": state.id, "status": "withdrawn"})


def withdraw_excess(connection: Connection, state: CampaignState) -> None:
    """An unexpected result or a cut budget can leave too many points out. The newest leases give way."""
    stopping = state.outline.stopping
    if stopping.budget is None and stopping.cost_budget is None:
        return
    out, excess = held(connection, state), []
    count, cost = room(state, out)
    while out and min(count, cost) < 0:
        lease = out.pop()
        count, cost = count + 1, cost + lease.cost
        excess.append(lease.id)
    set_status(connection, state, excess, "withdrawn")


def closed_keys(connection: Connection, state: CampaignState, keys: Collection[str], since: int) -> set[str]:
    """Those that can't be handed out: held, done with, or suggested after the position `since`."""
    if not (keys and state.last_suggestion):
        return set()
    outline = state.outline
    repeats = outline.design is not None and outline.design.repeats
    closing = {"pending", "infeasible"} if repeats else {"pending", "infeasible", "measured"}
    rows = connection.execute(_OF_KEYS, {"campaign": state.id, "keys": list(keys)}).all()
    failures = Counter(row.key for row in rows if row.status == "failed")
    closed = {row.key for row in rows if row.status in closing or row.position > since}
    return closed | {key for key, count in failures.items() if count > outline.acquisition.retries}
