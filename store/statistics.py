"""Counts for monitoring."""

import time
from collections import Counter
from dataclasses import dataclass

from sqlalchemy import func, select

from blade.store.database import Database
from blade.store.tables import campaigns, jobs


@dataclass(frozen=True)
class Statistics:
    jobs: dict[tuple[str, str], int]
    """By kind and status. Finished jobs are counted for an hour."""
    oldest_waiting_seconds: float
    campaigns: dict[str, int]


def statistics(database: Database) -> Statistics:
    job_groups, campaign_groups = (jobs.c.kind, jobs.c.status), (campaigns.c.stop_reason, campaigns.c.paused)
    by_status: Counter[str] = Counter()
    with database.read() as connection:
        job_counts = connection.execute(select(*job_groups, func.count()).group_by(*job_groups)).all()
        oldest = connection.scalar(select(func.min(jobs.c.created_at)).where(jobs.c.status == "queued"))
        campaign_counts = select(*campaign_groups, func.count()).group_by(*campaign_groups)
        for stop_reason, paused, count in connection.execute(campaign_counts):
            by_status["finished" if stop_reason else "paused" if paused else "active"] += count
    return Statistics(
        jobs={(kind, status): count for kind, status, count in job_counts},
        oldest_waiting_seconds=0.0 if oldest is None else max(0.0, time.time() - oldest),
        campaigns=dict(by_status),
    )
