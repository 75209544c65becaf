"""A campaign's latest ranking: the queue that batches are handed out from."""

from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, delete, insert, select

from blade.core.acquisition import RankedPoint, Ranking
from blade.store import leases
from blade.store.database import Database
from blade.store.documents.suggestion import CurrentRanking
from blade.store.state import CampaignState, reading
from blade.store.tables import rankings

_OWN = rankings.c.campaign_id == bindparam("campaign")
_READ = select(*(column for column in rankings.c if column.name != "landscape")).where(_OWN)
_DELETE = delete(rankings).where(_OWN)
_INSERT = insert(rankings)


@dataclass(frozen=True)
class Queue:
    revision: int
    model_version: int
    points: list[RankedPoint]
    """Those still free, best first."""
    complete: bool
    """Whether ranking again would find no more."""
    message: str | None


@dataclass(frozen=True)
class Ranked:
    ranking: Ranking
    count: int = 1
    """How many points were asked for."""
    chains: dict[str, list[str]] | None = None
    """Where runs continue: by instrument, the keys of the points that follow from its last run."""


def read_queue(
    connection: Connection, state: CampaignState, instrument: str | None = None, since: int = 0
) -> Queue | None:
    """All of it, or what one `instrument` may take. None unless it has seen the revision `since`."""
    if (least := max(since, state.reset_revision)) > state.done_revision:
        return None
    row = connection.execute(_READ, {"campaign": state.id}).first()
    if row is None or row.revision < least:
        return None
    keys, complete = {point["key"] for point in row.points}, row.complete
    if row.chains is not None and instrument is not None:
        keys, complete = set(row.chains.get(instrument, ())), complete and instrument in row.chains
    keys -= leases.closed_keys(connection, state, keys, row.last_suggestion)
    points = [RankedPoint(**point) for point in row.points if point["key"] in keys]
    return Queue(row.revision, row.model_version, points, complete, row.message)


def save_ranking(connection: Connection, state: CampaignState, ranked: Ranked, last_suggestion: int) -> None:
    """It was asked for when the newest suggestion was the one at `last_suggestion`."""
    ranking = ranked.ranking
    connection.execute(_DELETE, {"campaign": state.id})
    row = {
        "campaign_id": state.id,
        "revision": state.done_revision,
        "model_version": state.model_version,
        "last_suggestion": last_suggestion,
        "complete": ranking.exhausted or len(ranking.points) < ranked.count,
        "message": ranking.message,
        "points": [vars(point) for point in ranking.points],
        "landscape": vars(ranking.landscape),
        "chains": ranked.chains,
    }
    connection.execute(_INSERT, row)


def get_ranking(database: Database, campaign_id: str) -> CurrentRanking:
    with reading(database, campaign_id) as (connection, state):
        queue = read_queue(connection, state)
        if queue is None:
            return CurrentRanking(model_version=state.model_version)
        return CurrentRanking(
            model_version=queue.model_version,
            points=[] if state.stop_reason else queue.points,
            landscape=connection.scalar(select(rankings.c.landscape).where(_OWN), {"campaign": state.id}),
            message=queue.message,
        )
