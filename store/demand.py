"""What a ranking is asked for: how many points, for whom, and what became of the earlier ones."""

from collections import Counter
from dataclasses import dataclass

from blade.core.acquisition import DesignState, RankedPoint, Rig
from blade.core.measurements.admission import runs_continue
from blade.store import leases
from blade.store.batches import chains_wanted, is_awaited, points_wanted
from blade.store.database import Database
from blade.store.snapshots import SUGGESTED, Snapshot, point_of, read_answered
from blade.store.state import reading
from blade.store.tables import suggestions

_UNANSWERED = SUGGESTED.where(suggestions.c.status.in_(["pending", "infeasible", "failed"]))


@dataclass(frozen=True)
class Demand:
    design: DesignState
    count: int
    last_suggestion: int
    rigs: dict[str, tuple[Rig, int]] | None = None
    """Where runs continue: by instrument, where it stands and how many runs it wants."""


def read_demand(database: Database, snapshot: Snapshot) -> Demand | None:
    """Read after the fit, so that it takes in who has asked, and what was handed out, meanwhile.

    None if more has arrived since the snapshot, and nobody could use a ranking that lacks it.
    """
    seen = snapshot.state
    with reading(database, seen.id) as (connection, state):
        if state.revision > seen.revision and not is_awaited(connection, state, seen.revision):
            return None
        answered = read_answered(connection, state, snapshot)
        # An ORDER BY would tempt SQLite to walk all of the campaign's suggestions.
        rows = sorted(connection.execute(_UNANSWERED, {"campaign": state.id}), key=lambda row: row.position)
        out = [row for row in rows if row.status == "pending"]
        holders = {row.instrument for row in out}
        count = points_wanted(connection, state, holders)
        chains = chains_wanted(connection, state, holders) if runs_continue(seen.outline) else None

    def having(status: str) -> list[RankedPoint]:
        return [point_of(row._mapping) for row in rows if row.status == status]

    failed = having("failed")
    failures = Counter(point.key for point in failed)
    given_up = {p.key: p for p in failed if failures[p.key] > state.outline.acquisition.retries}
    design = DesignState(
        measured=[one.point for one in answered],
        out=having("pending"),
        infeasible=having("infeasible"),
        given_up=list(given_up.values()),
        max_cost=None if state.outline.stopping.cost_budget is None else leases.room(state, out)[1],
    )
    if chains is None:
        return Demand(design, count, state.last_suggestion)
    # In the order of the suggestions, since a correction is stored after later runs.
    runs = {run.suggestion_id: run for run in snapshot.measurements.runs.values()}
    last_runs = {one.instrument: runs[one.id] for one in answered if one.id in runs}
    rigs = {name: (Rig(last_runs.get(name)), size) for name, size in chains.items()}
    return Demand(design, count, state.last_suggestion, rigs)
