"""What a ranking is asked for: how many points, for whom, and what became of the earlier ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, select

from blade.core.acquisition import DesignState, RankedPoint, Rig
from blade.core.measurements import Measurement, Trajectory
from blade.core.measurements.admission import runs_continue
from blade.store import leases
from blade.store.batches import chains_wanted, is_awaited, points_wanted
from blade.store.database import Database
from blade.store.state import CampaignState, reading
from blade.store.tables import suggestions

_TAKEN = (
    select(*suggestions.c["id", "key", "point", "t", "inputs", "status", "instrument", "cost"])
    .where(
        suggestions.c.campaign_id == bindparam("campaign"),
        suggestions.c.status.in_(["measured", "pending", "infeasible", "failed"]),
    )
    .order_by(suggestions.c.position)
)


@dataclass(frozen=True)
class Demand:
    design: DesignState
    count: int
    last_suggestion: int
    rigs: dict[str, tuple[Rig, int]] | None = None
    """Where runs continue: by instrument, where it stands and how many runs it wants."""


def read_demand(
    database: Database, seen: CampaignState, measurements: Sequence[Measurement]
) -> Demand | None:
    """Read after the fit, so that it takes in who has asked, and what was handed out, meanwhile.

    None if more has arrived since `seen`, and nobody could use a ranking that lacks it.
    """
    with reading(database, seen.id) as (connection, state):
        if state.revision > seen.revision and not is_awaited(connection, state, seen.revision):
            return None
        rows = connection.execute(_TAKEN, {"campaign": state.id}).all()
        out = [row for row in rows if row.status == "pending"]
        holders = {row.instrument for row in out}
        count = points_wanted(connection, state, holders)
        chains = chains_wanted(connection, state, holders) if runs_continue(seen.outline) else None

    def having(status: str) -> list[RankedPoint]:
        # A row has an attribute `t` of its own.
        found = (row._mapping for row in rows if row.status == status)
        return [RankedPoint(own["key"], own["point"], t=own["t"], inputs=own["inputs"]) for own in found]

    failed = having("failed")
    failures = Counter(point.key for point in failed)
    given_up = {p.key: p for p in failed if failures[p.key] > state.outline.acquisition.retries}
    design = DesignState(
        measured=having("measured"),
        out=having("pending"),
        infeasible=having("infeasible"),
        given_up=list(given_up.values()),
        max_cost=None if state.outline.stopping.cost_budget is None else leases.room(state, out)[1],
    )
    if chains is None:
        return Demand(design, count, state.last_suggestion)
    last_runs = _last_runs(rows, measurements)
    rigs = {name: (Rig(last_runs.get(name)), size) for name, size in chains.items()}
    return Demand(design, count, state.last_suggestion, rigs)


def _last_runs(
    suggested: Sequence[leases.Lease], measurements: Sequence[Measurement]
) -> dict[str, Trajectory]:
    """By instrument, in the order of the suggestions, since a correction is stored after later runs."""
    answers = {run.suggestion_id: run for run in measurements if isinstance(run, Trajectory)}
    return {row.instrument: answers[row.id] for row in suggested if row.id in answers}
