from datetime import datetime
from typing import Literal

from blade.core.results.documents import Document

JobKind = Literal["update", "forecast"]
Queue = Literal["updates", "long", "forecasts"]


class Job(Document):
    id: str
    kind: JobKind
    """An update fits the model and ranks the next points."""
    queue: Queue
    status: Literal["queued", "running", "done", "failed"]
    stage: str | None
    """What it is doing now, in words."""
    progress: float | None
    """From 0 to 1 once it runs: a rough guide, and no measure of time."""
    attempts: int
    message: str | None
    """Why it failed, or why it was last put back in a queue."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
