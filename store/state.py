"""A campaign's row. Whatever changes a campaign holds its lock, so its changes happen one at a time."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, bindparam, func, select, update

from blade.core.base.errors import quoted
from blade.core.settings import CampaignSettings
from blade.store import jobs
from blade.store.database import Database
from blade.store.documents.campaign import Status, StopReason
from blade.store.errors import NotFound
from blade.store.locks import RowLock
from blade.store.tables import campaigns

PULSE_CHANNEL = "blade_pulse"
# Costs are summed in floating point, so ten times 0.1 must still fit a budget of 1.
COST_SLACK = 1e-9
# Between one update and the next, unless somebody asks for it: a stream must not keep a worker to itself.
_REST_SECONDS = 1.0
# A rough rate, which only has to tell large campaigns from small ones until an update has been timed.
_BYTES_FITTED_IN_A_SECOND = 1e6


@lru_cache(maxsize=1024)
def parse_outline(outline_json: str) -> CampaignSettings:
    return CampaignSettings.model_validate_json(outline_json)


@dataclass
class CampaignState:
    id: str
    created_at: float
    updated_at: float
    outline_json: str = ""
    paused: bool = False
    stop_reason: StopReason | None = None
    settings_version: int = 0
    pool_size: int = 0
    revision: int = 0
    """Counts the events that call for a new model or ranking. The other revisions are values of it."""
    data_revision: int = 0
    """The last event that calls for a new model."""
    reset_revision: int = 0
    """The last event that voids earlier rankings and decisions to stop."""
    done_revision: int = 0
    """What the last update had seen."""
    model_revision: int = 0
    """What the last model had seen."""
    model_version: int = 0
    updating: bool = False
    """Whether an update is queued or running."""
    pulse: int = 0
    """Rises when a long poll may have its answer."""
    measurement_count: int = 0
    spent_count: int = 0
    spent_cost: float = 0.0
    last_measurement: int = 0
    last_suggestion: int = 0
    update_seconds: float = 0.0
    """The processor time expected of the next update: that of the last, and more for the data since."""
    estimated_remaining: int | None = None
    """The measurements that the stopping mark still needs, as the last update saw it."""

    @property
    def outline(self) -> CampaignSettings:
        """The settings with the pool cut to its first row, which is enough to check things against."""
        return parse_outline(self.outline_json)

    @property
    def status(self) -> Status:
        return "finished" if self.stop_reason else "paused" if self.paused else "active"

    @property
    def up_to_date(self) -> bool:
        return self.model_revision >= self.data_revision

    @property
    def count_left(self) -> float:
        return (self.outline.stopping.budget or math.inf) - self.spent_count

    @property
    def cost_left(self) -> float:
        return (self.outline.stopping.cost_budget or math.inf) * (1 + COST_SLACK) - self.spent_cost

    def request_ranking(self) -> None:
        self.revision += 1

    def request_fit(self) -> None:
        self.revision += 1
        self.data_revision = self.revision

    def count_added(self, count: int, counted: int, cost: float, size: int) -> None:
        """Of `count` new measurements, `counted` go against the budget. `size` is their stored bytes."""
        self.last_measurement += count
        self.measurement_count += count
        self.spent_count += counted
        self.spent_cost += cost
        self.update_seconds += size / _BYTES_FITTED_IN_A_SECOND

    def reopen(self) -> None:
        """Has the next update decide afresh whether to stop, and what to suggest."""
        self.revision += 1
        self.reset_revision, self.estimated_remaining = self.revision, None
        if self.stop_reason != "requested":
            self.stop_reason = None

    def stop_if_spent(self) -> None:
        cost_budget = self.outline.stopping.cost_budget
        if self.stop_reason is None and self.count_left <= 0:
            self.stop_reason = "budget"
        elif self.stop_reason is None and self.spent_cost >= (cost_budget or math.inf) * (1 - COST_SLACK):
            self.stop_reason = "cost_budget"


STATE_COLUMNS = [campaigns.c[field.name] for field in fields(CampaignState)]
_READ = select(*STATE_COLUMNS).where(campaigns.c.id == bindparam("campaign"))
_LOCK = RowLock(_READ)
_WRITE = update(campaigns).where(campaigns.c.id == bindparam("campaign"))
_ANNOUNCE = select(func.pg_notify(PULSE_CHANNEL, bindparam("campaign")))


def read_state(connection: Connection, campaign_id: str) -> CampaignState:
    return _found(connection.execute(_READ, {"campaign": campaign_id}).first(), campaign_id)


def _found(row: Sequence[Any] | None, campaign_id: str) -> CampaignState:
    if row is None:
        raise NotFound(f"campaign_id: there is no campaign {quoted(campaign_id)}; check the id")
    return CampaignState(*row)


@contextmanager
def reading(
    database: Database, campaign_id: str, slow: bool = False
) -> Iterator[tuple[Connection, CampaignState]]:
    with database.read(slow) as connection:
        yield connection, read_state(connection, campaign_id)


@contextmanager
def changing(
    database: Database, campaign_id: str, slow: bool = False
) -> Iterator[tuple[Connection, CampaignState]]:
    """Locks the campaign. Changes to its state are committed with the block's, and with the job they need."""
    with _LOCK.hold(database, {"campaign": campaign_id}, slow) as (connection, row):
        state = _found(row, campaign_id)
        before = vars(state).copy()
        yield connection, state
        if vars(state) != before:
            save_state(connection, state, before)


def save_state(connection: Connection, state: CampaignState, before: dict[str, Any]) -> None:
    state.stop_if_spent()
    queue = jobs.queue_for(state.update_seconds)
    if state.revision > state.done_revision and not state.updating:
        jobs.enqueue(connection, state.id, queue, _REST_SECONDS if before["updating"] else 0.0)
        state.updating = True
    elif state.updating and queue != jobs.queue_for(before["update_seconds"]):
        jobs.move_update(connection, state.id, queue)
    if any(getattr(state, name) != before[name] for name in ("done_revision", "paused", "stop_reason")):
        state.pulse += 1
    state.updated_at = time.time()
    changed = {name: value for name, value in vars(state).items() if value != before[name]}
    if changed:
        connection.execute(_WRITE, {"campaign": state.id, **changed})
    if "pulse" in changed:
        announce(connection, state.id)


def announce(connection: Connection, campaign_id: str) -> None:
    """Tells other processes to look at the campaign's pulse. On SQLite they look by themselves."""
    if connection.dialect.name == "postgresql":
        connection.execute(_ANNOUNCE, {"campaign": campaign_id})
