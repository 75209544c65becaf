"""What a computing process keeps of the campaigns that it has updated, so that the next update costs less."""

from blade.store.limits import Limits
from blade.store.updates import Fitted
from blade.worker.queues import RECYCLED_ABOVE_BYTES
from blade.worker.usage import memory_limit


class CampaignCache:
    """Those that were updated longest ago give way."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._kept: dict[str, tuple[Fitted, int]] = {}

    @classmethod
    def within(cls, limits: Limits) -> "CampaignCache":
        """It counts against a job's memory limit, and must not get its process recycled."""
        return cls(min(memory_limit(limits) // 8, RECYCLED_ABOVE_BYTES // 4))

    def get(self, campaign_id: str) -> Fitted | None:
        return self._kept[campaign_id][0] if campaign_id in self._kept else None

    def keep(self, fitted: Fitted) -> None:
        campaign_id, size = fitted.snapshot.state.id, fitted.nbytes
        self.forget(campaign_id)
        if size <= self._most_bytes:
            self._kept[campaign_id] = fitted, size
            self._bytes += size
        while self._bytes > self._most_bytes:
            self.forget(next(iter(self._kept)))

    def forget(self, campaign_id: str) -> None:
        self._bytes -= self._kept.pop(campaign_id, (None, 0))[1]
